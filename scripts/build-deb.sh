#!/usr/bin/env bash
# Usage: build-deb.sh [ARCH...]
# Cross-compiles offnet and offnet-network into dist/, by default for arm64 and amd64, and offnet-tools.
set -euo pipefail
cd "$(dirname "$0")/.."
(($#)) || set -- arm64 amd64

version=$(sed -n 's/^__version__ = "\(.*\)"/\1/p' offnet/__init__.py)
# The same sources give the same package.
changed=$(git log -1 --format=%cD 2>/dev/null || date -R -r offnet/__init__.py)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p dist

for arch; do
    sysroot=$(scripts/sysroot.sh "$arch")
    triplet=$(dpkg-architecture -a "$arch" -q DEB_HOST_GNU_TYPE 2>/dev/null)
    mkdir "$work/$arch"
    tar -c --exclude=__pycache__ --exclude='*.so' --exclude=native/build \
        CHANGELOG.md README.md setup.* pyproject.toml board_configs debian docs native offnet systemd \
        scripts/man_pages.py |
        tar -x -C "$work/$arch"
    cat >"$work/$arch/debian/changelog" <<END
offnet ($version) unstable; urgency=medium

  * offnet $version.

 -- $(sed -n 's/^Maintainer: //p' debian/control)  $changed
END
    # The libraries are in the sysroot, where dpkg's check of build dependencies does not look.
    # Python's headers come from there too, since this machine may have a newer Python.
    (cd "$work/$arch" && PATH=/usr/sbin:/usr/bin:/sbin:/bin DEB_BUILD_OPTIONS=noautodbgsym \
        CC="$triplet-gcc --sysroot=$sysroot -I$sysroot/usr/include/python3.11" \
        dpkg-buildpackage --host-arch "$arch" --build=binary --no-sign --no-check-builddeps \
        --no-pre-clean) >"$work/log" 2>&1 || { cat "$work/log" >&2; exit 1; }
    mv "$work"/offnet{,-network}_"${version}_$arch.deb" "$work/offnet-tools_${version}_all.deb" dist/
    printf '%s\n' dist/offnet{,-network}_"${version}_$arch.deb"
done
echo "dist/offnet-tools_${version}_all.deb"
