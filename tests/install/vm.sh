#!/usr/bin/env bash
# Boot a VM through the Vagrantfile, run the demo in it, and ask for its page through the forwarded
# port. `scripts/test.sh --vm` runs this.
#
#   sudo tests/install/vm.sh [FOLDER [COMMAND]]
#
# It needs no hypervisor and fetches no box. The box is a Debian 13 made here, and QEMU emulates its
# processor. The guest has no route out, so the box already holds an installation, which Vagrant's
# provisioning then finds complete. cloud-init.sh tests an installation inside a guest.
#
# All is kept in a temporary folder, or in FOLDER, which takes about 8 GB and makes a second run
# quicker. COMMAND runs as root in the guest's checkout, in place of the demo and the page.
source "$(dirname "$0")/common.sh"

make_box() {
  local root=$work/root box=$work/box
  make_guest "$root" rsync
  printf '[Match]\nName=en*\n[Network]\nDHCP=ipv4\n' >"$root/etc/systemd/network/wired.network"
  echo 'vagrant ALL=(ALL) NOPASSWD:ALL' >"$root/etc/sudoers.d/vagrant"
  [ -e "$work/key" ] || ssh-keygen -q -t ed25519 -N '' -C vagrant -f "$work/key"
  install -D -m 644 "$work/key.pub" "$root/etc/skel/.ssh/authorized_keys"
  run_in "$root" bash -ec '
    id vagrant >/dev/null 2>&1 || useradd --create-home --shell /bin/bash vagrant
    systemctl --quiet enable systemd-networkd
    bash scripts/setup.sh'
  mkdir -p "$box"
  make_disk "$root" "$box/box.img"
  echo '{"provider": "libvirt", "format": "qcow2", "virtual_size": 8}' >"$box/metadata.json"
  cat >"$box/Vagrantfile" <<'RUBY'
work = ENV.fetch("codedpath_work")
Vagrant.configure("2") do |config|
  config.vm.boot_timeout = 1200
  config.ssh.private_key_path = "#{work}/key"
  config.vm.provider "libvirt" do |machine|
    machine.driver = "qemu"
    machine.cpu_mode = "custom"
    machine.cpu_model = "Nehalem"
    machine.kernel = File.realpath("#{work}/root/vmlinuz")
    machine.initrd = File.realpath("#{work}/root/initrd.img")
    machine.cmd_line = "root=/dev/vda rw quiet"
    machine.management_network_mode = "none"
  end
end
RUBY
  tar -C "$box" --remove-files -cf "$work/debian.box" box.img metadata.json Vagrantfile
}

# The machine's own libvirt, if it has one, is hidden and left alone.
start_libvirt() {
  local folder
  mount -t sysfs sysfs /sys
  mount -t tmpfs tmpfs /run
  for folder in /etc/libvirt /var/{lib,log,cache}/libvirt; do
    mkdir -p "$scratch/libvirt$folder" "$folder"
    mount --bind "$scratch/libvirt$folder" "$folder"
  done
  mkdir /var/lib/libvirt/images
  printf '%s\n' 'user = "root"' 'group = "root"' 'security_driver = "none"' 'max_core = 0' \
    'cgroup_controllers = []' 'namespaces = []' 'stdio_handler = "file"' >/etc/libvirt/qemu.conf
  printf 'auth_unix_%s = "none"\n' ro rw >/etc/libvirt/libvirtd.conf
  ip link set lo up
  libvirtd --daemon
}

in_guest() { vagrant ssh --no-tty --command "cd /vagrant && sudo $*"; }

check_page() {
  local url
  touch "$scratch/serve.log"
  in_guest codedpath serve --host 0.0.0.0 >"$scratch/serve.log" </dev/null &
  until url=$(grep -om1 ':8239/[^[:space:]]*' "$scratch/serve.log"); do
    kill -0 $! 2>/dev/null || refuse "serve ended before it had printed its URL."
    sleep 2
  done
  curl --fail --silent --show-error --noproxy '*' --max-time 120 \
    --output "$scratch/page.html" "http://127.0.0.1$url"
  grep -q '<title>Coded Path' "$scratch/page.html" || refuse "The port answers with another page."
}

if [ $$ = 1 ]; then # the first process of the namespaces below; all else there ends with it
  work=$codedpath_work scratch=$codedpath_scratch
  export VAGRANT_HOME=$scratch/vagrant VAGRANT_CHECKPOINT_DISABLE=1
  export CODEDPATH_VM_BOX_URL=file://$work/debian.box
  start_libvirt
  copy_checkout "$scratch/checkout"
  cd "$scratch/checkout"
  vagrant up --provider libvirt --no-tty
  if [ $# = 2 ]; then
    in_guest "$2"
    exit
  fi
  in_guest codedpath demo
  in_guest tar -c codedpath-demo | tar -x
  check_demo codedpath-demo
  check_page
  echo "The VM came up, its demo ran to the end, and its page answered through the forwarded port."
  exit
fi

[ $# -le 2 ] || refuse "Usage: sudo scripts/test.sh --vm [FOLDER [COMMAND]]"
require mmdebstrap:mmdebstrap qemu-system-x86_64:qemu-system-x86 qemu-img:qemu-utils \
  vagrant:vagrant-libvirt libvirtd:libvirt-daemon-system dnsmasq:dnsmasq-base iptables:iptables \
  rsync:rsync ssh-keygen:openssh-client curl:curl
scratch=$(mktemp -d -p /var/tmp)
trap 'rm -rf --one-file-system "$scratch"' EXIT
work=$(realpath -m "${1:-$scratch/work}")
claim_folder "$work" vm
make_box
codedpath_work=$work codedpath_scratch=$scratch timeout --foreground --signal KILL 4h \
  unshare --net --mount --pid --fork --kill-child --mount-proc bash "$0" "$@"
