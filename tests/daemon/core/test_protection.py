"""The protected path in C, against a worked example and a second implementation."""

import os
import struct
import subprocess
import time

import pytest

from offnet.config.keyfile import new_key
from offnet.daemon.core import (
    Channel,
    Collision,
    Control,
    Medium,
    Protection,
    Sender,
    StreamHeard,
    StreamPosition,
)
from offnet.protocol.keys import CS_CALLEE, CS_CALLER, Key, guk_id
from tests.support.srtp import Party

KEY = Key(bytes(range(16)), 0x00112233, bytes(range(16, 32)))
ALICE, BOB = "sip:alice@example.org", "sip:bob@example.org"
RTP = bytes.fromhex("8060000100000140123456780102030405060708")
RTCP = bytes.fromhex("80cc0003123456784d43563000020500")
SRTP = bytes.fromhex(
    "806000010000014012345678ca568491385bc5765b5eee081bd3233bfd92db5951bea0df"
    "00112233027cef1b00000000"
)
SRTCP = bytes.fromhex(
    "80cc00031234567850f376015dd93878ac6801e27a80064c5c750f15ee675fa38000000100112233027cef1b"
)


def ring(user, *keys):
    return [(Sender(key.gmk_id, guk_id(key, user)), key.gmk, key.rand) for key in keys]


def protect(channel, user, key=KEY, private_call=False):
    channel.protect(Protection(private_call=private_call))
    channel.protection.set_keys(ring(user, key))
    return channel


def rtp(sequence, ssrc=0x12345678):
    return struct.pack("!BBHII", 0x80, 96, sequence, 0, ssrc) + b"media"


def test_the_worked_example_is_sent(monkeypatch, loop, air, new_port, send, tap):
    monkeypatch.setattr(os, "urandom", lambda size: b"\0\1" if size == 2 else bytes(size))
    channel = Channel(loop, video_ssrc=0x12345678, audio_ssrc=1, video_in=(port := new_port()))
    protect(channel, ALICE).attach(air)
    control, video = tap(air.control_port), tap(air.video_port)
    channel.open_gate(time.monotonic() + 60)
    send(port, RTP, "127.0.0.1")
    assert channel.send(RTCP)
    sent, alice = video(), Party(KEY, ALICE)
    assert (alice.seal_rtp(RTP), control()) == (SRTP, SRTCP)
    assert sent == alice.seal_rtp(RTP[:4] + sent[4:8] + RTP[8:])  # the gate sets the timestamp


def test_the_worked_example_is_received(air, new_channel, new_port, new_sink, send, counted):
    bob, player = protect(new_channel(air), BOB), new_sink(port := new_port())
    bob.open_output(Medium.VIDEO, 0, port, StreamPosition(0x12345678, sequence=0))
    bob.route(Medium.VIDEO, 0x12345678, 0)
    send(air.video_port, SRTP)
    send(air.control_port, SRTCP)
    events = counted(bob, control_received=1, media_forwarded=1)
    assert [p[:4] + p[8:] for p in player.packets()] == [RTP[:4] + RTP[8:]]  # but the timestamp
    assert [event.data for event in events if isinstance(event, Control)] == [RTCP]
    assert {event.sender for event in events} == {Sender(0x00112233, 0x027CEF1B)}


@pytest.mark.parametrize(("port", "packet"), [("video_port", SRTP), ("control_port", SRTCP)])
def test_no_octet_can_be_changed(air, new_channel, send, run_until, port, packet):
    bob = protect(new_channel(air), BOB)
    for at in range(len(packet)):
        send(getattr(air, port), packet[:at] + bytes([packet[at] ^ 1]) + packet[at + 1 :])
        send(getattr(air, port), packet[:at])
    refusals = "auth_failed", "unknown_key", "unprotected"
    assert not run_until(lambda _: sum(map(bob.counters().get, refusals)) == 2 * len(packet))
    assert bob.protection.verdicts.accepted is None
    send(getattr(air, port), packet)  # neither a forged ROC nor a forged index has moved a window
    assert run_until(bool)


