import pytest

from offnet.errors import InputError, OffnetError
from offnet.fleet.image import cloning, disk, packages, system
from tests.support.disks import put


@pytest.mark.parametrize(
    ("before", "after"),
    [("a" * 32, ""), ("", ""), ("uninitialized", "uninitialized\n"), (None, "uninitialized\n")],
)
def test_cards_share_no_secret_and_first_boot_stays_as_it_was(tmp_path, before, after):
    secrets = dict.fromkeys(["etc/ssh/ssh_host_rsa_key", "var/lib/systemd/random-seed"], "secret")
    put(tmp_path, secrets | ({} if before is None else {"etc/machine-id": before}))
    cloning.prepare(tmp_path)
    assert (tmp_path / "etc/machine-id").read_text() == after
    assert not any((tmp_path / name).exists() for name in secrets)


def test_wifi_is_unblocked_and_bluetooth_left_alone(tmp_path):
    put(tmp_path, dict.fromkeys(["var/lib/systemd/rfkill/a:wlan", "var/lib/systemd/rfkill/b"], "1"))
    cloning.prepare(tmp_path)
    saved = {path.name: path.read_text() for path in tmp_path.glob("var/lib/systemd/rfkill/*")}
    assert saved == {"a:wlan": "0\n", "b": "1"}


def test_a_root_that_cannot_grow(base):
    image = base(trailing=True)
    root = system.examine(image, "base").root
    assert disk.make_room(image, root, 1024) == root
    with pytest.raises(InputError, match="another partition follows"):
        disk.make_room(image, root, 64 << 20)


def test_the_hosts_mirror_is_turned_to_the_images_release(monkeypatch):
    listed = ["file:/m/ bookworm", "file:/m/ bookworm", "file:/s/ bookworm-security"]
    listed.append("file:/m/ bookworm-backports")
    monkeypatch.setattr(packages, "run", lambda *_, doing: "\n".join(listed))
    assert [line.partition("] ")[2] for line in packages.sources("trixie")] == [
        "file:/m/ trixie main",
        "file:/s/ trixie-security main",
    ]
    listed.clear()
    with pytest.raises(OffnetError, match="knows no Debian mirror"):
        packages.sources("trixie")


@pytest.mark.parametrize("media", [False, True])
def test_every_image_can_report_positions(media):
    wanted = packages.extras(media=media)
    assert ("gpsd" in wanted, "espeak-ng" in wanted) == (True, media)
