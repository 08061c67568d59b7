#!/usr/bin/env bash
# Usage: cross-tests.sh ARCH NAME [FLAG...]
# Cross-compiles the C tests into one static program, and prints its path.
# The OpenSSL code is compiled too, against the libssl-dev that debian/control puts in the sysroot.
set -euo pipefail
cd "$(dirname "$0")/.."

sysroot=$(scripts/sysroot.sh "$1")
triplet=$(dpkg-architecture -a "$1" -q DEB_HOST_GNU_TYPE 2>/dev/null)
make --silent --always-make -C native "build/$2/test-plain" BUILD="build/$2" \
    CC="$triplet-gcc-12 --sysroot=$sysroot -static -DOFFNET_REQUIRE_SRTP ${*:3}" >&2
echo "native/build/$2/test-plain"
