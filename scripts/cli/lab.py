"""Commands for a lab that stays up."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from codedpath.scripts.cli.console import out, progress, say, warn
from codedpath.scripts.cli.labsettings import started_lab, with_lab_options
from codedpath.scripts.cli.options import LabName, OneWay, PlanFile, SchemeName, Silent
from codedpath.topo.errors import InputError, JobError

if TYPE_CHECKING:
    from codedpath.scripts.lab.lab import Lab

app = Typer()
PANEL = "A lab that stays up"
_LONGEST_WAIT_S = 86_400

NodeName = Annotated[str, Argument(metavar="NODE")]
NodeA = Annotated[str, Argument(metavar="A", help="One end of the span.")]
NodeB = Annotated[str, Argument(metavar="B", help="The other end.")]


def attached(name: str) -> "Lab":
    from codedpath.scripts.lab.requirements import require_root

    require_root()  # before the import below, which needs Linux
    from codedpath.scripts.lab.lab import Lab

    return Lab.attach(name)


@app.command(rich_help_panel=PANEL)
@with_lab_options
def up(
    plan: PlanFile,
    scheme: SchemeName = "cpp",
    lab: LabName = "default",
    *,
    settings: dict[str, Any],
) -> None:
    """Start a lab, and return once traffic flows."""
    from codedpath.planning.planfile import load_plan
    from codedpath.scripts.measure.automatic import STAYING_UP

    loaded = load_plan(plan)
    with started_lab(loaded, scheme, settings, name=lab, use=STAYING_UP) as running:
        running.detach()
    network, deployment = loaded.network, running.deployment
    say(
        f"The lab {lab!r} is up: {len(network.nodes)} switches, {len(network.spans)} spans, "
        f"{len(loaded.connections)} connections, scheme {deployment.scheme}, "
        f"{deployment.settings.datapath} datapath."
    )


@app.command(rich_help_panel=PANEL)
def status(
    as_json: Annotated[bool, Option("--json", help="Print it for a script.")] = False,
    lab: LabName = "default",
) -> None:
    """Show a lab's spans, addresses and agents. Fails if one of its processes has died."""
    from codedpath.scripts.cli.statusview import status_view

    found = attached(lab).status()
    if as_json:
        print(found.model_dump_json(indent=1))
    else:
        out.print(status_view(found))
    _warn_of_drops(found.drops)
    if found.faults:
        raise JobError(f"{' '.join(found.faults)} Remove the lab with `codedpath down`.")


@app.command("exec", rich_help_panel=PANEL, context_settings={"ignore_unknown_options": True})
def execute(
    node: NodeName,
    command: Annotated[list[str], Argument(metavar="-- COMMAND...")],
    lab: LabName = "default",
) -> None:
    """Run a command on a node's host. Its streams and exit status are passed on."""
    running = attached(lab)
    words, before = running.command(node, command), _drops(running)
    # However this process ends, the command ends with it.
    child = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *words], close_fds=False)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: child.send_signal(received))
    # A terminal's Ctrl-C reaches the command by itself. Any other SIGINT is passed on.
    signal.signal(signal.SIGINT, lambda received, _: _interrupt(child))
    code = child.wait()
    _warn_of_drops(
        {part: count - before.get(part, count) for part, count in _drops(running).items()}
    )
    if code < 0:
        with suppress(OSError):  # SIGKILL has no handler to reset
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    raise Exit(code)


def _interrupt(child: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), open("/dev/tty") as terminal:
        if os.tcgetpgrp(terminal.fileno()) == os.getpgrp():
            return
    child.send_signal(signal.SIGINT)


def _drops(running: "Lab") -> dict[str, int]:
    try:
        return running.runtime.drops()
    except JobError:
        return {}  # the lab is down or broken, which `status` reports


def _warn_of_drops(drops: dict[str, int]) -> None:
    if parts := [f"{count:,} at the {part}" for part, count in drops.items() if count > 0]:
        warn(
            f"The lab could not carry all that it was offered. Full queues dropped "
            f"{', '.join(parts)}. That loss is not the scheme's. Lower the rate, or use "
            "--unit-mbps or --slow."
        )


@app.command(rich_help_panel=PANEL)
def cut(
    a: NodeA,
    b: NodeB,
    silent: Silent = False,
    one_way: OneWay = False,
    after_s: Annotated[float, Option(metavar="S", help="Wait this long before the cut.")] = 0,
    for_s: Annotated[
        float | None, Option(metavar="S", help="Repair it after this long, or at Ctrl-C.")
    ] = None,
    lab: LabName = "default",
) -> None:
    """Cut a span. Whatever is in flight on it is lost."""
    if not 0 <= after_s <= _LONGEST_WAIT_S or not (for_s is None or 0 < for_s <= _LONGEST_WAIT_S):
        raise InputError(
            f"--after-s must be 0 or more, --for-s above 0, and each at most {_LONGEST_WAIT_S:,}."
        )
    running = attached(lab)
    a, b = running.plan.network.span_named(a, b)
    running.wait(running.now_ns() + round(after_s * 1e9))
    stamp = running.cut(a, b, silent=silent, one_way=one_way)
    try:
        what = f"{a} to {b}, one way," if one_way else f"{a}-{b}{' silently' if silent else ''}"
        say(f"Cut {what} at {stamp.at_ns / 1e9:.6f} s on the monotonic clock.")
        running.wait(stamp.at_ns + round((for_s or 0) * 1e9))
    finally:
        if for_s:
            _repair(running, a, b)


