#!/usr/bin/env bash
# Usage: base.sh ARCH OUT.tar
# A small Debian 12 that knows nothing of offnet. The one for arm64 can boot under QEMU, and like
# Raspberry Pi OS has Python, NetworkManager and an SSH server. Any other is bare.
set -euo pipefail

mirror=$("$(dirname "$0")/../../../scripts/apt-mirror.sh")
options=(--dpkgopt=path-exclude=/usr/share/{locale,man}/\*)
[[ $1 != arm64 ]] || options+=(
    --include=systemd-sysv,udev,dbus,kmod,linux-image-arm64,initramfs-tools,e2fsprogs
    --include=python3,network-manager,openssh-server
    --dpkgopt=path-exclude=/lib/modules/\*/kernel/{drivers/{gpu,media,net/ethernet},sound}/\*
    # An initramfs for every machine would take minutes to make under emulation.
    --setup-hook='cd "$1"; mkdir -p etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d
        printf "MODULES=list\nCOMPRESS=gzip\nCOMPRESSLEVEL=1\n" >etc/initramfs-tools/conf.d/virt
        printf "virtio_pci\nvirtio_blk\next4\n" >usr/share/initramfs-tools/modules.d/virt'
)
mmdebstrap --architectures="$1" --variant=apt --format=tar "${options[@]}" \
    bookworm "$2.part" "deb $mirror bookworm main"
mv "$2.part" "$2"