def test_a_late_joiner_follows_a_wrapped_stream(air, new_channel, send, counted):
    bob, alice = protect(new_channel(air), BOB), Party(KEY, ALICE)
    for roc, sequence in (7, 65534), (8, 0), (7, 65535), (8, 0), (900, 3):
        send(air.video_port, alice.seal_rtp(rtp(sequence), roc))
    counted(bob, media_received=4, replayed=1)


def test_indices_grow_through_wraps_and_changes(monkeypatch, air, new_channel, new_port, send, tap):
    with monkeypatch.context() as patch:
        patch.setattr(os, "urandom", lambda _: b"\xff\xfe")
        alice = new_channel(air, video_in=(port := new_port()))
    protect(alice, ALICE).open_gate(time.monotonic() + 60)
    alice.set_keep_alive(60)
    control, video, other = tap(air.control_port), tap(air.video_port), new_key()
    indices = []
    for turn, key in enumerate([KEY, other, KEY, KEY, KEY]):
        alice.protection.set_keys(ring(ALICE, key))
        alice.set_ssrcs(audio_ssrc=1, video_ssrc=2 + turn % 2)
        send(port, RTP, "127.0.0.1")  # as from an encoder that restarts every time
        alice.send(RTCP)
        media, message = video(), control()
        assert Party(key, ALICE).open_rtp(media)[12:] == RTP[12:]
        assert Party(key, ALICE).open_rtcp(message) == RTCP
        indices.append((int.from_bytes(media[-4:] + media[2:4]), int.from_bytes(message[-12:-8])))
    assert indices == [(indices[0][0] + n, indices[0][1] + n) for n in range(5)]


def test_clones_start_apart_even_with_one_ssrc(air, new_channel, tap):
    clones, control = [protect(new_channel(air), ALICE) for _ in range(2)], tap(air.control_port)
    assert all(clone.send(RTCP) for clone in clones)
    assert control()[-12:-8] != control()[-12:-8]


def test_our_own_packets_replayed_are_no_collision(air, new_channel, send, tap, counted):
    alice, video = protect(new_channel(air), ALICE), tap(air.video_port)
    alice.open_gate(time.monotonic() + 60)
    send(air.video_port, video())
    assert not counted(alice, replayed=1, collisions=0)
    send(air.video_port, Party(KEY, BOB).seal_rtp(rtp(1, ssrc=10)))
    assert [type(event) for event in counted(alice, collisions=1)] == [Collision]


def test_an_ssrc_stays_with_its_sender(air, new_channel, send, counted):
    bob = protect(new_channel(air), BOB)
    send(air.video_port, SRTP)
    send(air.video_port, Party(KEY, "sip:carol@example.org").seal_rtp(rtp(2)))
    counted(bob, media_received=1, impostor=1)


def test_more_senders_than_cached_ciphers_take_turns(air, new_channel, send, counted):
    bob = protect(new_channel(air), BOB)
    senders = [Party(KEY, f"sip:{number}@example.org") for number in range(50)]
    for turn in 1, 2, 3:
        for ssrc, sender in enumerate(senders, 100):
            send(air.video_port, sender.seal_rtp(rtp(turn, ssrc)))
        counted(bob, media_received=turn * len(senders), auth_failed=0)


def test_what_cannot_be_protected_is_not_sent(air, new_channel):
    alice = protect(new_channel(air), ALICE)
    assert not alice.send(RTCP.ljust(4096))
    alice.protection.set_keys([])
    assert not alice.send(RTCP)


def test_a_clear_group_plays_nothing_protected(air, new_channel, send, counted):
    clear = new_channel(air)
    send(air.video_port, SRTP)
    send(air.control_port, SRTCP)
    assert not counted(clear, protected=2, media_received=0, control_received=0)
    send(air.video_port, RTP + bytes(160))  # silence ends as an MKI might
    send(air.video_port, SRTP)  # and so, now and then, does a stream that is known to be clear
    assert isinstance(
        counted(clear, protected=1, media_received=3)[0], StreamHeard
    )  # as did its first


