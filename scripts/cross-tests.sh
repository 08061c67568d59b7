#!/usr/bin/env bash
# Usage: cross-tests.sh ARCH NAME [FLAG...]
# Cross-compiles the C tests into a directory, and prints its path. Start them there with `run`.
# Debian has no static ISA-L, so the directory also holds the loader and the shared libraries.
# The OpenSSL code is compiled too, against the libssl-dev that debian/control puts in the sysroot.
set -euo pipefail
cd "$(dirname "$0")/.."

sysroot=$(scripts/sysroot.sh "$1")
triplet=$(dpkg-architecture -a "$1" -q DEB_HOST_GNU_TYPE 2>/dev/null)
out=native/build/$2
make --silent --always-make -C native "build/$2/test-plain" BUILD="build/$2" \
    CC="$triplet-gcc --sysroot=$sysroot -DOFFNET_REQUIRE_SRTP ${*:3}" >&2

headers=$(LC_ALL=C "$triplet-readelf" --program-headers --dynamic "$out/test-plain")
loader=$(sed -n 's|.*program interpreter: .*/\(.*\)]|\1|p' <<<"$headers")
libraries=$(sed -n 's/.*(NEEDED).*\[\(.*\)]/\1/p' <<<"$headers")
for name in $loader $libraries; do
    file=$sysroot/usr/lib/$triplet/$name
    [[ -e $file ]] || file=$sysroot/lib/$triplet/$name
    cp --dereference "$file" "$out/"
done

cat >"$out/run" <<END
#!/bin/sh
# Usage: run [EMULATOR]
here=\$(dirname "\$0")
exec "\$@" "\$here/$loader" --library-path "\$here" "\$here/test-plain"
END
chmod +x "$out/run"
echo "$out"
