#!/usr/bin/env bash
# Install what is missing, then run lint, types and all tests.
#
#   sudo scripts/test.sh [--kernel] [PYTEST ARGUMENTS...]
#   sudo scripts/test.sh --container [FOLDER]
#   sudo scripts/test.sh --vm [FOLDER [COMMAND]]
#
# --kernel runs only the live tests, on the kernel datapath. Where this machine lacks its modules,
# they run under user-mode Linux, with time stretched by CODEDPATH_TEST_SLOW (default 10).
# All of them would take hours there, so with no arguments only those of the datapath run.
# --container runs no tests: it builds the Dockerfile, and runs the demo in it.
# --vm runs none either: it boots the Vagrantfile's VM, and tries the demo and the page there.
set -euo pipefail
cd "$(dirname "$0")/.."
case ${1:-} in
  --container | --vm) exec bash "tests/install/${1#--}.sh" "${@:2}" ;;
esac
bash scripts/setup.sh --tests
export PATH=${CODEDPATH_VENV:-/opt/codedpath}/bin:$PATH:/usr/local/sbin:/usr/sbin:/sbin

# This runs as root, so no tool may keep a cache in the user's checkout.
caches=$(mktemp -d)
trap 'rm -rf "$caches"' EXIT
export PYTHONDONTWRITEBYTECODE=1 RUFF_NO_CACHE=true
export MYPY_CACHE_DIR=$caches/mypy HYPOTHESIS_STORAGE_DIRECTORY=$caches/hypothesis
export CODEDPATH_REQUIRE_LIVE=1
pytest=(pytest -o "cache_dir=$caches/pytest")

if [ "${1:-}" = --kernel ]; then
  shift
  export CODEDPATH_TEST_DATAPATH=kernel
  if ! python -Pc 'import codedpath.topo.emulation.datapath as d; exit(d.kernel_obstacle())'; then
    bash scripts/setup.sh --tests --uml
    export CODEDPATH_TEST_SLOW=${CODEDPATH_TEST_SLOW:-10}
    pytest=(bash scripts/uml.sh "${pytest[@]}")
    if [ $# = 0 ]; then
      set -- tests/install/kernel_lab.py tests/datapath tests/hosts/test_programs.py
      echo "User-mode Linux would take hours for all the live tests, so only these run: $*"
      echo "Left out: the other schemes' labs, users' controllers, the commands and the page." \
        "To run those too, add the argument: tests"
    fi
  fi
  "${pytest[@]}" -m live -o 'python_files=test_*.py kernel_*.py' "$@"
else
  ruff check
  ruff format --check
  bash scripts/typecheck.sh
  if [ $# -gt 0 ]; then
    "${pytest[@]}" "$@"
  else
    # A lab needs the machine to itself. The other tests share it.
    "${pytest[@]}" -m 'not live' --numprocesses 2 --dist loadfile
    "${pytest[@]}" -m live
  fi
fi
