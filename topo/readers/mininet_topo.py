"""A Mininet topology, from a Python file written for `mn --custom`. The file is run."""

import re
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.readers.draft import Draft, Reading, attributes_of, filled
from codedpath.topo.readers.lengths import measures_length
from codedpath.topo.readers.names import counted, field_key, printable, quoted, some
from codedpath.topo.readers.quantities import ExactText, is_number
from codedpath.topo.readers.traffic import is_bandwidth

_SWITCH_OPTIONS = re.compile("lat|latitude|lon|lng|long|longitude|population")
_SET_BY_MININET = ("isSwitch", "node1", "node2", "port1", "port2")


def read_topo(text: str, path: Path, reading: Reading) -> Draft:
    """Switches become nodes, and the links between them spans."""
    topo = _build(text, path, reading)
    draft = Draft(reading)
    unused: set[str] = set()
    for switch in topo.switches():
        options = topo.nodeInfo(switch)
        used = {key: value for key, value in options.items() if _SWITCH_OPTIONS.fullmatch(key)}
        draft.add_node(str(switch), attributes_of(used.items()), f"switch {quoted(switch)}")
        unused |= options.keys() - used.keys()
    for a, b, options in topo.links(withInfo=True):
        where = f"link {quoted(f'{a}-{b}')}"
        if topo.isSwitch(a) and topo.isSwitch(b):
            used = {
                key: value
                for key, value in filled(options.items()).items()
                if measures_length(key)
                or is_bandwidth(key)
                or field_key(key) == field_key(reading.length or "")
            }
            if "delay" in used:
                # Mininet hands the delay to tc, for which a bare number is microseconds.
                delay = str(used["delay"])
                used["delay"] = ExactText(f"{delay} us" if is_number(delay) else delay)
            draft.add_link(str(a), str(b), used, where)
            unused |= options.keys() - used.keys()
    if any("delay" in link.attributes for link in draft.links):
        draft.length_key = "delay"
    if hosts := topo.hosts():
        reading.warn(
            f"left out {counted(len(hosts), 'host')} ({some(map(quoted, hosts))}), with their "
            "links and options. Each switch is a node, and a lab gives each node a host of its own."
        )
    if unused := unused.difference(_SET_BY_MININET):
        listed = ", ".join(map(quoted, sorted(unused)))
        reading.warn(
            f"ignored these options of switches and links: {listed}. "
            "A lab makes its own switches, ports and links."
        )
    if not draft.links:
        raise reading.error("no link joins two switches. A network needs spans to protect.")
    return draft


def _build(text: str, path: Path, reading: Reading) -> Any:
    if not reading.part:
        raise reading.error(
            "a Python file is run only if you name its topology, as in FILE.py:NAME. "
            "NAME is a Topo class, or a key of the file's topos."
        )
    try:
        from mininet.topo import Topo
        from mininet.util import splitArgs
    except ImportError as error:
        raise reading.error(
            f"a Topo needs Mininet's Python package ({error}). Run: pip install mininet"
        ) from None
    name, args, keywords = splitArgs(reading.part)
    namespace: dict[str, Any] = {"__name__": path.stem + "_topo", "__file__": str(path)}
    folder = str(path.resolve().parent)
    sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(text, str(path), "exec"), namespace)
            makers = {
                key: value
                for key, value in namespace.items()
                if isinstance(value, type) and issubclass(value, Topo) and value is not Topo
            } | dict(namespace.get("topos", {}))
            if name not in makers:
                cure = suggestion(name, makers) if makers else "Define a subclass of Topo."
                raise reading.error(f"there is no topology {quoted(name)}. {cure}")
            topo = makers[name](*args, **keywords)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        raise reading.error(
            f"{type(error).__name__}: {printable(str(error))[:300]}. "
            "Correct the file, or the arguments after its name.",
            f"line {lines[-1]}" if lines else "",
        ) from None
    finally:
        sys.path.remove(folder)
    if not isinstance(topo, Topo) or not hasattr(topo, "g"):
        raise reading.error(
            f"{quoted(name)} gives no finished Topo. It must return one, whose __init__ calls "
            "Topo.__init__."
        )
    return topo