def test_a_private_call(air, new_channel, send, tap, counted):
    key = new_key(private=True)
    callee = protect(new_channel(air._replace(address="127.0.0.1")), BOB, key, private_call=True)
    control = tap(air.control_port, "127.0.0.1")
    assert callee.send(RTCP)
    assert Party(key, cs_id=CS_CALLEE).open_rtcp(control()) == RTCP
    caller = Party(key, cs_id=CS_CALLER)
    # No ROC is sent, and this stream has wrapped three times: it is found at number 2.
    for sequence in range(10):
        send(air.video_port, caller.seal_rtp(rtp(sequence), roc=3), "127.0.0.2")
    counted(callee, auth_failed=2, media_received=8)


@pytest.mark.parametrize("index", [0, 2**31 - 1])
def test_private_media_keep_the_standard_layout_whatever_the_peers_index(
    air, new_channel, send, tap, counted, index
):
    key = new_key(private=True)
    callee = protect(new_channel(air._replace(address="127.0.0.1")), BOB, key, private_call=True)
    video = tap(air.video_port, "127.0.0.1")
    send(air.control_port, Party(key, cs_id=CS_CALLER).seal_rtcp(RTCP, index), "127.0.0.2")
    counted(callee, control_received=1)
    callee.set_keep_alive(60)
    callee.open_gate(time.monotonic() + 60)
    keep_alive = video()
    assert Party(key, cs_id=CS_CALLEE).open_rtp(keep_alive) == keep_alive[:12]


def test_a_build_without_openssl_refuses_keys(pytestconfig, tmp_path, monkeypatch):
    main = tmp_path / "main.c"
    main.write_text('#include "offnet.h"\nint main(void) { return -on_protection_load(); }')
    native = pytestconfig.rootpath / "native"
    flags = ["-D_GNU_SOURCE", "-DOFFNET_NO_SRTP", "-Wall", "-Wextra", "-Werror", f"-I{native}"]
    subprocess.run(["gcc", *flags, main, native / "srtp.c", "-o", tmp_path / "main"], check=True)
    code = subprocess.call(tmp_path / "main")

    class Built:
        on_protection_load = staticmethod(lambda: -code)

    monkeypatch.setattr("offnet.daemon.core.protection.lib", Built)
    with pytest.raises(OSError, match="install libssl-dev"):
        Protection(private_call=False)


@pytest.mark.parametrize("wraps", [1, 17])
def test_a_private_calls_rollover_counter_carries_on_under_a_new_key(
    air, new_channel, send, counted, wraps
):
    old, new = new_key(private=True), new_key(private=True)
    bob = protect(new_channel(air._replace(address="127.0.0.1")), BOB, old, private_call=True)
    bob.protection.set_keys(ring(BOB, old, new))
    turn = (wraps << 16) + 1001
    sent = [*((old, index) for index in range(0, turn, 20000)), (new, turn)]
    for count, (key, index) in enumerate(sent, 1):
        packet = Party(key, cs_id=CS_CALLER).seal_rtp(rtp(index & 0xFFFF), index >> 16)
        send(air.video_port, packet, "127.0.0.2")
        counted(bob, media_received=count, auth_failed=0)


def test_a_duplicate_is_no_sign_of_a_wrong_key(air, new_channel, send, counted):
    bob = protect(new_channel(air), BOB)
    send(air.video_port, SRTP)
    send(air.video_port, SRTP)
    counted(bob, media_received=1, replayed=1)
    assert bob.protection.verdicts.refused is None
    send(air.video_port, RTP)
    counted(bob, unprotected=1)
    assert bob.protection.verdicts.refused > bob.protection.verdicts.accepted
