#!/usr/bin/env bash
# Install codedpath from this checkout, and whatever it needs that is missing. Run it again after
# a change to the source. It writes nothing in the checkout.
#
#   sudo scripts/setup.sh [--tests]
#
#   --tests           also install what only the tests need
#   CODEDPATH_PYTHON  the Python to build on, 3.11 or later (default /usr/bin/python3)
#   CODEDPATH_VENV    install there, not in /opt/codedpath, and put no command on the PATH
set -euo pipefail
umask 022
top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${CODEDPATH_VENV:-/opt/codedpath}
python=${CODEDPATH_PYTHON:-/usr/bin/python3}
PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin

# Each program, and the package that has it. Asking for programs leaves alone a Mininet or an
# Open vSwitch that was built from source.
needs=(mnexec:mininet ovs-vswitchd:openvswitch-switch ip:iproute2 ifconfig:net-tools
  unshare:util-linux mount:mount ping:iputils-ping)
test_needs=(chromium:chromium git:git iperf3:iperf3 tshark:tshark)
sources=(controller hosts planning scripts topo LICENSE README.md pyproject.toml)
extras='[compile]'

say() { echo "setup: $*" >&2; }
refuse() {
  echo "Error: $*" >&2
  exit 2
}

install_packages() {
  local need missing=()
  for need in "${needs[@]}"; do
    command -v "${need%:*}" >/dev/null || missing+=("${need#*:}")
  done
  "$python" -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
  # These only speed a lab up, so a system without apt can do without them.
  if command -v apt-get >/dev/null; then
    # Ubuntu's libtcmalloc-minimal4t64 answers to this name too.
    [[ $(ldconfig -p) == *libtcmalloc_minimal* ]] || missing+=(libtcmalloc-minimal4)
    command -v gcc >/dev/null || missing+=(gcc)
    [ -e /usr/include/stdio.h ] || missing+=(libc6-dev)
    [ -n "${CODEDPATH_PYTHON:-}" ] || [ -e /usr/bin/python3-config ] || missing+=(python3-dev)
  fi
  [ ${#missing[@]} -gt 0 ] || return 0
  command -v apt-get >/dev/null || refuse "This script installs packages on Debian and Ubuntu only." \
    "Install your system's equivalents of these, then run it again: ${missing[*]}."
  say "installing ${missing[*]}"
  # Ubuntu's needrestart would otherwise restart running services, Open vSwitch among them.
  export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
  apt-get -qq update >&2 || say "some package lists could not be updated; trying with the rest"
  apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 install --no-install-recommends \
    --no-remove --no-upgrade "${missing[@]}" </dev/null >&2 ||
    refuse "apt-get could not install ${missing[*]}. Mend what it reports above, and run this again."
}

make_environment() {
  local version
  version=$("$python" -c 'import sys; print(sys.base_prefix, *sys.version_info[:2])')
  if [ "$(cat "$venv/.python" 2>/dev/null)" != "$version" ]; then
    say "making a Python environment in $venv"
    "$python" -m venv --clear --prompt codedpath "$venv" >&2 ||
      refuse "$python could not make an environment in $venv. Mend what it reports above."
    echo "$version" >"$venv/.python"
  fi
}

pip_install() {
  "$venv/bin/python" -I -m pip install --quiet --disable-pip-version-check \
    --constraint "$top/constraints.txt" "$@" >&2 ||
    refuse "pip could not install codedpath. Mend what it reports above, and run this again."
}

install_codedpath() {
  local digest
  # pip builds where the source is, so it gets a copy.
  copy=$(mktemp -d)
  trap 'rm -rf "$copy"' EXIT
  tar -C "$top" --exclude=__pycache__ -cf - "${sources[@]}" constraints.txt |
    tar -C "$copy" --no-same-owner --no-same-permissions -xf -
  digest=$(cd "$copy" && find . -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum | sha256sum)
  case $(cat "$venv/.installed" 2>/dev/null) in
    "${digest}${extras}" | "${digest}[dev]") return 0 ;;
  esac
  say "installing codedpath and its Python packages"
  rm -f "$venv/.installed"
  pip_install "$copy$extras"
  "$venv/bin/codedpath" compile >&2 || say "labs will run uncompiled, and carry less"
  echo "$digest$extras" >"$venv/.installed"
}

case "$*" in
  "") ;;
  --tests) needs+=("${test_needs[@]}") extras='[dev]' ;;
  -h | --help) exec sed -n '2,9s/^# \{0,1\}//p' "$0" ;;
  *) refuse "Unknown option $*. Usage: sudo scripts/setup.sh [--tests]" ;;
esac
[ "$(uname)" = Linux ] ||
  refuse "A lab needs Linux. Run 'vagrant up', or 'pip install .' to plan and simulate only."
[ "$(id -u)" = 0 ] ||
  refuse "Installing needs root. Run this with sudo, or 'pip install .' to plan and simulate only."
if [ -n "${CODEDPATH_PYTHON:-}" ] || [ -x "$python" ]; then
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    refuse "$python is not Python 3.11 or later. Install one, and name it:" \
      "sudo CODEDPATH_PYTHON=/usr/bin/python3.12 scripts/setup.sh"
fi
# The folder is emptied when its Python changes, so it must be one that this script made.
if [ -n "$(ls -A "$venv" 2>/dev/null)" ] &&
  ! grep -qsx "prompt = 'codedpath'" "$venv/pyvenv.cfg"; then
  refuse "$venv holds something else. Move it, or name another folder in CODEDPATH_VENV."
fi

mkdir -p "$venv"
exec 9<"$venv"
flock 9
install_packages 9<&-
make_environment
install_codedpath
if [ -z "${CODEDPATH_VENV:-}" ]; then
  mkdir -p /usr/local/bin
  ln -sfn "$venv/bin/codedpath" /usr/local/bin/codedpath
fi
say "codedpath is installed in $venv"