@app.command(rich_help_panel=PANEL)
def repair(a: NodeA, b: NodeB, lab: LabName = "default") -> None:
    """Repair a span, in both directions."""
    running = attached(lab)
    _repair(running, *running.plan.network.span_named(a, b))


def _repair(running: "Lab", a: str, b: str) -> None:
    say(f"Repaired {a}-{b} at {running.repair(a, b).at_ns / 1e9:.6f} s on the monotonic clock.")


@app.command(rich_help_panel=PANEL)
def forward(
    node: NodeName,
    port: Annotated[int, Argument(metavar="PORT", min=1, max=65535)],
    local_port: Annotated[
        int | None, Option(min=0, max=65535, help="0 takes any free port.", show_default="PORT")
    ] = None,
    lab: LabName = "default",
) -> None:
    """Reach a TCP port of a node's host from this machine's loopback, until Ctrl-C."""
    running = attached(lab)
    from codedpath.scripts.lab.forwarding import LOOPBACK, PortForward

    forwarding = PortForward(running, node, port, port if local_port is None else local_port, warn)
    with suppress(KeyboardInterrupt):
        say(f"{LOOPBACK}:{forwarding.local_port} leads to port {port} of {node}. Ctrl-C ends that.")
        forwarding.run()
        say(f"The lab {lab!r} is down.")


@app.command(rich_help_panel=PANEL)
def fail(node: NodeName, lab: LabName = "default") -> None:
    """Fail a node: its agent stops, and all its spans lose their carrier."""
    running = attached(lab)
    node = running.plan.network.node_named(node)
    say(f"Failed {node} at {running.fail(node).at_ns / 1e9:.6f} s on the monotonic clock.")


@app.command(rich_help_panel=PANEL)
def restore(node: NodeName, lab: LabName = "default") -> None:
    """Bring a failed node back. Spans that were cut with `cut` stay cut."""
    running = attached(lab)
    node = running.plan.network.node_named(node)
    if node not in running.damage().nodes:
        warn(f"{node} had not failed.")
    say(f"Restored {node} at {running.restore(node).at_ns / 1e9:.6f} s on the monotonic clock.")


@app.command(rich_help_panel=PANEL)
def controller(
    action: Annotated[str, Argument(metavar="stop|start")], lab: LabName = "default"
) -> None:
    """Stop or start the controller. Without it, the switches keep the rules that they have."""
    from codedpath.scripts.measure.faults import NetworkChange

    if action not in ("stop", "start"):
        raise InputError(f"The controller can stop or start, but not {action!r}.")
    attached(lab).apply(NetworkChange(controller=action == "start"))
    say(f"The controller {'runs' if action == 'start' else 'is stopped'}.")


@app.command(rich_help_panel=PANEL)
def capture(
    a: NodeA,
    b: NodeB,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.pcap")],
    seconds: Annotated[float, Option(metavar="S", help="Ctrl-C ends it sooner.")] = 5,
    lab: LabName = "default",
) -> None:
    """Write a span's frames, both ways, to a pcap file."""
    from codedpath.topo.storage import check_writable

    if not 0 < seconds <= 3600:
        raise InputError("--seconds must be above 0, and at most 3600.")
    running = attached(lab)
    from codedpath.scripts.lab.capture import MAX_BYTES, save_pcap
    from codedpath.scripts.lab.capture import capture as listen

    span = running.plan.network.span_named(a, b)
    check_writable(output)
    with progress(f"Capturing {'-'.join(span)} for {seconds:g} s"):
        frames, missed = listen(running, span, seconds)
    save_pcap(frames, output)
    if missed:
        warn(f"{missed} frames came too fast to be captured. Lower the load.")
    if sum(len(frame) for _, frame in frames) >= MAX_BYTES:
        warn(f"The capture ended early, at its limit of {MAX_BYTES >> 20} MiB.")
    if not frames:
        warn("The span carried nothing. Idle connections send no frames: start some traffic.")
    say(f"Wrote {len(frames)} frames to {output}.")


@app.command(rich_help_panel=PANEL)
def down(lab: LabName = "default") -> None:
    """Remove a lab, and whatever a crashed one left."""
    from codedpath.scripts.lab.requirements import require_root

    require_root()
    from codedpath.scripts.lab.rundir import RunDir

    say(f"The lab {lab!r} is down." if RunDir(lab).remove() else f"No lab {lab!r} was up.")
