"""Shows codedpath what Python has on a system that is not Linux. Install it as `sitecustomize`.

The standard library and the dependencies run on this machine, so they keep what they need of it.
"""

import builtins
import os
import re
import subprocess
import sys
from types import ModuleType

MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}
NAMES = {
    "os": r"fork.*|sched_.*|SCHED_.*|[gs]et(e|re|res)?[ug]id|[gs]etpg.*|[gs]etsid|killpg|l?chown"
    r"|pidfd_.*|setns|unshare|CLONE_.*|eventfd.*|memfd_create|pipe2|nice|[gs]etpriority|uname"
    r"|sysconf|getloadavg|wait[34]?|WNOHANG|mkfifo|statvfs|O_(NOFOLLOW|NONBLOCK|CLOEXEC|PATH)",
    "socket": r"AF_(UNIX|PACKET|NETLINK)|SOCK_(NONBLOCK|CLOEXEC)|SO_(PEERCRED|REUSEPORT)|SCM_.*"
    r"|MSG_(DONTWAIT|NOSIGNAL)|CMSG_.*|(send|recv)_fds",
    "select": r"e?poll|E?POLL.*",
    "signal": r"SIG(HUP|KILL|STOP|CONT|CHLD|ALRM|PIPE|QUIT|USR.)|alarm|[gs]etitimer|pthread_.*"
    r"|pidfd_.*|pause",
    "time": r"CLOCK_.*|clock_.*|tzset",
    "ctypes": r"CDLL",
    "sys": r"abiflags",
}
"""By module: what macOS or Windows lacks. The C library is there, but has none of Linux's calls."""


class Lacking(ModuleType):
    def __getattr__(self, name):
        if (self.__name__, name) == ("sys", "platform"):
            return "win32"
        if re.fullmatch(NAMES[self.__name__], name):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules[self.__name__], name)


def importing(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    module = real(name, globals, locals, fromlist, level)
    if not (globals or {}).get("__name__", "").startswith("codedpath"):
        return module
    if name in MODULES:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    if name not in NAMES:
        return module
    lacking = Lacking(name)
    for wanted in fromlist or ():
        if not hasattr(lacking, wanted):
            raise ImportError(f"cannot import name {wanted!r} from {name!r}")
    return lacking


def starting(self, *arguments, real=subprocess.Popen.__init__, **options):
    assert not (options.get("preexec_fn") or options.get("pass_fds")), "Windows has neither"
    real(self, *arguments, **options)


builtins.__import__ = importing
subprocess.Popen.__init__ = starting
del os.fork
sys.modules.update(dict.fromkeys(["mininet", "os_ken", "ryu"]))
