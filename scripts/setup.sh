#!/usr/bin/env bash
# Install codedpath from this checkout, and whatever it needs that is missing. Run it again after
# a change to the source. It writes nothing in the checkout.
#
#   sudo scripts/setup.sh [--tests] [--uml]
#
#   --tests           also install what only the tests need
#   --uml             also install user-mode Linux, to test the kernel datapath without its modules
#   CODEDPATH_PYTHON  the Python to build on, from now on. The default is /usr/bin/python3, or one
#                     from conda-forge where that is too old or too new
#   CODEDPATH_VENV    install there, not in /opt/codedpath, with no command on the PATH or stock Ryu
set -euo pipefail
umask 022
top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${CODEDPATH_VENV:-/opt/codedpath}
chosen=${CODEDPATH_PYTHON:-}
if [ -z "$chosen" ] && [ -s "$venv/.chosen" ]; then read -r chosen <"$venv/.chosen"; fi
python=${chosen:-/usr/bin/python3}
PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin
# Ubuntu's needrestart would otherwise restart running services, Open vSwitch among them.
export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1

# Each program, and the package that has it. Asking for programs leaves alone a Mininet or an
# Open vSwitch that was built from source.
needs=(mnexec:mininet ovs-vswitchd:openvswitch-switch ip:iproute2 ifconfig:net-tools
  unshare:util-linux mount:mount ping:iputils-ping)
test_needs=(git:git iperf3:iperf3 tshark:tshark)
sources=(controller hosts planning scripts topo LICENSE README.md pyproject.toml)
extras='[compile,cluster]'
# The Pythons for which every version in constraints.txt has a wheel, and the one to fetch.
oldest=11 newest=14 fetched=3.12

say() { echo "setup: $*" >&2; }
refuse() {
  echo "Error: $*" >&2
  exit 2
}

python_will_do() {
  "$python" -c "import sys; v = sys.version_info
sys.exit(not ((3, $oldest) <= v[:2] <= (3, $newest) and v.releaselevel == 'final'))" 2>/dev/null
}

# Ubuntu's Chromium is a snap, whose private /tmp hides the pages that the tests write.
chromium_is_a_snap() { grep -qsx 'ID=ubuntu' /etc/os-release; }

