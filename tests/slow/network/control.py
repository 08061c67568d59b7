"""One end of transmission control, scripted from TS 24.581 clause 9. It uses nothing of offnet."""

import socket
import struct
from contextlib import suppress
from typing import NamedTuple

from tests.support.waiting import until

NORMAL, BROADCAST, EMERGENCY, IMMINENT_PERIL = 0x8000, 0x4000, 0x1000, 0x0800  # 9.2.3.11
PARTICIPANT, CONTROLLING_FUNCTION = 0, 2  # 9.2.3.12
AUDIO_PORT, CONTROL_PORT = 40010, 40014  # as in the scenarios' SDP
OWN_SSRC = 1234  # their mc_transmission_ssrc

_HEADER, _RTCP_APP, _ASKS_FOR_ACK = struct.Struct("!BBHI4s"), 204, 0x10
_KINDS = {  # 9.2.2.1
    "Request": (b"MCV0", 0),
    "Queue Position Request": (b"MCV0", 3),
    "Receive Media Request": (b"MCV0", 4),
    "Granted": (b"MCV1", 0),
    "Rejected": (b"MCV1", 1),
    "Revoked": (b"MCV1", 4),
    "Queue Position Info": (b"MCV1", 5),
    "Notification": (b"MCV1", 6),
    "Receive Media Response": (b"MCV1", 7),
    "End Notify": (b"MCV1", 14),
    "Idle": (b"MCV1", 15),
    "End Request": (b"MCV2", 0),
    "End Response": (b"MCV2", 1),
    "Reception End Request": (b"MCV2", 2),
    "Reception End Response": (b"MCV2", 3),
    "Ack": (b"MCV2", 4),
}
_FIELDS = {  # 9.2.3.1. One with no format is text
    "priority": (0, "!Bx"),
    "duration": (1, "!H"),
    "cause": (2, "!H"),  # a phrase may follow
    "position": (3, "!Bx"),
    "talker": (4, ""),
    "may_request": (5, "!H"),
    "user": (6, ""),
    "sequence": (8, "!H"),
    "source": (10, "!H"),
    "type": (12, "!Bx"),
    "indicator": (13, "!H"),
    "audio": (14, "!Ixx"),
    "result": (15, "!H"),
    "name": (16, "!4sxx"),
    "alias": (21, ""),
    "mode": (22, "!H"),
    "video": (23, "!Ixx"),
}


class Message(NamedTuple):
    kind: str
    ack: bool
    fields: dict

    @property
    def stream(self):
        return {name: self.fields[name] for name in ("audio", "video")}


def write(message, ssrc):
    body = b""
    for name, value in message.fields.items():
        number, form = _FIELDS[name]
        octets = struct.pack(form, value) if form else value.encode()
        body += struct.pack("BB", number, len(octets)) + octets + bytes(-(2 + len(octets)) % 4)
    name, subtype = _KINDS[message.kind]
    first = 0x80 | subtype | (_ASKS_FOR_ACK if message.ack else 0)
    return _HEADER.pack(first, _RTCP_APP, 2 + len(body) // 4, ssrc, name) + body


def read(packet):
    first, payload_type, words, ssrc, app = _HEADER.unpack_from(packet)
    assert (first >> 5, payload_type, 4 * words + 4) == (0b100, _RTCP_APP, len(packet))
    assert ssrc == OWN_SSRC, "4.3.3.1: the header has the SSRC that the receiver gave in its SDP"
    (kind,) = (kind for kind, code in _KINDS.items() if code == (app, first & 0x0F))
    fields, rest = {}, packet[_HEADER.size :]
    while rest:
        value, size = rest[2 : 2 + rest[1]], 2 + rest[1]
        for name, (number, form) in _FIELDS.items():
            if number == rest[0] and name == "cause":
                fields[name], fields["phrase"] = int.from_bytes(value[:2]), value[2:].decode()
            elif number == rest[0]:
                fields[name] = struct.unpack(form, value)[0] if form else value.decode()
        rest = rest[size + -size % 4 :]
    return Message(kind, bool(first & _ASKS_FOR_ACK), fields)


class Control:
    def __init__(self, host, source, wait=until):
        self._source, self._wait, self._heard = source, wait, []
        self._socket, self._audio = (_bound(host, port) for port in (CONTROL_PORT, AUDIO_PORT))
        self._peer = None

    def connect(self, sip_message):
        """To the other end, as its SDP describes it."""
        self._peer = sip_message

    def send(self, kind, ack=False, **fields):
        packet = write(Message(kind, ack, fields), self._peer.control["mc_transmission_ssrc"])
        self._socket.sendto(packet, self._peer.address("application"))

    def ask(self, kind, **fields):
        """Send it with a request for an Ack, and expect that."""
        self.send(kind, ack=True, **fields)
        name, subtype = _KINDS[kind]
        other = CONTROLLING_FUNCTION if self._source == PARTICIPANT else PARTICIPANT
        self.expect("Ack", source=other, name=name, type=subtype)

    def expect(self, kind, ack=None, **fields):
        """It must be the next message. Only repeats of earlier ones may come before it."""

        def step():
            if not (packet := _receive(self._socket)):
                return None
            message = read(packet)
            message.fields.pop("sequence", None)
            is_repeat = (message.kind, message.fields) in self._heard
            self._heard.append((message.kind, message.fields))
            found = message.kind, {name: message.fields.get(name) for name in fields}
            if found != (kind, fields) and is_repeat:
                return None
            assert found == (kind, fields), f"{message} came in place of {kind} with {fields}"
            assert ack in (None, message.ack), message
            return message

        return self._wait(step, f"{kind} with {fields}")

    def acknowledge(self, message):
        """If it asks for that. Returns it."""
        if message.ack:
            name, subtype = _KINDS[message.kind]
            self.send("Ack", source=self._source, type=subtype, name=name)
        return message

    def speak(self, ssrc):
        """Returns the RTP packet."""
        packet = struct.pack("!BBHII", 0x80, 99, 1, 320, ssrc) + b"speech"
        self._audio.sendto(packet, self._peer.address("audio"))
        return packet

    def listen(self):
        return self._wait(lambda: _receive(self._audio), "speech")

    def close(self):
        self._socket.close()
        self._audio.close()


def _bound(host, port):
    udp = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    udp.bind((host, port))
    return udp


def _receive(udp):
    with suppress(BlockingIOError):
        return udp.recv(2048)
