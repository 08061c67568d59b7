"""A card of the last release takes this checkout's package, by the steps of the changelog."""

import shutil

from offnet import __version__
from tests.slow.emulation import images
from tests.slow.emulation.machine import ALPHA, CARD, flash, provision, switched_on, with_wifi
from tests.slow.release.versions import LATEST, release
from tests.support.disks import tool

ROSTER = f"name,id,groups\nalpha,{ALPHA},fire\n"


def released_image(old):
    directory = images.PROJECT / "build/emulation/amd64-released"
    shutil.rmtree(directory, ignore_errors=True)
    directory.mkdir(parents=True)
    tool(old.source / "scripts/build-deb.sh", "amd64")
    (package,) = old.source.glob("dist/offnet_*_amd64.deb")
    base, image = images.pi_like_base(directory, "amd64", "bookworm"), directory / "offnet.img"
    tool(*old.program, "image", base, image, "--no-media", "--package", package)
    base.unlink()
    return image


def test_it_keeps_its_identity_and_key_and_can_then_be_updated_over_the_air(tmp_path):
    old, earlier = release(LATEST), tmp_path / "earlier"
    image = released_image(old)
    (tmp_path / "roster.csv").write_text(ROSTER)
    old.run("provision", tmp_path / "roster.csv", "--out", earlier)
    cards = provision(tmp_path, ROSTER, "--keys-from", earlier)
    (debs := tmp_path / "debs").mkdir()
    shutil.copy(images.package("amd64"), debs)
    tool("env", "-C", debs, "apt-get", "download", "python3-charset-normalizer")
    (later := tmp_path / "later").mkdir()
    update = provision(later, f"{ROSTER}bravo,,fire\n", "--keys-from", cards) / "update.offnet"
    extras = [("debs", debs), ("new", cards / "alpha/offnet"), ("update.offnet", update)]
    card = flash(image, earlier, "alpha", extras)
    with switched_on(image, card, f"rw {with_wifi(1)}") as machine:
        machine.await_start()
        keys = machine.status()["groups"][0]["protection"]["key_ids"]
        machine.sh(f"dpkg -i /boot/firmware/debs/*.deb; cp /boot/firmware/new/* {CARD}; sync")
    with switched_on(image, card, f"rw {with_wifi(1)}") as machine:
        machine.await_start()
        status = machine.status()
        assert (status["id"], status["groups"][0]["protection"]["key_ids"]) == (ALPHA, keys)
        assert machine.sh("offnet -V; systemctl --failed --no-legend") == f"offnet {__version__}"
        assert ".key" not in machine.sh(f"ls {CARD}")
        machine.sh("offnet update /boot/firmware/update.offnet")
        assert machine.status()["fleet"]["revision"] == 2
        machine.wait("offnet press")
