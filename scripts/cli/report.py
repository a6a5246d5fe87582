"""`codedpath report`: results to one offline page."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from codedpath.scripts.cli.console import out, progress, say, warn
from codedpath.topo.errors import InputError, JobError

app = typer.Typer()


@app.command(rich_help_panel="Without root")
def report(
    results: Annotated[
        list[Path],
        Argument(
            metavar="DIR|RESULT...",
            help="Sweep folders, result files, zip files of them, or CSV files of trials.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE.html",
            help="The page. Its figures (SVG, PDF) and tables (CSV) go in FILE-files beside it.",
        ),
    ] = Path("report.html"),
    csv: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Also write trials.csv here, to keep for `publish`."),
    ] = None,
) -> None:
    """Make one offline page of tables and figures from results."""
    from codedpath.scripts.report.page import files_folder, save_report
    from codedpath.scripts.report.sources import find_sources
    from codedpath.scripts.report.study import read_study
    from codedpath.scripts.report.terminal import print_study
    from codedpath.scripts.report.tidy import save_trials
    from codedpath.topo.storage import check_writable

    # This also keeps a slip of the hand from replacing a result or a plan.
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, and {output} is not. Give -o FILE.html.")
    if csv and csv.suffix.lower() != ".csv":
        raise InputError(f"--csv writes a CSV file, and {csv} is not one. Give --csv FILE.csv.")
    with find_sources(results) as found, progress("Making the report") as tell:
        check_writable(output)
        study = read_study(found)
        for note in study.notes:
            warn(note)
        if csv:
            save_trials(study.trials, csv)
        save_report(study, output, tell)
    print_study(study, out)
    say(f"Wrote {output}, with its figures and CSV tables in {files_folder(output)}")


@app.command(rich_help_panel="Without root")
def publish(
    pages: Annotated[
        list[Path], Argument(metavar="FILE.md...", help="Markdown files with codedpath markers.")
    ],
    check: Annotated[
        bool, Option("--check", help="Change nothing, and fail if a table is out of date.")
    ] = False,
) -> None:
    """Rebuild the tables and figures between a Markdown file's markers, from CSV files."""
    from codedpath.scripts.report.publish import rebuilt
    from codedpath.topo.storage import write_file

    files = {path: content for page in pages for path, content in rebuilt(page).items()}
    if check:
        # A figure's bytes depend on the version of matplotlib, so only its presence is checked.
        stale = [p for p in files if not p.exists() or (p in pages and p.read_bytes() != files[p])]
        if stale:
            raise JobError(f"{stale[0]} is out of date. Run this command without --check.")
        return
    for path, content in files.items():
        write_file(path, content)
        say(f"Wrote {path}")
