"""A command post and its browser follow a keyed group with calls, repair and alerts for long.

It runs for $SOAK_SECONDS, from $SOAK_SEED. Every transmission must be seen and heard on the page.
"""

import os
import re
import time
from collections import Counter, defaultdict
from pathlib import Path
from random import Random

import pytest

from tests.post.support import Page, Program
from tests.slow.test_soak import GROWTH, SECONDS, SEED, first_and_last
from tests.support.media import LOOKS, TALKERS
from tests.support.waiting import until

MEDIA_GROWTH = 16_384  # kB, for programs whose allocators hold on to a few pictures


def footprint(process):
    proc = Path(f"/proc/{process.pid}")
    sizes = dict(re.findall(r"(\w+):\s+(\d+) kB", (proc / "status").read_text()))
    return int(sizes["VmRSS"]), int(sizes["RssAnon"]), len(os.listdir(proc / "fd"))


@pytest.mark.timeout(SECONDS + 600)
def test_the_post_keeps_up_and_nothing_grows(new_team, own, tmp_path):
    team = new_team(dict.fromkeys([*TALKERS, "post"], "Fire"))
    post, steady = team["post"].radio, team["alpha"]
    web = own(Program(post, "web", "--listen", f"{post.host.ipv4}:8580"))
    recorder = own(Program(post, "record", tmp_path))
    page, link = own(Page(post.host)), web.first["links"][0]["talk"]
    page.visit(link, 640, 480)
    watched = {
        "the post's daemon": (post.process, GROWTH),
        "a talker's daemon": (steady.radio.process, GROWTH),
        "offnet feed": (steady.feed.process, MEDIA_GROWTH),
        "offnet play": (steady.player.process, MEDIA_GROWTH),
        "offnet web": (web.process, MEDIA_GROWTH),
        "offnet record": (recorder.process, MEDIA_GROWTH),
    }
    random, done, samples = Random(SEED), Counter(), defaultdict(list)
    end = time.monotonic() + SECONDS
    while time.monotonic() < end:
        name = random.choice(TALKERS)
        radio = team[name].radio
        step = random.choice(["talk"] * 4 + ["alert", "roll call", "death", "new page"])
        if step == "alert":
            assert radio.ask("alert")["ok"]
            page.says(f"EMERGENCY ALERT: {name}", "#alarm")
            assert radio.ask("alert", action="cancel")["ok"]
        elif step == "roll call":
            post.ask("who")
        elif step == "new page":
            page.call("Page.navigate", url="about:blank")
            page.visit(link, 640, 480)
        assert radio.press()["event"] in ("granted", "queued")
        page.sees(**{name: LOOKS[name][0]})
        page.hears(LOOKS[name][1])
        time.sleep(random.uniform(0, 3))
        if step == "death" and name != "alpha":
            team[name].die()
            team[name].switch_on()
        else:
            radio.release()
        until(team.is_idle, "silence")
        time.sleep(random.uniform(1, 2))
        done[step] += 1
        for what, (process, _) in watched.items():
            samples[what].append(footprint(process))
        for member in team.values():
            member.radio.events.so_far()  # the daemon drops a subscriber that does not read

    print(f"{done.total()} transmissions: {dict(done)}")
    counters = post.status()["counters"]
    print(
        f"the post repaired {counters['media_repaired']} of {counters['media_lost']} lost packets"
    )
    assert counters["media_repaired"] > 0
    assert (page.errors, recorder.stop()) == ([], (0, ""))
    grown = []
    for what, (_, most) in watched.items():
        (before, _, opened), (after, _, still_open) = first_and_last(samples[what])
        print(f"{what}: resident {before} to {after} kB, descriptors {opened} to {still_open}")
        if after - before > most or still_open > opened:
            grown.append(what)
    assert not grown
