#!/usr/bin/env bash
# Run the README's two commands, the demo and the tests, in a fresh Debian that has no Python.
#
#   sudo tests/install/fresh.sh SUITE FOLDER [PYTEST ARGUMENTS...]     (SUITE: trixie, say)
#
# FOLDER takes about 3 GB, and makes a second run quick.
source "$(dirname "$0")/common.sh"

[ $# -ge 2 ] || refuse "Usage: sudo tests/install/fresh.sh SUITE FOLDER [PYTEST ARGUMENTS...]"
require debootstrap:debootstrap
suite=$1 work=$(realpath -m "$2")
root=$work/$suite
shift 2
claim_folder "$work" fresh
if [ ! -e "$root.done" ]; then
  unshare --mount debootstrap --variant=minbase --include=sudo,ca-certificates "$suite" "$root"
  touch "$root.done"
fi
# shellcheck disable=SC2016
run_in "$root" bash -ec 'scripts/demo.sh --output "$(mktemp -d)/demo"; scripts/test.sh "$@"' bash "$@"
