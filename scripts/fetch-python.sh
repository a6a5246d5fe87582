#!/usr/bin/env bash
# Fetch a Python from conda-forge into FOLDER/python, for the set-up scripts.
#
#   scripts/fetch-python.sh VERSION FOLDER     (FOLDER is an environment of any other Python)
set -euo pipefail

# rattler is conda's installer as a library.
"$2/bin/python" -I -m pip install --quiet --disable-pip-version-check 'py-rattler<0.29'
"$2/bin/python" -I - "$1" "$2" <<'PYTHON'
import asyncio, pathlib, sys
import rattler

async def fetch(version, folder):
    gateway = rattler.Gateway(cache_dir=folder / "cache")
    system = rattler.VirtualPackage.detect()
    wanted = [f"python {version}.*"]
    packages = await rattler.solve(["conda-forge"], wanted, gateway, virtual_packages=system)
    await rattler.install(packages, folder / "python", folder / "cache", show_progress=False)

asyncio.run(fetch(sys.argv[1], pathlib.Path(sys.argv[2]).absolute()))
PYTHON
rm -rf "${2:?}"/{bin,cache,include,lib,lib64}
