"""The terminal. Results go to standard output; progress and warnings go to standard error."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

# Markup is off so that names from users' files stay text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


def say(line: str) -> None:
    """Print one line of a result, unwrapped so that scripts can read it."""
    out.print(line, soft_wrap=True)


def print_table(rows: Sequence[Sequence[str]], left: Sequence[int]) -> None:
    """Plain columns, never cut to the terminal's width, so that no figure is lost in a pipe."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if position in left else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        say("  ".join(cells).rstrip())


def warn(message: str) -> None:
    err.print(f"Warning: {message}", style="yellow")


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Show that long work goes on. Yields a function that takes the latest news of it."""
    if not err.is_terminal:
        err.print(title)
        yield lambda news: err.print(f"  {news}")
        return
    with err.status(Text(title)) as status:
        yield lambda news: status.update(Text(f"{title}: {news}"))
