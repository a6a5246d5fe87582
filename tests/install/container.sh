#!/usr/bin/env bash
# Build the Dockerfile, and run the documented demo in it. `scripts/test.sh --container` runs this.
#
#   sudo apt-get install podman buildah runc catatonit mmdebstrap
#   sudo tests/install/container.sh [FOLDER]
#
# No image is pulled: the base is a Debian 13 made here. All is kept in a temporary folder, or in
# FOLDER, which takes about 2 GB and makes a second run quick.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin
top=$(cd "$(dirname "$0")/../.." && pwd)

refuse() {
  echo "Error: $*" >&2
  exit 2
}

[ $# -le 1 ] || refuse "Usage: sudo scripts/test.sh --container [FOLDER]"
[ "$(id -u)" = 0 ] || refuse "This needs root. Run it with sudo."
for program in podman runc catatonit mmdebstrap; do
  command -v $program >/dev/null ||
    refuse "There is no $program. Run: sudo apt-get install podman buildah runc catatonit mmdebstrap"
done
# In a mount namespace of its own, whatever podman mounts goes when the script ends.
[ -n "${codedpath_unshared:-}" ] || codedpath_unshared=1 exec unshare --mount bash "$0" "$@"

scratch=$(mktemp -d)
work=$(realpath -m "${1:-$scratch/work}")
trap 'umount --lazy "$work/images/overlay" 2>/dev/null || :; rm -rf --one-file-system "$scratch"' EXIT
if [ -n "$(ls -A "$work" 2>/dev/null)" ] && [ ! -e "$work/codedpath-container" ]; then
  refuse "$work holds something else. Name a new folder."
fi
mkdir -p "$work" "$scratch/results"
touch "$work/codedpath-container"

# Podman's own limits may be above what this machine allows. The highest that it does allow is
# also what Docker before Engine 29 passes on.
files=$(ulimit -Hn)
processes=$({ ulimit -Hu && cat /proc/sys/kernel/pid_max; } | grep -v unlimited | sort -n | head -1)
limits=(--ulimit "nofile=$files:$files" --ulimit "nproc=$processes:$processes")
# crun refuses a machine that mixes both versions of cgroups.
podman=(podman --root "$work/images" --runroot "$work/run" --tmpdir "$work/tmp" --runtime runc
  --cgroup-manager cgroupfs --events-backend none)

if ! "${podman[@]}" image exists localhost/codedpath-base; then
  # Like Debian's own image it starts no service. Its pip trusts what this machine's does.
  # shellcheck disable=SC2016
  mmdebstrap --variant=minbase \
    --customize-hook='printf "#!/bin/sh\nexit 101\n" | install /dev/stdin "$1/usr/sbin/policy-rc.d"' \
    --customize-hook="upload ${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt} /etc/host-authorities.crt" \
    --customize-hook='printf "[global]\ncert = /etc/host-authorities.crt\n" >"$1/etc/pip.conf"' \
    trixie "$scratch/base.tar"
  "${podman[@]}" import --change ENV=PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin \
    "$scratch/base.tar" localhost/codedpath-base
fi
"${podman[@]}" build --pull=never --layers --from localhost/codedpath-base --network=host \
  "${limits[@]}" -t localhost/codedpath "$top"
"${podman[@]}" run --rm --init --privileged --network=none -v "$scratch/results:/results" \
  "${limits[@]}" localhost/codedpath codedpath demo
for name in cpp.json spp1.json cpp-silent.json spp1-silent.json delay.png; do
  [ -s "$scratch/results/codedpath-demo/$name" ] || { echo "Error: The demo saved no $name." >&2 && exit 1; }
done
echo "The container was built, and its demo ran to the end."
