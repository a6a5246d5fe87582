"""Running the commands, in this process or in one of their own."""

import sys

from typer.testing import CliRunner

from codedpath.scripts.cli.main import app

COMMAND = [sys.executable, "-c", "from codedpath.scripts.cli.main import main; main()"]
COARSE = ["--rate", "500", "--round-ms", "2"]
"""Options that make a simulated trial cheap."""


def codedpath(*words):
    done = CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def trial_files(folder):
    return {file.name: file.read_bytes() for file in (folder / "trials").glob("*.json")}
