#!/usr/bin/env bash
# Runs a command in a root of another Debian suite, which has that suite's QGIS:
#     tools/in_debian.sh trixie python3 -m pytest tests/in_qgis
# The root is built on first use, outside the checkout. It needs Debian or Ubuntu, and root's rights.
set -euo pipefail
[ "$(id -u)" = 0 ] || exec sudo --preserve-env=QGIS_ROOTS,DEBIAN_MIRROR bash "$0" "$@"
checkout=$(cd "$(dirname "$0")/.." && pwd)
suite=$1
shift
packages=$(paste -sd, "$checkout/tools/qgis_packages.txt")
# The packages are part of the name, so a changed list gets a new root.
root=${QGIS_ROOTS:-/var/cache/geogp}/$suite-$(cksum <<<"$packages" | cut -d' ' -f1)

build() {
    echo "Building Debian $suite with QGIS in $root." >&2
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        mmdebstrap debian-archive-keyring >/dev/null
    local mirror valid_until=true
    # shellcheck disable=SC2016  # apt expands this
    mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
    # mmdebstrap does not inherit apt's settings, and a snapshot mirror needs this one.
    eval "$(apt-config shell valid_until Acquire::Check-Valid-Until)"
    rm -rf --one-file-system "$root.partial"
    mkdir -p "$(dirname "$root")"
    mmdebstrap --quiet --variant=apt --include="$packages" \
        --aptopt="Acquire::Check-Valid-Until \"$valid_until\"" \
        --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='force-unsafe-io' \
        "$suite" "$root.partial" ${mirror:+"$mirror"}
    mv "$root.partial" "$root"
}

[ -d "$root" ] || build >&2
# The mounts are private to this command, and vanish with it.
# shellcheck disable=SC2016  # the inner shell expands these
exec unshare --mount bash -euc '
    root=$1 checkout=$2
    shift 2
    mkdir -p "$root$checkout"
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    mount --bind "$checkout" "$root$checkout"
    exec chroot "$root" env -i -C "$checkout" HOME=/root LANG=C.UTF-8 PATH=/usr/bin:/bin \
        PYTHONDONTWRITEBYTECODE=1 "$@"
' in_debian "$root" "$checkout" "$@"
