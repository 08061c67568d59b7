"""A keyed group under the costliest junk, all inside the test's own network namespaces.

Each packet is full-sized and has the right GMK-ID with a new GUK-ID and SSRC, so that it can be
refused only after deriving its keys and checking its tag.
"""

import os
import re
import threading
import time

import pytest

from offnet.config.keyfile import new_key
from tests.support.keyed import ADDRESS, AUDIO, CONTROL, VIDEO, group_socket, write_keys
from tests.support.waiting import until

RATE, SECONDS, BURST = 20_000, 30, 60


def junk(port, key):
    mki, body = key.gmk_id.to_bytes(4) + os.urandom(4), os.urandom(16) * 85
    if port == CONTROL:
        return b"\x80\xcc\x00\x03" + body + b"\x80\0\0\1" + mki
    return b"\x80\x60" + body + mki + bytes(4)


def flood(sock, key):
    began = time.monotonic()
    for number in range(RATE * SECONDS):
        if number % BURST == 0:
            time.sleep(max(0, began + number / RATE - time.monotonic()))
        port = (CONTROL, VIDEO, AUDIO)[number % 3]
        sock.sendto(junk(port, key), (ADDRESS, port))


def resident_kb(radio):
    return int(re.search(r"VmRSS:\s+(\d+)", radio.proc("status"))[1])


def processor_seconds(radio):
    return sum(map(int, radio.proc("stat").split()[13:15])) / os.sysconf("SC_CLK_TCK")


@pytest.mark.timeout(180)
def test_an_emergency_gets_through_a_flood(
    network, new_radio, new_source, new_sink, own, short_path
):
    key = new_key()
    group = {"name": "fire", "address": ADDRESS, "video_in": 5004, "video_out": [5104]}
    group["key_file"] = write_keys(short_path / "fire.key", key)
    holder, stranger = (
        new_radio(name, group, host=network.host(), timers={"T206": "120s"}).start()
        for name in ("holder", "stranger")
    )
    player = new_sink(5104, holder.host)
    new_source(5004, "stranger", stranger.host)
    assert holder.press()["event"] == "granted"
    thread = threading.Thread(target=flood, args=(own(group_socket(network.host())), key))
    memory, lines = resident_kb(holder), holder.log.count("\n")
    began, used = time.monotonic(), processor_seconds(holder)
    thread.start()
    try:
        thread.join(SECONDS / 2)
        assert holder.status()["protection"]["last_accepted"] is None
        pressed = time.monotonic()
        assert stranger.press(emergency=True)["event"] == "granted"
        granted = time.monotonic() - pressed
        # A grant could also come of hearing nothing. These show that the request was accepted.
        holder.events.event("revoked")
        until(lambda: "stranger" in player.marks(), "the emergency's video")
        assert thread.is_alive()
    finally:
        thread.join()
    took, used = time.monotonic() - began, processor_seconds(holder) - used
    counters = holder.status()["counters"]
    failed, untried = counters["auth_failed"], counters["untried"]
    grown, lines = resident_kb(holder) - memory, holder.log.count("\n") - lines
    print(
        f"{RATE * SECONDS / took:.0f} packets/s for {took:.1f} s; granted in {granted:.3f} s;",
        f"{failed} tried and {untried} untried in {used:.1f} s of processor time;",
        f"{memory} kB resident and {grown} kB more after; {lines} log lines",
    )
    assert holder.on_air() == [stranger.id]
    assert failed + untried > RATE * SECONDS / 2
    assert grown < 1024
    assert lines < 20
