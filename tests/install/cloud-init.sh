#!/usr/bin/env bash
# Give cloud-init.yaml to an emulated Debian 13 that has no pip, Mininet or compiler,
# wait for the installation, and run `codedpath doctor`.
#
#   sudo tests/install/cloud-init.sh FOLDER
#
# The guest has no route out, so its disk holds the packages that set-up will ask for. Stock Ryu is
# not among them. FOLDER takes about 5 GB.
source "$(dirname "$0")/common.sh"

[ $# = 1 ] || refuse "Usage: sudo tests/install/cloud-init.sh FOLDER"
require mmdebstrap:mmdebstrap qemu-system-x86_64:qemu-system-x86 qemu-img:qemu-utils \
  genisoimage:genisoimage
work=$(realpath -m "$1")
root=$work/root
claim_folder "$work" cloud-init
make_guest "$root" cloud-init netplan.io e2fsprogs

# shellcheck disable=SC2016
run_in "$root" bash -ec '
  apt-get -qq update
  apt-get -qq install --download-only --no-install-recommends mininet openvswitch-switch net-tools \
    iputils-ping python3-venv python3-dev gcc libc6-dev libtcmalloc-minimal4 libatomic1
  (cd /tmp && apt-get -qq download python3-pip-whl && dpkg -x python3-pip-whl*.deb pip)
  PYTHONPATH=$(echo /tmp/pip/usr/share/python-wheels/pip-*.whl) python3 -m pip wheel --quiet \
    --wheel-dir /wheels --constraint constraints.txt ".[compile,cluster]" wheel
  rm -rf /wheels/codedpath-* /tmp/*pip* /root/.cache'
printf '[global]\nno-index = true\nfind-links = /wheels\n' >"$root/etc/pip.conf"
printf 'datasource_list: [NoCloud]\napt: {preserve_sources_list: true}\n' \
  >"$root/etc/cloud/cloud.cfg.d/local.cfg"
copy_checkout "$root/mnt/codedpath"
# What a user of Multipass would type, once cloud-init has ended.
cat >"$root/etc/systemd/system/check.service" <<'UNIT'
[Unit]
After=cloud-init.target
SuccessAction=poweroff
FailureAction=poweroff
[Service]
Type=oneshot
StandardOutput=journal+console
ExecStart=-systemctl start codedpath-setup
ExecStart=journalctl --no-pager -u codedpath-setup
ExecStart=codedpath doctor
ExecStart=echo The check has passed.
UNIT
mkdir -p "$root/etc/systemd/system/cloud-init.target.wants"
ln -sf ../check.service "$root/etc/systemd/system/cloud-init.target.wants/"
make_disk "$root" "$work/disk.img"

echo 'instance-id: codedpath' >"$work/meta-data"
genisoimage -quiet -V cidata -J -r -graft-points -o "$work/seed.img" \
  "user-data=$top/cloud-init.yaml" "$work/meta-data"
timeout --foreground 3h qemu-system-x86_64 -M q35 -accel tcg -cpu Nehalem -smp 2 -m 4096 \
  -kernel "$root/vmlinuz" -initrd "$root/initrd.img" -append 'root=/dev/vda rw console=ttyS0 quiet' \
  -drive "file=$work/disk.img,if=virtio" -drive "file=$work/seed.img,if=virtio,format=raw" \
  -nic user,restrict=on,model=virtio -display none -serial stdio -no-reboot </dev/null |
  tee "$work/console.log"
grep -q 'The check has passed' "$work/console.log" || refuse "The installation did not pass."
echo "cloud-init installed codedpath, and its doctor is content."
