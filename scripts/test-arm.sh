#!/usr/bin/env bash
# Usage: test-arm.sh [TARGET...]
# The C tests under qemu-user, by default for arm64, armhf and armhf-time64 (a 64-bit time_t).
set -euo pipefail
cd "$(dirname "$0")/.."
(($#)) || set -- arm64 armhf armhf-time64

for target; do
    emulator=qemu-arm-static
    flags=(../scripts/qemu-user-stamps.c '-Wl,--wrap=setsockopt,--wrap=recvmmsg')
    case $target in
    arm64) emulator=qemu-aarch64-static ;;
    armhf) ;;
    armhf-time64)
        flags=(-D_FILE_OFFSET_BITS=64 -D_TIME_BITS=64 ../scripts/qemu-user-stamps-time64.c
            '-Wl,--wrap=__setsockopt64,--wrap=__recvmmsg64')
        ;;
    *)
        echo "test-arm.sh: $target is not arm64, armhf or armhf-time64" >&2
        exit 2
        ;;
    esac
    directory=$(scripts/cross-tests.sh "${target%-time64}" "$target-qemu-user" "${flags[@]}")
    echo "$target:"
    "$directory/run" "$emulator"
done
