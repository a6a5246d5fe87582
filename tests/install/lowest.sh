#!/usr/bin/env bash
# Run the tests with the lowest version of every dependency that pyproject.toml allows. What those
# depend on is the newest that fits, as it would be for a user. It needs Python 3.11, for which the
# old versions have wheels, and the system packages of scripts/setup.sh --tests.
#
#   sudo tests/install/lowest.sh [PYTEST ARGUMENTS...]      (CODEDPATH_PYTHON: default python3.11)
set -euo pipefail
top=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/source"
git -c safe.directory="$top" -C "$top" ls-files -z --cached --others --exclude-standard |
  tar -C "$top" --null --ignore-failed-read -T - -cf - | tar -C "$work/source" -xf -
cd "$work/source"
"${CODEDPATH_PYTHON:-python3.11}" -m venv "$work/environment"
PATH=$work/environment/bin:$PATH

python - <<'PYTHON' | sort -u | tee "$work/lowest.txt"
import re, tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for text in sum(project["optional-dependencies"].values(), project["dependencies"]):
    if bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", text):
        print(*bound.groups(), sep="==")
PYTHON
pip install --quiet --disable-pip-version-check --constraint "$work/lowest.txt" '.[dev]'
codedpath --help >/dev/null
codedpath doctor
pytest "$@"
