"""What `offnet image` leaves in an image, and on the machine that ran it."""

import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.slow.emulation import images
from tests.slow.emulation.machine import until
from tests.support.disks import ROOT_AT, in_root, put, tool


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    base = images.debian_base(tmp_path_factory.mktemp("debian"))
    before = tool("cksum", base)
    yield [
        *images.OFFNET,
        "image",
        "--no-media",
        "--tools",
        "--package",
        images.package("amd64"),
        base,
    ]
    assert tool("cksum", base) == before
    base.unlink()


def attached(directory):
    return str(directory) in tool("losetup", "--list")


def test_cards_will_share_no_identity(image):
    # Only the Debian 13 base awaits its own first-boot jobs.
    no_id = "" if image.parent.name.endswith("bookworm") else "uninitialized\n"
    assert in_root(image, "cat /etc/machine-id") == no_id
    listing = in_root(image, "ls /etc/ssh")
    assert "sshd_config" in listing
    assert "ssh_host_" not in listing
    assert "offnet-feed" not in in_root(image, "ls /etc/systemd/system/multi-user.target.wants")
    assert "policy-rc.d" not in in_root(image, "ls /usr/sbin")


def test_debian_on_gpt_for_amd64(command, tmp_path):
    out, root = tmp_path / "out.img", tmp_path / "root"
    tool(*command, out)
    assert list(tmp_path.iterdir()) == [out]
    assert not attached(tmp_path)
    assert "No errors detected" in tool("sfdisk", "--verify", out)
    for query in (["--disk-id"], ["--part-uuid", "1"]):
        ids = {tool("sfdisk", query[0], each, *query[1:]) for each in (command[-1], out)}
        assert len(ids) == 1
    tool("e2fsck", "-fn", f"{out}?offset={ROOT_AT}")
    root.mkdir()
    demo = f"""mount -o ro,offset={ROOT_AT} {out} {root}; cd {root}; ip link set lo up
        mount -t tmpfs none tmp; mount -t proc none proc; chroot . offnet demo"""
    tool("unshare", "--mount", "--net", "sh", "-ec", demo)
    out.unlink()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_while_installing_leaves_nothing(command, tmp_path, number):
    def installing():
        assert process.poll() is None
        for mounts in Path("/proc").glob("[0-9]*/mountinfo"):
            with suppress(OSError):
                if f"{tmp_path}/.offnet-image-" in mounts.read_text():
                    return True
        return False

    # A shell's background job ignores SIGINT, and its children would inherit that.
    interruptible = ["env", "--default-signal=INT", *command]
    with subprocess.Popen([*interruptible, tmp_path / "out.img"]) as process:
        until(installing, "the image is mounted", 600)
        process.send_signal(number)
    assert process.returncode == 130
    assert list(tmp_path.iterdir()) == []
    until(lambda: not attached(tmp_path), "the loop device is free")


def test_a_package_that_fails_to_install_leaves_nothing(command, tmp_path):
    control = "Package: offnet\nVersion: 1\nArchitecture: amd64\n"
    script = "#!/bin/sh\necho out of order; exit 1\n"
    put(tmp_path / "broken/DEBIAN", {"control": control, "postinst": script})
    (tmp_path / "broken/DEBIAN/postinst").chmod(0o755)
    tool("dpkg-deb", "--build", tmp_path / "broken")
    with pytest.raises(AssertionError, match="out of order"):
        tool(*command, tmp_path / "out.img", "--package", tmp_path / "broken.deb")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["broken", "broken.deb"]
    assert not attached(tmp_path)
