#!/usr/bin/env bash
# Run a command under user-mode Linux, whose kernel has the modules of the kernel datapath.
#
#   sudo scripts/uml.sh COMMAND...
#
# The guest has one core and no network. It sees this machine's files, and what it writes stays in
# its own memory. It ends after CODEDPATH_UML_LIMIT_S seconds (default: four hours).
set -euo pipefail

if [ $$ = 1 ] && [ -n "${codedpath_job:-}" ]; then # the guest's first process
  PATH=/usr/sbin:/usr/bin:/sbin:/bin
  mount -t proc proc /proc
  mount -t tmpfs tmpfs /sys # a place to work in; the new root gets a real /sys
  mkdir -p /sys/{changes,work,root,lib/modules}
  ln -s "/usr/lib/uml/modules/$(uname -r)" /sys/lib/modules/
  modprobe -d /sys -a overlay tun veth ipv6 openvswitch sch_{netem,prio,ingress,tbf} cls_u32 \
    act_mirred
  mount -t overlay overlay -o lowerdir=/,upperdir=/sys/changes,workdir=/sys/work /sys/root
  cd /sys/root
  mount -t proc proc proc
  mount -t sysfs sysfs sys
  mount -t tmpfs tmpfs run
  mount -t devtmpfs devtmpfs dev
  mkdir -p dev/{pts,shm}
  mount -t devpts devpts dev/pts
  mount -t tmpfs tmpfs dev/shm
  ln -s /proc/self/fd dev/fd
  ip link set lo up
  pivot_root . mnt
  cd /
  status=0
  bash "$codedpath_job" </dev/null 2>&1 | cat || status=$?
  echo "The guest's command ended with status $status."
  stty -F /dev/console -onlcr # returns once the console has drained
  echo o >/proc/sysrq-trigger
  exec sleep 60
fi

refuse() {
  echo "Error: $*" >&2
  exit 2
}

[ $# -ge 1 ] || refuse "Name a command: sudo scripts/uml.sh COMMAND..."
command -v linux.uml >/dev/null ||
  refuse "There is no linux.uml. Install Debian's user-mode-linux (x86-64 only)."
work=$(mktemp -d /tmp/codedpath-uml.XXXXXX)
trap '[ -z "${guest:-}" ] || { kill "$guest" && wait; }; rm -rf "$work"' EXIT
# The kernel's command line cannot carry spaces, so both scripts go where there are none.
install -m 700 "$0" "$work/init"
{
  for name in PATH HOME LANG "${!CODEDPATH_@}" "${!PYTHON@}"; do
    [ -z "${!name:-}" ] || printf 'export %s=%q\n' "$name" "${!name}"
  done
  printf 'cd %q && exec' "$PWD"
  printf ' %q' "$@"
} >"$work/job"
# When it halts, user-mode Linux signals its whole process group, which `timeout` makes a new one.
timeout -k 5 "${CODEDPATH_UML_LIMIT_S:-14400}" linux.uml mem=3G uml_dir="$work" loglevel=3 ro \
  rootfstype=hostfs rootflags=/ con=null con0=null,fd:1 init="$work/init" codedpath_job="$work/job" \
  </dev/null > >(sed -u 's/\r$//' | tee "$work/console") 2>&1 &
guest=$!
wait
guest=
status=$(sed -n "s/^The guest's command ended with status \([0-9]*\)\.$/\1/p" "$work/console")
[ -n "$status" ] || echo "Error: The guest stopped before its command had ended." >&2
exit "${status:-1}"
