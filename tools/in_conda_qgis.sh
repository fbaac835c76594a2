#!/usr/bin/env bash
# Runs a command with a QGIS of conda-forge, which is installed on first use. It needs micromamba.
#     tools/in_conda_qgis.sh 3.44 python -m pytest tests/in_qgis
set -euo pipefail
version=$1
shift
prefix=${XDG_CACHE_HOME:-$HOME/.cache}/geogp/qgis-$version
if [ ! -e "$prefix/ready" ]; then
    micromamba create --yes --quiet --no-pyc --override-channels --channel conda-forge --prefix "$prefix" \
        "qgis=$version" scipy shapely pyproj matplotlib pytest >&2
    touch "$prefix/ready"
fi
# Its activation would let PROJ fetch grids from the network.
exec micromamba run --prefix "$prefix" env PROJ_NETWORK=OFF "$@"
