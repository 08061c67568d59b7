"""Only allowed users get a radio's media, or supply it."""

import asyncio
import json
import os
import socket
import sys
from contextlib import contextmanager

import pytest

from offnet.config.model import media_socket
from offnet.media.connection import MediaConnection
from tests.daemon.test_channel_switch import MediaClient
from tests.support.waiting import PATIENCE, until

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="acting as other users needs root")

VISITOR = 61_001
# The daemon sees the test's own files in place of the machine's users and groups.
WITH_USERS = 'mount --bind "$0/passwd" /etc/passwd; mount --bind "$0/group" /etc/group; exec "$@"'


@contextmanager
def as_user(user):
    """Sockets that are made or connected in this block belong to that user."""
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)


@pytest.fixture
def set_members(short_path):
    (short_path / "passwd").write_text(f"visitor:x:{VISITOR}:{VISITOR}::/:/bin/false\n")

    def write(group, *names):
        (short_path / "group").write_text(f"{group}:x:61000:{','.join(names)}\n")

    write("offnet-media")
    return write


@pytest.fixture
def radios(new_radio, new_group, new_port, short_path, set_members):
    program = "unshare", "--mount", "sh", "-c", WITH_USERS, short_path, sys.executable, "-moffnet"
    group = new_group()
    return [
        new_radio(
            name, group | {"audio_in": new_port(), "audio_out": [new_port()]}, program=program
        ).start()
        for name in ("alpha", "bravo")
    ]


def visit(radio):
    """The first message that the visitor gets as a player, and its socket."""
    client = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    client.settimeout(PATIENCE)
    radio.freeze()  # so that its report is still unread when the daemon decides
    with as_user(VISITOR):
        client.connect(media_socket(str(radio.socket)))
    client.send(b'{"role": "player", "audio": true}')
    radio.thaw()
    return json.loads(client.recv(9000)), client


@pytest.mark.parametrize("group", ["offnet-media", "offnet"])
def test_the_media_socket_follows_the_groups_members(radios, set_members, own, group):
    alpha, _ = radios
    refusal, client = visit(alpha)
    assert "usermod -aG offnet-media visitor" in refusal["error"]
    assert own(client).recv(9000) == b""

    set_members(group, "visitor")
    assert alpha.ask("reload")["ok"]
    state, client = visit(alpha)
    assert state["group"] == "fire"

    set_members(group)
    assert alpha.ask("reload")["ok"]
    assert "may not use" in json.loads(own(client).recv(9000))["error"]


def test_only_an_allowed_user_supplies_a_press(radios, set_members, new_source, new_sink):
    alpha, bravo = radios
    heard = new_sink(bravo.groups[0]["audio_out"][0])
    with as_user(VISITOR):
        new_source(alpha.groups[0]["audio_in"], "visitor")
    alpha.press()
    assert "allowed user" in alpha.events.event("media_fault", cause="not_allowed")["text"]
    assert (heard.marks(), alpha.status()["counters"]["media_sent"]) == ([], 0)

    set_members("offnet-media", "visitor")
    assert alpha.ask("reload")["ok"]
    until(lambda: "visitor" in heard.marks(), "the visitor is heard")


def test_only_an_allowed_user_listens_on_a_port(radios, set_members, new_source, new_sink, own):
    alpha, bravo = radios
    new_source(alpha.groups[0]["audio_in"], "alpha")
    player = own(MediaClient(bravo, role="player", audio=True))
    alpha.press()
    player.until(lambda: player.packets)
    with as_user(VISITOR):  # in the middle of a transmission
        overheard = new_sink(bravo.groups[0]["audio_out"][0])
    bravo.events.event("media_fault", cause="not_allowed")
    assert overheard.packets() == []

    set_members("offnet-media", "visitor")
    assert bravo.ask("reload")["ok"]
    until(lambda: "alpha" in overheard.marks(), "the visitor hears")


def test_a_player_on_both_ip_versions_is_known_by_its_owner_too(radios, new_source, own):
    """Such a socket stands only in the kernel's table for IPv6."""
    alpha, bravo = radios
    new_source(alpha.groups[0]["audio_in"], "alpha")

    def listen():
        sock = own(socket.socket(socket.AF_INET6, socket.SOCK_DGRAM))
        sock.bind(("::", bravo.groups[0]["audio_out"][0]))
        return sock

    with listen() as allowed:
        allowed.settimeout(PATIENCE)
        alpha.press()
        assert b"alpha" in allowed.recv(2000)
    with as_user(VISITOR):
        listen()
    bravo.events.event("media_fault", cause="not_allowed")


def test_a_feed_tells_nothing_to_another_user_who_has_the_sockets_name(short_path, own, capsys):
    control = str(short_path / "a.sock")
    impostor = own(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
    impostor.bind(media_socket(control))
    with as_user(VISITOR):
        impostor.listen()

    async def feed():
        told = asyncio.Queue()
        running = asyncio.ensure_future(
            MediaConnection(control, role="feed").run(told.put_nowait, None)
        )
        async with asyncio.timeout(PATIENCE):
            assert await told.get() is None
        running.cancel()

    asyncio.run(feed())
    assert own(impostor.accept()[0]).recv(9000) == b""
    assert "is not the daemon's" in capsys.readouterr().err
