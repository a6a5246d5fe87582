#!/usr/bin/env bash
# Build the Dockerfile, and run the documented demo in it. `scripts/test.sh --container` runs this.
#
#   sudo tests/install/container.sh [FOLDER]
#
# No image is pulled: the base is a Debian 13 made here. All is kept in a temporary folder, or in
# FOLDER, which takes about 2 GB and makes a second run quick.
source "$(dirname "$0")/common.sh"

[ $# -le 1 ] || refuse "Usage: sudo scripts/test.sh --container [FOLDER]"
require podman:podman buildah:buildah runc:runc catatonit:catatonit mmdebstrap:mmdebstrap
# In a mount namespace of its own, whatever podman mounts goes when the script ends.
[ -n "${codedpath_unshared:-}" ] || codedpath_unshared=1 exec unshare --mount bash "$0" "$@"

scratch=$(mktemp -d)
work=$(realpath -m "${1:-$scratch/work}")
trap 'umount --lazy "$work/images/overlay" 2>/dev/null || :; rm -rf --one-file-system "$scratch"' EXIT
claim_folder "$work" container
mkdir "$scratch/results"

# Podman's own limits may be above what this machine allows. The highest that it does allow is
# also what Docker before Engine 29 passes on.
files=$(ulimit -Hn)
processes=$({ ulimit -Hu && cat /proc/sys/kernel/pid_max; } | grep -v unlimited | sort -n | head -1)
limits=(--ulimit "nofile=$files:$files" --ulimit "nproc=$processes:$processes")
# crun refuses a machine that mixes both versions of cgroups.
podman=(podman --root "$work/images" --runroot "$work/run" --tmpdir "$work/tmp" --runtime runc
  --cgroup-manager cgroupfs --events-backend none)

if ! "${podman[@]}" image exists localhost/codedpath-base; then
  # Like Debian's own image it starts no service. It trusts what this machine does.
  # shellcheck disable=SC2016
  mmdebstrap --variant=minbase \
    --customize-hook='printf "#!/bin/sh\nexit 101\n" | install /dev/stdin "$1/usr/sbin/policy-rc.d"' \
    --customize-hook="upload $authorities /etc/host-authorities.crt" \
    trixie "$scratch/base.tar"
  "${podman[@]}" import --change ENV=PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin \
    --change=ENV={PIP_CERT,SSL_CERT_FILE}=/etc/host-authorities.crt \
    "$scratch/base.tar" localhost/codedpath-base
fi
"${podman[@]}" build --pull=never --layers --from localhost/codedpath-base --network=host \
  "${limits[@]}" -t localhost/codedpath "$top"
"${podman[@]}" run --rm --init --privileged --network=none -v "$scratch/results:/results" \
  "${limits[@]}" localhost/codedpath codedpath demo
check_demo "$scratch/results/codedpath-demo"
echo "The container was built, and its demo ran to the end."
