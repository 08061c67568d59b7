#!/usr/bin/env bash
# Usage: sysroot.sh ARCH
# Unpacks the lib*-dev packages of debian/control for a Debian architecture, and prints where.
# This machine's own packages are left alone. The result is kept until that list changes.
set -euo pipefail
cd "$(dirname "$0")/.."

libraries=$(sed -nE 's/^ (lib[^ ,]*-dev)\b.*/\1/p' debian/control | paste -sd ,)
sysroot=$PWD/build/sysroot/$1-$(cksum <<<"$libraries" | cut -d ' ' -f 1)
if [[ ! -d $sysroot ]]; then
    echo "Fetching $libraries for $1" >&2
    mirror=$(scripts/apt-mirror.sh)
    rm -rf "$sysroot.part"
    mkdir -p "$sysroot.part"
    mmdebstrap --quiet --variant=extract --architectures="$1" --include="$libraries" \
        bookworm - "deb $mirror bookworm main" | tar -x -C "$sysroot.part" --exclude=./dev
    # An absolute link would lead the linker to this machine's libraries.
    find "$sysroot.part" -type l -lname '/*' | while read -r link; do
        ln -sfnr "$sysroot.part$(readlink "$link")" "$link"
    done
    mv "$sysroot.part" "$sysroot"
fi
echo "$sysroot"
