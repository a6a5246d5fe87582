#!/usr/bin/env bash
# Strict mypy on the source. The folders install under one name, so mypy reads them through links.
set -euo pipefail
top=$(cd "$(dirname "$0")/.." && pwd)
cache=${MYPY_CACHE_DIR:-$top/.mypy_cache}
view=$cache/view
mkdir -p "$view/codedpath"
for part in controller hosts planning scripts topo scripts/package-root/{__init__,old_paths}.py; do
  [ "$view/codedpath/${part##*/}" -ef "$top/$part" ] || ln -sfn "$top/$part" "$view/codedpath/${part##*/}"
done
cd "$view"
exec mypy --config-file "$top/pyproject.toml" --cache-dir "$cache" -p codedpath "$@"
