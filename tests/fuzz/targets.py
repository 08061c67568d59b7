"""The Python fuzzers: `python -m tests.fuzz.targets NAME [libFuzzer flags]`"""

import json
import socket
import sys
import time
from contextlib import nullcontext, suppress

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["offnet"]) if __name__ == "__main__" else nullcontext():
    from offnet import wire
    from offnet.daemon import media_socket
    from offnet.daemon.control import ControlServer
    from offnet.daemon.log import LimitedLog, Log
    from offnet.daemon.requests import Request
    from offnet.errors import RefusalError
    from offnet.protocol.arbitration import (
        Approach,
        CallType,
        Identity,
        Medium,
        Participant,
        Settings,
    )
    from offnet.protocol.calls.private_call import Mode
    from offnet.protocol.presses import Press
    from offnet.protocol.updates import Updates
    from offnet.wire import monp, update
    from tests.fuzz import network
    from tests.protocol.support import Air


SEPARATOR = b"\xff\xfe"


def air(data):
    """Datagrams through the codec into a core, with presses, media and time between them."""
    head, *datagrams = data.split(SEPARATOR)[:24]
    mode = ({}, {"queueing": True}, {"arbitration": Approach.SELF})[len(head) // 3 % 3]
    radio = Participant(
        Identity("me", 1, 2, 3), Settings(max_transmitters=1 + len(head) % 3, **mode)
    )
    now = 0.0
    for datagram in datagrams:
        action = datagram[0] if datagram else 0
        now += (0, 0.01, 0.13, 5)[action & 3]
        while radio.deadline is not None and radio.deadline <= now:
            radio.expire(radio.deadline)
        if action & 4:
            radio.press(now, 0, CallType(action % 3), action > 200)
        elif action & 8:
            radio.release(now)
        if action & 16:
            radio.media(now, Medium.VIDEO, action >> 5, "host")
        try:
            messages = wire.decode(datagram[1:])
        except wire.MalformedError:
            messages = []
        for message in messages:
            radio.receive(now, message, "host")
        for sent in wire.pack(radio.take_messages()):
            assert len(sent) <= wire.MAX_DATAGRAM
            assert wire.encode(*wire.decode(sent)) == sent
        json.dumps([event._asdict() for event in radio.take_events()])


def calls(data):
    """Call control messages and their SDP into a session, with its user's actions between them."""
    head, *datagrams = data.split(SEPARATOR)[:12]
    channel = Air()
    radio = channel.radio("me", keyed=len(head) % 2, call_ask=len(head) > 2)
    actions = {
        1: lambda: radio.do("press", Press()),
        2: lambda: radio.do("end_call"),
        3: lambda: radio.do("answer", accept=True),
        4: lambda: radio.do("downgrade"),
        5: lambda: radio.do("dial", "sip:peer", Mode.CALL),
        6: lambda: radio.do("call_roll"),
        7: lambda: radio.do("raise_alert"),
    }
    for datagram in filter(None, datagrams):
        channel.wait((0, 0.01, 0.2, 11)[datagram[0] & 3])
        with suppress(RefusalError):
            actions.get(datagram[0] >> 2, tuple)()
        try:
            message = monp.decode(datagram[1:])
        except wire.MalformedError:
            continue
        if message:
            radio.hear(message, "10.0.0.1")
        json.dumps(radio.radio.status(channel.now, "fire"))


def _call_seeds():
    channel = Air()
    peer, me = channel.radio("peer"), channel.radio("me")
    peer.do("press", Press(call_type=CallType.EMERGENCY))
    peer.do("raise_alert")
    peer.do("call_roll")
    peer.do("dial", me.id, Mode.PULL, automatic=True)
    peer.do("request_push", me.id, None)
    channel.wait(1)
    peer.do("downgrade")
    peer.calls.broadcast.start(one_press=False)
    peer.do("release")
    story = {message.type: monp.encode(message) for message in peer.sent() + me.sent()}.values()
    return [SEPARATOR + b"\1" + data + SEPARATOR + b"\15" + data for data in story]


class _Desk:
    """Stands in for the loop and the groups behind a control server."""

    def __init__(self, connection):
        self.connection, self.ready = connection, {}

    def fileno(self):
        return -1

    def accept(self):
        return self.connection, None

    def watch(self, fd, ready, read, write):
        self.ready[fd] = ready

    def schedule(self, part):
        pass

    def unwatch(self, fd):
        self.ready.pop(fd, None)

    def answer(self, client, request):
        assert isinstance(request, Request)
        assert request.priority is None or 0 <= request.priority <= 255
        assert isinstance(request.emergency, bool)
        return {"group": request.group}

    def gone(self, client):
        pass


def control(data):
    """Bytes through a real socket into the control server. Each reply must be a line of JSON."""
    with suppress(RefusalError):  # the media socket's messages are JSON too
        media_socket.parse(data)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.sendall(b"\n".join(data.split(b"\n")[:20]))
        ours.shutdown(socket.SHUT_WR)
        desk = _Desk(theirs)
        server = ControlServer(desk, desk, desk, LimitedLog(Log(None)))
        desk.ready.pop(-1)()
        for _ in range(100):
            if theirs.fileno() < 0:
                break
            server.tick(time.monotonic())
            for ready in list(desk.ready.values()):
                ready()
        assert theirs.fileno() < 0, "the connection was never finished"
        try:
            replies = ours.recv(1 << 20)
        except ConnectionResetError:  # it was dismissed with input unread
            return
        assert all(isinstance(json.loads(line)["ok"], bool) for line in replies.splitlines())


_FLEET, _OLD, _NEW = (bytes([n]) * 32 for n in range(3))
_UPDATE = update.make(_FLEET, update.Version(2), {_OLD: {"a": ["b"]}, _NEW: {}}, bytes)


def _updates(secret, *, has_update):
    radio = Updates(lambda size: b"\1" * size, update.public_key(_FLEET), secret, 1)
    for piece in update.split(_UPDATE) if has_update else ():
        radio.take_piece(0, piece)
    radio.link_is_up(0)
    radio.expire(1)
    return radio


def updates(data):
    """Whatever a radio hears, it adopts only what the fleet has signed."""
    with suppress(wire.MalformedError):
        update.split(data)
    for radio in _updates(_OLD, has_update=False), _updates(_NEW, has_update=True):
        for step, datagram in enumerate(data.split(SEPARATOR)[:20], 2):
            radio.receive(step, datagram)
            radio.expire(step)
        assert b"".join(radio.opened.pieces) in (b"", _UPDATE)


sip, uplink = network.sip_messages, network.datagrams


def seeds(name):
    if name in ("sip", "uplink"):
        return network.seeds(name)
    if name == "updates":
        radios = _updates(_OLD, has_update=False), _updates(_NEW, has_update=True)
        return [_UPDATE, *(SEPARATOR.join(radio.take_datagrams()) for radio in radios)]
    if name == "calls":
        return _call_seeds()
    if name == "control":
        return [
            b'{"command": "press", "priority": 5, "emergency": true, "group": "a"}\n',
            b'{"role": "feed", "ssrcs": [1], "faults": [{"medium": "", "text": "", "fix": ""}]}',
            b'{"command": "call", "action": "start"}\n{"command": "status", "group": null}',
        ]
    peer = Participant(Identity("peer", 4, 5, 6), Settings())
    peer.press(0, 1)
    for step in range(1, 5):
        peer.expire(step * 0.05)
    peer.receive(
        1,
        wire.Message(
            wire.MessageType.REQUEST, 1, ((wire.Field.PRIORITY, 9), (wire.Field.USER_ID, "me"))
        ),
        "host",
    )
    story = [wire.encode(message) for message in peer.take_messages()]
    return [
        SEPARATOR + (SEPARATOR + bytes([action])).join([b"\4", *story]) for action in (0, 2, 22)
    ]


if __name__ == "__main__":
    atheris.Setup(
        [sys.argv[0], *sys.argv[2:]],
        {
            "air": air,
            "calls": calls,
            "control": control,
            "updates": updates,
            "sip": sip,
            "uplink": uplink,
        }[sys.argv[1]],
    )
    atheris.Fuzz()
