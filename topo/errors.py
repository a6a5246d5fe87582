"""The two ways a command fails. Each carries one message that names the cause and the cure."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input or a missing requirement: exit status 2.

    >>> try:
    ...     load_plan("missing.json")
    ... except InputError as error:
    ...     print(error)
    Cannot read the plan missing.json: No such file or directory.
    """


class JobError(Exception):
    """The input was good but the job failed: exit status 1.

    >>> try:
    ...     plan = make_plan("cost239", "gravity:3")
    ... except JobError as error:
    ...     print("The solver failed:", error)
    """


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or else lists some."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."
