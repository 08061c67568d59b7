import pytest

from tests.support.disks import FSTAB, make_disk, put

DEBIAN = {
    "etc/fstab": FSTAB.format("/boot/firmware"),
    "usr/lib/os-release": 'ID=debian\nVERSION_ID="12"\nVERSION_CODENAME=bookworm\n',
    "var/lib/dpkg/status": "Package: libc6\nArchitecture: armhf\n\n"
    "Package: dpkg\nEssential: yes\nArchitecture: arm64\n",
}


@pytest.fixture
def base(tmp_path):
    """Makes a tiny base image, with some files changed."""

    def make(files=None, **layout):
        put(tmp_path / "tree", DEBIAN | (files or {}))
        return make_disk(tmp_path / "base.img", tmp_path / "tree", **layout)

    return make
