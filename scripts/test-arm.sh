#!/usr/bin/env bash
# The C tests for 64-bit and 32-bit Arm, under qemu-user.
set -euo pipefail
cd "$(dirname "$0")/.."

for pair in arm64:aarch64 armhf:arm; do
    arch=${pair%:*}
    program=$(scripts/cross-tests.sh "$arch" "$arch-qemu-user" \
        ../scripts/qemu-user-stamps.c -Wl,--wrap=setsockopt,--wrap=recvmmsg)
    echo "$arch:"
    "qemu-${pair#*:}-static" "$program"
done
