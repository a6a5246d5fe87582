"""Running a user's Python file, to get the Mininet topology that FILE.py:NAME names."""

import ast
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import patch

from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.readers.draft import Reading
from codedpath.topo.readers.names import printable, quoted, some

WHOLE_SCRIPT = "__main__"
"""The NAME that runs a file as `python FILE.py` would."""

_PYTHON_2 = re.compile(
    r"Missing parentheses in call to|multiple exception types must|leading zeros in decimal"
    r"|inconsistent use of tabs|'float' object cannot be interpreted as an integer"
    r"|name '(?:xrange|unicode|basestring|long|raw_input|reduce|execfile)' is not defined"
    r"|no attribute '(?:iter(?:items|keys|values)|has_key|maxint)'"
    r"|No module named '(?:ConfigParser|Queue|StringIO|cPickle|urllib2|httplib|commands|sets)'"
    r"|'dict_(?:keys|values|items)' object|'range' object has no attribute"
)
_CHANGES_NETWORK = re.compile(
    r"^[^#\n]*\.(setIP|setMAC|setDefaultRoute|cmd|cmdPrint|add[A-Z]\w+)\("
)


def build_topo(text: str, path: Path, reading: Reading) -> Any:
    """NAME is a Topo class, a key of `topos`, or a function that builds a `Mininet` object."""
    if not reading.part:
        raise reading.error(
            "a Python file is run only if you name its topology, as in FILE.py:NAME. NAME is a "
            "Topo class, a key of the file's topos, or a function that builds a Mininet object. "
            f"{WHOLE_SCRIPT} stands for the whole script."
        )
    try:
        from mininet.topo import Topo
        from mininet.util import splitArgs

        from codedpath.topo.readers.mininet_script import ScriptReader, Started
    except ImportError as error:
        raise reading.error(
            f"a Topo needs Mininet's Python package ({error}). Run: pip install mininet setuptools"
        ) from None
    name, args, keywords = splitArgs(reading.part)
    module = name if name == WHOLE_SCRIPT else f"{path.stem}_topo"
    namespace: dict[str, Any] = {"__name__": module, "__file__": str(path)}
    script, made, stop_line = ScriptReader(), None, 0
    with _as_script(text, path, reading):
        tree = ast.parse(text, str(path))
        functions = [each.name for each in tree.body if isinstance(each, ast.FunctionDef)]
        with script.taking_notes(skip_commands=name in (WHOLE_SCRIPT, *functions)):
            try:
                exec(compile(tree, str(path), "exec"), namespace)
            except Started as stop:
                stop_line = _last_line(stop, path)
            if name != WHOLE_SCRIPT:
                maker = _maker(name, namespace, functions, reading)
                try:
                    made = maker(*args, **keywords)
                except Started as stop:
                    stop_line = _last_line(stop, path)
    if script.topo is not None and not isinstance(made, Topo):
        end = next((e.end_lineno for e in tree.body if (e.end_lineno or 0) >= stop_line), 0)
        later = text.splitlines()[stop_line:end] if stop_line else []
        _warn_of_skipped(script.skipped, later, stop_line, reading)
        return script.topo
    if not isinstance(made, Topo) or not hasattr(made, "g"):
        raise reading.error(
            f"{quoted(name)} gives no finished Topo. It must build a Mininet object, or return a "
            "Topo whose __init__ calls Topo.__init__."
        )
    if not made.nodes():
        own = [key for key in vars(type(made)) if not key.startswith("_") and key != "build"]
        raise reading.error(
            f"the constructor left the Topo {quoted(name)} empty. Add its switches and links in a "
            "method called build" + (f", which may call {some(own)}." if own else ".")
        )
    return made


def _maker(name: str, namespace: dict[str, Any], functions: list[str], reading: Reading) -> Any:
    from mininet.topo import Topo

    makers = {key: namespace[key] for key in functions if key in namespace}
    makers |= {
        key: value
        for key, value in namespace.items()
        if isinstance(value, type) and issubclass(value, Topo) and value is not Topo
    }
    makers |= dict(namespace.get("topos", {}))
    if name in makers:
        return makers[name]
    cure = suggestion(name, makers) if makers else "Define a subclass of Topo."
    raise reading.error(
        f"there is no topology {quoted(name)}. {cure} To read the Mininet object that the whole "
        f"script builds, give FILE.py:{WHOLE_SCRIPT}."
    )


@contextmanager
def _as_script(text: str, path: Path, reading: Reading) -> Iterator[None]:
    """The file finds its neighbours and no arguments, and its failure becomes one message."""
    folder = str(path.resolve().parent)
    sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr), patch.object(sys, "argv", [str(path)]):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {printable(str(error))[:300]}"
        message = f"{cause}. Correct the file, or the arguments after its name."
        mixes_tabs = isinstance(error, IndentationError) and "\t" in text
        if mixes_tabs or _PYTHON_2.search(cause):
            message = (
                f"this looks like Python 2, and is run as Python 3 ({cause}). Convert it with "
                "`2to3 -w FILE`, indent it with spaces, and write // to divide whole numbers."
            )
        line = _last_line(error, path)
        raise reading.error(message, f"line {line}" if line else "") from None
    finally:
        sys.path.remove(folder)


def _last_line(error: BaseException, path: Path) -> int:
    """Where the file was when this was raised, or 0."""
    frames = traceback.extract_tb(error.__traceback__)
    return next((f.lineno or 0 for f in reversed(frames) if f.filename == str(path)), 0)


def _warn_of_skipped(calls: list[str], later: list[str], stop_line: int, reading: Reading) -> None:
    """`later` is the rest of the function or statement in which the script was stopped."""
    if calls:
        reading.warn(
            f"the script is only read. Did not run {some(map(quoted, dict.fromkeys(calls)))}."
        )
    if methods := sorted({found[1] for line in later if (found := _CHANGES_NETWORK.match(line))}):
        reading.warn(
            f"the script starts its network here, and was read no further. Its calls of "
            f"{some(methods)} from here on are not in the plan.",
            f"line {stop_line}",
        )
