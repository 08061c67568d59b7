"""Each refusal names its cause, and leaves every file as it was."""

import gzip
import lzma
import os
import stat
from pathlib import Path

import pytest

from offnet.errors import InputError, OffnetError
from offnet.fleet.image import build, files, host
from tests.support.disks import put, tool


@pytest.fixture
def refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def check(base, why, out="out.img", package=None, error=InputError):
        def listing():
            return {path: path.lstat().st_mtime_ns for path in tmp_path.iterdir()}

        before = listing()
        with pytest.raises(error, match=why):
            build(Path(base), Path(out), package, print)
        assert listing() == before

    return check


@pytest.mark.skipif(os.geteuid() != 0, reason="making a device node needs root")
def test_a_block_device_is_refused_under_any_name(refused):
    os.mknod("card", stat.S_IFBLK | 0o600, 0)  # device 0:0 has no driver behind it
    os.symlink("card", "link.img")
    for name in ("card", "link.img"):
        refused("base.img", "is a device", out=name)
        refused(name, "not a regular file")


def test_nothing_is_overwritten(refused):
    Path("base.img").write_text("precious")
    os.symlink("base.img", "link.img")
    os.symlink("nowhere", "dangling.img")
    for out in ("base.img", "link.img", "dangling.img", "."):
        refused("base.img", "already exists", out=out)


def test_an_output_that_cannot_be(refused):
    refused("base.img", "no directory", out="missing/out.img")
    refused("base.img", "not compressed", out="out.img.xz")


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (b"", "no partition table"),
        (b"<html>Not found</html>", "no partition table"),
        (b"PK\3\4", "unzip it"),
        (b"QFI\xfb", "qemu-img"),
        (lzma.compress(bytes(9999))[:-9], "cut short"),
    ],
    ids=["empty", "page", "zip", "qcow2", "short-xz"],
)
def test_a_base_that_is_no_image(refused, content, why):
    refused("base.img", "No such file")
    Path("base.img").write_bytes(content)
    refused("base.img", why)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"fat": False}, "no FAT partition"),
        ({"files": {"etc/fstab": "#LABEL=B /boot vfat\n"}}, "mounts no FAT"),
        ({"files": {"var/lib/dpkg/status": ""}}, "no ext4 partition that holds"),
        ({"files": {"usr/lib/os-release": "ID=debian\nVERSION_ID=11\nVERSION_CODENAME=b"}}, "12"),
        ({}, "make deb ARCH=arm64"),
        ({"label": "gpt"}, "make deb ARCH=arm64"),
    ],
)
def test_what_a_base_lacks_is_named(refused, base, changes, why):
    refused(base(**changes), why)


def test_a_download_cut_short(refused, base):
    image = base()
    os.truncate(image, image.stat().st_size - (2 << 20))
    refused(image, "ends before its partitions")


def test_the_wrong_package(refused, base, tmp_path):
    image = base()
    control = "Package: offnet\nVersion: 1\nArchitecture: amd64\n"
    put(tmp_path, {"package/DEBIAN/control": control})
    tool("dpkg-deb", "--build", "package", "other.deb")
    refused(image, "is for amd64, but the base is arm64", package=Path("other.deb"))
    refused(image, "not offnet's Debian package", package=image)
    refused(image, "no package file", package=Path("missing.deb"))


def test_missing_tools_come_with_their_packages(refused, base, monkeypatch):
    image = base()
    monkeypatch.setattr(host.shutil, "which", lambda name, path: name not in ("sfdisk", "e2fsck"))
    refused(image, "lacks e2fsck, sfdisk: .* install e2fsprogs fdisk$", error=OffnetError)


def test_a_missing_emulator_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(host, "_BINFMT", tmp_path)
    with pytest.raises(OffnetError, match="install qemu-user-static"):
        host.require_emulator("riscv64")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
def test_the_copy_is_exact_whatever_the_name_says(tmp_path, pack):
    content = b"start" + bytes(200_000) + b"middle" + bytes(5 * 65536 - 200_011)  # ends in a hole
    (base := tmp_path / "base.img").write_bytes(pack(content))
    files.copy(base, files.unpacker(base), tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == content
