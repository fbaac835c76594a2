#!/usr/bin/env bash
# Runs the main jobs on Python 3.9 with the lowest versions that pyproject.toml declares. It needs
# micromamba. GeoPandas has higher floors of its own, so there are two stacks: that of an old QGIS,
# with osgeo's GDAL and no GeoPandas; and the lowest that pip will install beside GeoPandas.
set -euo pipefail
cd "$(dirname "$0")/.."
floors=$(sed -n '/^dependencies = \[/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2.*/p' pyproject.toml)
with_geopandas="numpy==1.22.* pyproj==3.3.* shapely==2.0.* pandas==1.4.* pyogrio==0.7.2"
root=${XDG_CACHE_HOME:-$HOME/.cache}/geogp/lowest-$(cksum <<<"$floors $with_geopandas" | cut -d' ' -f1)
set -f

# shellcheck disable=SC2046,SC2086  # these are lists
if [ ! -e "$root/ready" ]; then
    micromamba create --yes --quiet --no-pyc --override-channels --channel conda-forge \
        --prefix "$root/qgis" python=3.9 pip gdal "$(grep numpy <<<"$floors")"
    "$root/qgis/bin/python" -m pip install --quiet --prefer-binary --no-compile pytest \
        $(grep -v geopandas <<<"$floors")
    "$root/qgis/bin/python" -m venv "$root/pip"
    "$root/pip/bin/python" -m pip install --quiet --prefer-binary --no-compile pytest \
        $with_geopandas $(grep -Ev 'numpy|pyproj|shapely' <<<"$floors")
    touch "$root/ready"
fi
export PROJ_NETWORK=OFF
PROJ_LIB=$root/qgis/share/proj "$root/qgis/bin/python" -m pytest -p no:cacheprovider tests/lowest \
    tests/core/test_{algebra,kernels,likelihood,distribution,estimator,simulation}.py
"$root/pip/bin/python" -m pytest -p no:cacheprovider tests/lowest
