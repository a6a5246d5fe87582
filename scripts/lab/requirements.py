"""What a lab needs of the machine."""

import os
import shutil
import subprocess
import sys

from codedpath.topo.errors import InputError

PROGRAMS = {
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-common",
    "ovs-vsctl": "openvswitch-switch",
    "ovs-ofctl": "openvswitch-common",
    "ovs-appctl": "openvswitch-common",
    "ip": "iproute2",
    "ss": "iproute2",
    "tc": "iproute2",
    "nsenter": "util-linux",
    "unshare": "util-linux",
}
"""Each program that a lab runs, and the Debian package that has it."""


def find_system_programs() -> None:
    """Add the sbin folders to this process's PATH. Those of cron and of most users lack them."""
    path = [*os.get_exec_path(), "/usr/local/sbin", "/usr/sbin", "/sbin"]
    os.environ["PATH"] = os.pathsep.join(dict.fromkeys(path))


def require_root() -> None:
    if sys.platform != "linux":
        raise InputError("A lab needs Linux. Use a VM, or `codedpath simulate`.")
    if os.geteuid() != 0:
        raise InputError("A lab needs root. Run this with sudo, or use `codedpath simulate`.")
    find_system_programs()


def require_lab() -> None:
    require_root()
    for program, package in PROGRAMS.items():
        if not shutil.which(program):
            raise InputError(
                f"The program {program} is not installed. Run `sudo scripts/setup.sh`, or "
                f"install the package {package}."
            )
    if not os.path.exists("/dev/net/tun"):
        raise InputError(
            "There is no /dev/net/tun. Run `modprobe tun`, or start the container with "
            "--privileged."
        )
    tried = subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True, text=True)
    if tried.returncode:
        raise InputError(
            f"Cannot make a network namespace ({tried.stderr.strip()}). Start the container "
            "with --privileged, or use a VM."
        )
