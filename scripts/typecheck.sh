#!/usr/bin/env bash
# Run mypy on the source.      usage: scripts/typecheck.sh [VENV]
#
# mypy cannot follow setuptools' package-dir, so it is given links laid out as the package is
# installed: it reports kernels/x.py as lfric_swe/kernels/x.py.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
venv=$(cd "${1:-.venv}" && pwd)
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT

mkdir "$tree/lfric_swe"
ln -s "$root"/lfric_swe/* "$root"/{kernels,algorithms,namelists} "$tree/lfric_swe"
cd "$tree"
"$venv/bin/python" -m mypy --config-file "$root/pyproject.toml" \
    --cache-dir "$root/.mypy_cache" lfric_swe
