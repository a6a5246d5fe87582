# shellcheck shell=bash
# What the scripts that build a Debian of their own share. They source this file.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin
top=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
authorities=${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}

refuse() {
  echo "Error: $*" >&2
  exit 2
}

# require PROGRAM:PACKAGE...
require() {
  local need missing=()
  [ "$(id -u)" = 0 ] || refuse "This needs root. Run it with sudo."
  for need; do
    command -v "${need%:*}" >/dev/null || missing+=("${need#*:}")
  done
  [ ${#missing[@]} = 0 ] || refuse "Programs are missing. Run: sudo apt-get install ${missing[*]}"
}

# claim_folder FOLDER KIND: make it, unless a script of that kind already has.
claim_folder() {
  if [ -n "$(ls -A "$1" 2>/dev/null)" ] && [ ! -e "$1/codedpath-$2" ]; then
    refuse "$1 holds something else. Name a new folder."
  fi
  install -d -m 700 "$1"
  touch "$1/codedpath-$2"
}

# copy_checkout FOLDER: replace it with the files that git does not ignore.
copy_checkout() {
  rm -rf "$1"
  mkdir "$1"
  git -c safe.directory="$top" -C "$top" ls-files -z --cached --others --exclude-standard |
    tar -C "$top" --null --ignore-failed-read -T - -cf - | tar -C "$1" -xf -
}

# run_in ROOT COMMAND...: run it in ROOT's /checkout, on a new copy of ours.
run_in() {
  local root=$1
  shift
  # It shares the host's network, so it starts no service, and trusts what the host trusts.
  install -m 755 <(printf '#!/bin/sh\nexit 101\n') "$root/usr/sbin/policy-rc.d"
  cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
  cp -L "$authorities" "$root/etc/host-authorities.crt"
  copy_checkout "$root/checkout"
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
    exec env -i -C /checkout PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin HOME=/root LANG=C.UTF-8 \
      {PIP_CERT,SSL_CERT_FILE}=/etc/host-authorities.crt "$@"
  ' "$root" "$@"
  rm "$root/usr/sbin/policy-rc.d"
}

# make_guest ROOT PACKAGE...: a Debian 13 that boots, with these packages added.
make_guest() {
  local root=$1
  shift
  [ ! -e "$root.done" ] || return 0
  rm -rf --one-file-system "$root"
  unshare --mount mmdebstrap --variant=minbase --include="systemd-sysv udev dbus kmod procps \
    linux-image-amd64 openssh-server sudo iproute2 ca-certificates $*" trixie "$root"
  echo '/dev/vda / ext4 defaults 0 0' >"$root/etc/fstab"
  touch "$root.done"
}

# make_disk ROOT FILE
make_disk() {
  mke2fs -q -F -t ext4 -d "$1" "$2.raw" 8G
  qemu-img convert -O qcow2 "$2.raw" "$2"
  rm "$2.raw"
}

# check_demo FOLDER
check_demo() {
  local name
  for name in cpp.json spp1.json cpp-silent.json spp1-silent.json delay.png; do
    [ -s "$1/$name" ] || refuse "The demo saved no $name."
  done
}