install_packages() {
  local need missing=() package=python3
  for need in "${needs[@]}"; do
    command -v "${need%:*}" >/dev/null || missing+=("${need#*:}")
  done
  [[ $chosen != /usr/bin/python3.* ]] || package=${chosen##*/}
  "$python" -c 'import ensurepip' 2>/dev/null || missing+=("$package-venv")
  # On x86 these only speed a lab up, so a system without apt can do without them.
  if command -v apt-get >/dev/null; then
    # Ubuntu's libtcmalloc-minimal4t64 answers to this name too.
    [[ $(ldconfig -p) == *libtcmalloc_minimal* ]] || missing+=(libtcmalloc-minimal4)
    [[ $(ldconfig -p) == *libatomic.so.1* ]] || missing+=(libatomic1)
    command -v gcc >/dev/null || missing+=(gcc)
    [ -e /usr/include/stdio.h ] || missing+=(libc6-dev)
    [[ $python != /usr/bin/* ]] || [ -e "/usr/bin/$package-config" ] || missing+=("$package-dev")
  fi
  [ ${#missing[@]} -gt 0 ] || return 0
  command -v apt-get >/dev/null || refuse "This script installs packages on Debian and Ubuntu only." \
    "Install your system's equivalents of these, then run it again: ${missing[*]}."
  say "installing ${missing[*]}"
  apt-get -qq update >&2 || say "some package lists could not be updated; trying with the rest"
  apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 install --no-install-recommends \
    --no-remove --no-upgrade "${missing[@]}" </dev/null >&2 ||
    refuse "apt-get could not install ${missing[*]}. Mend what it reports above, and run this again."
}

new_environment() {
  "$python" -m venv --prompt codedpath "$@" "$venv" >&2 ||
    refuse "$python could not make an environment in $venv. Mend what it reports above."
}

make_environment() {
  local version
  version=$("$python" -c 'import sys; print(sys.base_prefix, *sys.version_info[:2])')
  if [ "$(cat "$venv/.python" 2>/dev/null)" != "$version" ]; then
    say "making a Python environment in $venv"
    new_environment --clear
    if ! python_will_do; then
      say "$("$python" -V) will not do, so fetching Python $fetched from conda-forge"
      bash "$top/scripts/fetch-python.sh" "$fetched" "$venv" >&2 ||
        refuse "Could not fetch Python $fetched. Mend what is reported above, or name a Python" \
          "from 3.$oldest to 3.$newest: sudo CODEDPATH_PYTHON=PATH scripts/setup.sh"
      python=$venv/python/bin/python3 new_environment
    fi
    echo "$version" >"$venv/.python"
  fi
  [ -z "$chosen" ] || realpath -s "$(command -v "$chosen")" >"$venv/.chosen"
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
  echo "$digest$extras" >"$venv/.installed"
}

# Quick if there is a build already, so each run tries again where the last one failed.
compile_data_plane() {
  "$venv/bin/codedpath" compile >&2 ||
    say "labs will run uncompiled, and carry less. Run this again to retry"
}

# A name that is taken by something else, such as a user's own Dask, is left alone.
link_commands() {
  mkdir -p "$1"
  ln -sfn "$venv/bin/codedpath" "$1/codedpath"
  [ -e "$1/dask" ] || ln -sfn "$venv/bin/dask" "$1/dask"
}

# The tests look for `chromium` on the PATH, and test.sh puts this environment first there.
install_browser() {
  local path
  [ ! -x "$venv/bin/chromium" ] || return 0
  say "installing Playwright's Chromium"
  export PLAYWRIGHT_BROWSERS_PATH=$venv/browsers
  "$venv/bin/playwright" install --with-deps --no-shell chromium </dev/null >&2 ||
    refuse "Playwright could not install Chromium. Mend what it reports above, and run this again."
  path=$("$venv/bin/python" -I -c 'from playwright.sync_api import sync_playwright
with sync_playwright() as playwright: print(playwright.chromium.executable_path)')
  ln -sfn "$path" "$venv/bin/chromium"
}

for option; do
  case $option in
    --tests)
      needs+=("${test_needs[@]}") extras='[dev]'
      chromium_is_a_snap || needs+=(chromium:chromium)
      ;;
    --uml) needs+=(linux.uml:user-mode-linux modprobe:kmod) ;;
    -h | --help) exec sed -n '2,11s/^# \{0,1\}//p' "$0" ;;
    *) refuse "Unknown option $option. Usage: sudo scripts/setup.sh [--tests] [--uml]" ;;
  esac
done
[ "$(uname)" = Linux ] ||
  refuse "A lab needs Linux. Use a VM (docs/installing.md), or 'pip install .' to plan and simulate only."
[ "$(id -u)" = 0 ] ||
  refuse "Installing needs root. Run this with sudo, or 'pip install .' to plan and simulate only."
[ -z "$chosen" ] || python_will_do ||
  refuse "$chosen is not a released Python from 3.$oldest to 3.$newest. Name another in" \
    "CODEDPATH_PYTHON, or unset that and delete $venv/.chosen to let this script choose."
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
compile_data_plane
if [ "$extras" = '[dev]' ] && chromium_is_a_snap; then install_browser 9<&-; fi
if [ -z "${CODEDPATH_VENV:-}" ]; then
  link_commands /usr/local/bin
  CODEDPATH_PYTHON=$venv/bin/python bash "$top/scripts/setup-ryu.sh" >&2 9<&- ||
    say "apps that need stock Ryu will not run until scripts/setup-ryu.sh has passed"
fi
say "codedpath is installed in $venv"
