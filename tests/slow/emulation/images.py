"""Base images, and offnet images made from them. Only the mmdebstrap archives are kept."""

import hashlib
import os
import shutil
import sys
from pathlib import Path

from offnet import __version__
from tests.support.disks import BOOT_AT, FSTAB, make_disk, put, tool

HERE = Path(__file__).parent
PROJECT = HERE.parents[2]
OFFNET = (sys.executable, "-m", "offnet")
BASE_MACHINE_ID = "0123456789abcdef0123456789abcdef"

# As Raspberry Pi OS ships: Wi-Fi off, and a wizard that holds up the boot until someone types.
LIKE_A_PI = {
    "etc/modprobe.d/rfkill.conf": "options rfkill default_state=0\n",
    "var/lib/NetworkManager/NetworkManager.state": "[main]\nWirelessEnabled=false\n",
    "usr/lib/userconf-pi/userconf": "",
    "etc/systemd/system/userconfig.service": "[Service]\nType=oneshot\nExecStart=sleep infinity\n",
}
# Since Debian 13 it also has cloud-init, which reads the boot partition, and netplan.
LIKE_A_NEW_PI = {
    "etc/cloud/cloud.cfg.d/99_pi.cfg": "datasource_list: [NoCloud, None]\n"
    "datasource: {NoCloud: {seedfrom: 'file:///boot/firmware/'}}\nssh_genkeytypes: []\n",
    "usr/lib/netplan/00-all.yaml": "network: {version: 2, renderer: NetworkManager}\n",
    "etc/machine-id": "uninitialized\n",
}
# The Wi-Fi settings are those that an imager writes, for a user who did not decline them.
CLOUD_INIT_FILES = {
    "meta-data": "dsmode: local\ninstance_id: image\n",
    "user-data": "#cloud-config\n",
    "network-config": "version: 2\nrenderer: NetworkManager\n"
    "wifis: {wlan0: {dhcp4: true, optional: true, access-points: {home: {}}}}\n",
}
TEST_RIG = {
    "etc/modules-load.d/tests.conf": "virtio_console\nuinput\n",
    "etc/modprobe.d/tests.conf": "blacklist gpio_keys\n",
    "etc/systemd/system/tests.service": "[Service]\nExecStart=python3 /opt/guest_agent.py\n"
    "Restart=always\nRestartSec=2\n",
    **{f"opt/{path.name}": path.read_text() for path in HERE.glob("guest_*.py")},
}


def package(architecture):
    tool(PROJECT / "scripts/build-deb.sh", architecture)
    return PROJECT / f"dist/offnet_{__version__}_{architecture}.deb"


def _unpack(kind, release, tree):
    recipe = hashlib.sha256((HERE / "base.sh").read_bytes()).hexdigest()[:8]
    archive = PROJECT / f"build/emulation/{kind}-{release}-{recipe}.tar"
    if not archive.exists():
        archive.parent.mkdir(parents=True, exist_ok=True)
        tool(HERE / "base.sh", kind, release, archive)
    tree.mkdir()
    tool("tar", "-x", "--numeric-owner", "-f", archive, "-C", tree)
    put(tree, {"etc/machine-id": f"{BASE_MACHINE_ID}\n"})


def _pack(tree, boot, label):
    """With too little free space for offnet."""
    (tree / boot.lstrip("/")).mkdir(exist_ok=True)
    put(tree, {"etc/fstab": FSTAB.format(boot)})
    size = int(tool("du", "-sm", tree).split()[0]) * 11 // 10 + 40
    image = make_disk(tree.with_name("base.img"), tree, label=label, root_mib=size)
    shutil.rmtree(tree)
    return image


def pi_like_base(directory, architecture, release):
    """With MBR. Its kernel is left beside it."""
    _unpack(architecture, release, tree := directory / "tree")
    is_new = release != "bookworm"
    put(tree, LIKE_A_PI | TEST_RIG | (LIKE_A_NEW_PI if is_new else {}))
    for unit in ("tests.service", "userconfig.service"):
        (tree / "etc/systemd/system/multi-user.target.wants" / unit).symlink_to(f"../{unit}")
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(next(tree.glob(f"boot/{name}-*")), directory / name)
    image = _pack(tree, "/boot/firmware", "dos")
    for name, text in CLOUD_INIT_FILES.items() if is_new else ():
        tool("mcopy", "-i", f"{image}@@{BOOT_AT}", "-", f"::{name}", feed=text)
    return image


def made(architecture, release, *flags):
    """It stays in build/emulation/ with the consoles' logs. With $OFFNET_REUSE, it is made once."""
    directory = PROJECT / f"build/emulation/{architecture}-{release}"
    out = directory / "offnet.img"
    if not (out.exists() and os.environ.get("OFFNET_REUSE")):
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir(parents=True)
        base = pi_like_base(directory, architecture, release)
        if architecture == "arm64":  # as it is downloaded
            tool("xz", "-0", "-T0", base)
            base = directory / "base.img.xz"
        tool(*OFFNET, "image", base, out, "--package", package(architecture), "--tools", *flags)
        base.unlink()
    return out


def debian_base(directory):
    """amd64, GPT, without even Python."""
    _unpack("bare", "bookworm", tree := directory / "tree")
    return _pack(tree, "/boot/efi", "gpt")
