"""Base images, and offnet images made from them. Only the mmdebstrap archives are kept."""

import hashlib
import shutil
import sys
from pathlib import Path

from offnet import __version__
from tests.support.disks import FSTAB, make_disk, put, tool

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
TEST_RIG = {
    "etc/modules-load.d/tests.conf": "virtio_console\nmac80211_hwsim\nuinput\n",
    "etc/modprobe.d/tests.conf": "blacklist gpio_keys\n",
    "etc/systemd/system/tests.service": "[Service]\nExecStart=python3 /opt/guest_agent.py\n"
    "Restart=always\nRestartSec=2\n",
    **{f"opt/{path.name}": path.read_text() for path in HERE.glob("guest_*.py")},
}


def package(architecture):
    tool(PROJECT / "scripts/build-deb.sh", architecture)
    return PROJECT / f"dist/offnet_{__version__}_{architecture}.deb"


def _unpack(architecture, tree):
    recipe = hashlib.sha256((HERE / "base.sh").read_bytes()).hexdigest()[:8]
    archive = PROJECT / f"build/emulation/{architecture}-{recipe}.tar"
    if not archive.exists():
        archive.parent.mkdir(parents=True, exist_ok=True)
        tool(HERE / "base.sh", architecture, archive)
    tree.mkdir()
    tool("tar", "-x", "--numeric-owner", "-f", archive, "-C", tree)


def _pack(tree, boot, label):
    """With too little free space for offnet."""
    (tree / boot.lstrip("/")).mkdir(exist_ok=True)
    put(tree, {"etc/fstab": FSTAB.format(boot), "etc/machine-id": f"{BASE_MACHINE_ID}\n"})
    size = int(tool("du", "-sm", tree).split()[0]) * 11 // 10 + 40
    image = make_disk(tree.with_name("base.img"), tree, label=label, root_mib=size)
    shutil.rmtree(tree)
    return image


def pi_like_base(directory):
    """arm64, MBR, compressed."""
    _unpack("arm64", tree := directory / "tree")
    put(tree, LIKE_A_PI | TEST_RIG)
    for unit in ("tests.service", "userconfig.service"):
        (tree / "etc/systemd/system/multi-user.target.wants" / unit).symlink_to(f"../{unit}")
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(next(tree.glob(f"boot/{name}-*")), directory / name)
    tool("xz", "-0", "-T0", _pack(tree, "/boot/firmware", "dos"))
    return directory / "base.img.xz"


def debian_base(directory):
    """amd64, GPT, without even Python."""
    _unpack("amd64", tree := directory / "tree")
    return _pack(tree, "/boot/efi", "gpt")
