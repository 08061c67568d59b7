"""Another radio, played by the driver."""

from benchmarks.daemon.rig import ADDRESS, Rig, Tap
from offnet import wire
from offnet.protocol.arbitration import Identity, messages
from offnet.protocol.arbitration.claims import Name
from offnet.protocol.arbitration.messages import ControlMessage
from offnet.protocol.arbitration.rank import LOWEST
from offnet.wire import MessageType


class Peer:
    def __init__(self, rig: Rig, port: int, number: int) -> None:
        self._socket, self._port = rig.sender, port
        self._me = Identity(
            f"sip:peer-{number}@bench.example", *range(3 * number + 1, 3 * number + 4)
        )
        self.name = Name(self._me.user_id, self._me.audio_ssrc, self._me.video_ssrc)
        self._sequence = 0

    def say(
        self, kind: MessageType, about: Name | None = None, cause: wire.Cause | None = None
    ) -> bytes:
        self._sequence = (self._sequence + 1) & 0xFFFF
        notice = ControlMessage(kind, about or self.name, LOWEST, cause)
        datagram = wire.encode(messages.write(notice, self._me, self._sequence, 0))
        self._socket.sendto(datagram, (ADDRESS, self._port))
        return datagram


def next_message(tap: Tap, kind: MessageType) -> tuple[int, Name]:
    """When the next message of this kind was on the wire, and whom it is about."""
    while True:
        at, datagram = tap.read()
        for message in wire.decode(datagram):
            if message.type is kind:
                return at, messages.read(message).subject
