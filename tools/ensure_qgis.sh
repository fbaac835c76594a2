#!/usr/bin/env bash
# Succeeds if the given Python can run the QGIS tests, installing QGIS on Debian and Ubuntu if not.
set -u
python=$1
usable() { "$python" -c "import qgis.core, scipy, pyproj, shapely, matplotlib, pytest" 2>/dev/null; }

usable && exit 0
command -v apt-get >/dev/null || exit 1
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
echo "Installing QGIS with apt-get."
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    qgis python3-qgis qgis-providers python3-scipy python3-pyproj python3-shapely \
    python3-matplotlib python3-pytest libopenblas0-pthread >/dev/null
usable
