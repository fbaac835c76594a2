#!/usr/bin/env bash
# Succeeds if the given Python can run the QGIS tests, installing QGIS on Debian and Ubuntu if not.
set -u
python=$1
usable() { "$python" -c "import qgis.core, scipy, pyproj, shapely, matplotlib, pytest" 2>/dev/null; }

if ! command -v apt-get >/dev/null; then
    usable
    exit
fi
usable && command -v xvfb-run >/dev/null && exit 0
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo --non-interactive)
if ! "${as_root[@]}" true 2>/dev/null; then
    usable
    exit
fi
mapfile -t packages <"$(dirname "$0")/qgis_packages.txt"
echo "Installing QGIS with apt-get."
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    -o Dpkg::Options::=--force-unsafe-io \
    "${packages[@]}" >/dev/null
usable
