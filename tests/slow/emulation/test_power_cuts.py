"""The power goes at random moments of a first boot, while the keys move off the boot partition."""

import os
import random
import re
import time

from offnet.config.keyfile import read_keys
from tests.slow.emulation.machine import ALPHA, BRAVO, CARD, flash, provision, switched_on, until

CARDS = int(os.environ.get("POWER_CUT_CARDS", "2"))
CUTS = 3  # for each card, each later in the boot than the one before
NO_MEDIA = "rw systemd.mask=offnet-feed.service systemd.mask=offnet-play.service"


def switch_on(image, card):
    """With one processor. Under emulation with two, a kernel can panic as it patches its own code
    at boot, and this test boots many times."""
    return switched_on(image, card, NO_MEDIA, "-smp 1")


def await_line(machine, pattern):
    def is_shown():
        return re.search(pattern, machine.console.read_text(errors="replace"))

    until(is_shown, pattern, 300)
    return time.monotonic()


def test_the_card_still_comes_up_with_its_identity_and_keys(full_image, tmp_path):
    cards = provision(tmp_path, f"id,groups\n{ALPHA},fire\n{BRAVO},fire\n", "--network", "none")
    key_ids = list(map(str, read_keys(str(cards / "fire.key"))))
    with switch_on(full_image, flash(full_image, cards, "alpha")) as machine:
        start = await_line(machine, "Starting.*offnet-boot")
        length = await_line(machine, "Finished.*offnet-boot") - start
    draw = random.Random(seed := random.getrandbits(32))
    for _ in range(CARDS):
        card = flash(full_image, cards, "alpha")
        # Python's start takes the first half, and the kernel writes back for some seconds after.
        moments = sorted(draw.uniform(0.5, 1.3) * length for _ in range(CUTS))
        print(f"seed {seed}: offnet-boot takes {length:.1f} s; cuts at {moments}")
        for moment in moments:
            with switch_on(full_image, card) as machine:
                await_line(machine, "Starting.*offnet-boot")
                time.sleep(moment)
        with switch_on(full_image, card) as machine:
            machine.await_start()
            status = machine.status()
            assert status["id"] == ALPHA
            assert status["groups"][0]["protection"]["key_ids"] == key_ids
            assert "key" not in machine.sh(f"ls {CARD}")
        card.unlink()
