#!/usr/bin/env bash
# Usage: base.sh KIND RELEASE OUT.tar
# A small Debian that knows nothing of offnet. The kinds arm64 and amd64 can boot under QEMU, and
# like Raspberry Pi OS have Python, NetworkManager and an SSH server. The kind bare cannot boot.
set -euo pipefail

mirror=$("$(dirname "$0")/../../../scripts/apt-mirror.sh")
options=(--dpkgopt=path-exclude=/usr/share/{locale,man}/\*)
[[ $1 == bare ]] || options+=(
    --include=systemd-sysv,udev,dbus,kmod,"linux-image-$1",initramfs-tools,e2fsprogs
    --include=python3,network-manager,openssh-server
    --dpkgopt=path-exclude={/usr,}/lib/modules/\*/kernel/drivers/{gpu/drm/amd,net/ethernet}/\*
    # An initramfs for every machine would take minutes to make under emulation.
    --setup-hook='cd "$1"; mkdir -p etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d
        printf "MODULES=list\nCOMPRESS=gzip\nCOMPRESSLEVEL=1\n" >etc/initramfs-tools/conf.d/virt
        printf "virtio_pci\nvirtio_blk\next4\n" >usr/share/initramfs-tools/modules.d/virt'
)
[[ $1 != amd64 ]] || options+=(--include=alsa-utils,dosfstools,nftables,tcpdump,wpasupplicant)
# Since Debian 13, Raspberry Pi OS sets itself up with these two.
[[ $1 == bare || $2 == bookworm ]] || options+=(--include=cloud-init,netplan.io)
mmdebstrap --architectures="${1/bare/amd64}" --variant=apt --format=tar "${options[@]}" \
    --keyring=/usr/share/keyrings/debian-archive-keyring.gpg "$2" "$3.part" "deb $mirror $2 main"
mv "$3.part" "$3"
