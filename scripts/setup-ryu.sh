#!/usr/bin/env bash
# Install stock Ryu 4.34 and NetworkX, for the apps that os-ken cannot run. setup.sh calls this.
# Ryu needs Python 3.9, which is fetched from conda-forge unless you name one.
#
#   sudo scripts/setup-ryu.sh [PYTHON3.9 [FOLDER]]     (FOLDER defaults to /opt/codedpath-ryu)
set -euo pipefail
umask 022
python=${1:-}
venv=$(realpath -m "${2:-/opt/codedpath-ryu}")
packages=(ryu==4.34 eventlet==0.30.2 networkx==3.2.1)

refuse() {
  echo "Error: $*" >&2
  exit 2
}

new_environment() {
  "$1" -m venv --prompt ryu "${@:2}" "$venv" ||
    refuse "Cannot make $venv. Use sudo, or name another folder."
}

if [ -n "$(ls -A "$venv" 2>/dev/null)" ] && ! grep -qsx "prompt = 'ryu'" "$venv/pyvenv.cfg"; then
  refuse "$venv holds something else. Name another folder."
fi
if [ -n "$python" ]; then
  "$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 9))' 2>/dev/null ||
    refuse "$python is not Python 3.9, the last that Ryu runs on. Leave it out to have one fetched."
elif [ "$(cat "$venv/.installed" 2>/dev/null)" = "${packages[*]}" ]; then
  exit 0
else
  echo "setup: installing stock Ryu in $venv, with a Python 3.9 from conda-forge" >&2
  new_environment "${CODEDPATH_PYTHON:-/usr/bin/python3}" --clear
  bash "$(dirname "${BASH_SOURCE[0]}")/fetch-python.sh" 3.9 "$venv" >&2 ||
    refuse "Could not fetch Python 3.9. Mend what is reported above, or name one that you have."
  python=$venv/python/bin/python3
fi
new_environment "$python"
pip=("$venv/bin/python" -I -m pip install --quiet --disable-pip-version-check)
# Ryu's build uses a call that setuptools 58 dropped, and Ryu a name that eventlet 0.30.3 dropped.
"${pip[@]}" 'setuptools<58' wheel pbr
"${pip[@]}" --no-build-isolation "${packages[@]}"
"$venv/bin/ryu-manager" --version
echo "${packages[*]}" >"$venv/.installed"
echo "To run every controller on it, give a lab: --ryu-manager $venv/bin/ryu-manager"
