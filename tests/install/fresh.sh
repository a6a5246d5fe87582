#!/usr/bin/env bash
# Run the README's two commands, the demo and the tests, in a fresh Debian that has no Python.
#
#   sudo apt-get install debootstrap
#   sudo tests/install/fresh.sh SUITE FOLDER [PYTEST ARGUMENTS...]     (SUITE: trixie, say)
#
# FOLDER takes about 3 GB, and makes a second run quick.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin
top=$(cd "$(dirname "$0")/../.." && pwd)

refuse() {
  echo "Error: $*" >&2
  exit 2
}

[ $# -ge 2 ] || refuse "Usage: sudo tests/install/fresh.sh SUITE FOLDER [PYTEST ARGUMENTS...]"
[ "$(id -u)" = 0 ] || refuse "This needs root. Run it with sudo."
command -v debootstrap >/dev/null || refuse "There is no debootstrap. Install that package."
suite=$1 work=$(realpath -m "$2")
root=$work/$suite
shift 2
if [ -n "$(ls -A "$work" 2>/dev/null)" ] && [ ! -e "$work/codedpath-fresh" ]; then
  refuse "$work holds something else. Name a new folder."
fi
install -d -m 700 "$work"
touch "$work/codedpath-fresh"
if [ ! -e "$root.done" ]; then
  unshare --mount debootstrap --variant=minbase --include=sudo,ca-certificates "$suite" "$root"
  touch "$root.done"
fi

# It shares the host's network, so it starts no service, and trusts what the host trusts.
install -m 755 <(printf '#!/bin/sh\nexit 101\n') "$root/usr/sbin/policy-rc.d"
cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
cp -L "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$root/etc/host-authorities.crt"
rm -rf "$root/checkout"
mkdir "$root/checkout"
git -c safe.directory="$top" -C "$top" ls-files -z --cached --others --exclude-standard |
  tar -C "$top" --null --ignore-failed-read -T - -cf - | tar -C "$root/checkout" -xf -

# Not chroot: a process that joins a mount namespace, as Mininet's mnexec does, would leave it.
# shellcheck disable=SC2016
unshare --mount --pid --fork --kill-child bash -ec '
  mount --bind "$0" "$0"
  mount -t proc proc "$0/proc"
  mount -t sysfs sysfs "$0/sys"
  mount --rbind /dev "$0/dev"
  cd "$0"
  pivot_root . mnt
  hash -r
  umount --lazy /mnt
  exec env -i -C /checkout PATH=/usr/local/bin:/usr/bin:/bin HOME=/root LANG=C.UTF-8 \
    {PIP_CERT,SSL_CERT_FILE}=/etc/host-authorities.crt \
    bash -ec "scripts/demo.sh --output \$(mktemp -d)/demo; scripts/test.sh \"\$@\"" bash "$@"
' "$root" "$@"
