"""One radio's camera and players, on its daemon's loopback ports, in a drill with a link rate."""

import socket
import struct
import time
from contextlib import ExitStack, suppress
from functools import partial

from offnet.drill.camera import SPEECH_PERIOD, SimulatedEncoder, SimulatedPacket, SimulatedPlayer
from offnet.drill.live.loop import READ_BATCH, EventLoop
from offnet.drill.record import Record
from offnet.json_types import Json
from offnet.media import rtp
from offnet.protocol.arbitration import MAX_TRANSMITTERS
from offnet.wire import feedback

_LOOPBACK = "127.0.0.1"
_INPUTS = {"video": 5004, "audio": 5006}  # nothing else runs in the radio's namespace
_FEEDBACK, _FIRST_OUTPUT = 5005, 6000
_STREAMS = {"video": (96, 90_000), "audio": (111, 48_000)}  # payload type and clock rate
# The payload: an H.264 slice's first two octets, then the radio, packet number and time made.
_LABEL = struct.Struct("!2sHId")
_KEY_FRAME, _OTHER_SLICE = b"\x65\x80", b"\x41\x00"


class MediaProbe:
    """Make it inside the radio's namespace. Its times in `record` count from the start."""

    def __init__(self, owner: ExitStack, loop: EventLoop, record: Record, radio: str) -> None:
        scenario = record.scenario
        self._owner, self._loop, self._camera = owner, loop, scenario.camera
        names = [each.name for each in scenario.radios]
        self._index = names.index(radio)
        self._encoder = SimulatedEncoder(scenario.camera, record, radio)
        self._players = [SimulatedPlayer(record, talker, radio) for talker in names]
        self._sequences = dict.fromkeys(_INPUTS, 0)
        self._start = 0.0
        self._socket = self._bind(_FEEDBACK)
        loop.watch(self._socket.fileno(), self._read_feedback)
        self.group_keys: Json = {"video_codec": "h264", "feedback_out": _FEEDBACK}
        talkers = min(len(names), MAX_TRANSMITTERS)
        for offset, (kind, port) in enumerate(_INPUTS.items()):
            outputs = [_FIRST_OUTPUT + 2 * offset + 4 * n for n in range(talkers)]
            self.group_keys |= {f"{kind}_in": port, f"{kind}_out": outputs}
            for player in map(self._bind, outputs):
                loop.watch(player.fileno(), partial(self._play, player, kind))

    def start(self, start: float, delay: float) -> None:
        """The camera never pauses, so that a gate that leaks would show."""
        self._start = start
        self._loop.at(start + delay, self._make, "video", start + delay)
        if self._camera.speech:
            self._loop.at(start + delay, self._make, "audio", start + delay)

    def _bind(self, port: int) -> socket.socket:
        udp = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._owner.enter_context(udp).bind((_LOOPBACK, port))
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        return udp

    def _make(self, kind: str, due: float) -> None:
        now, video = time.monotonic(), kind == "video"
        made = now - self._start
        for packet in self._encoder.picture(made) if video else [self._encoder.speech(made)]:
            with suppress(OSError):  # the daemon may be down, and a camera sends regardless
                self._socket.sendto(self._rtp(packet), (_LOOPBACK, _INPUTS[kind]))
        due = max(due + (1 / self._camera.fps if video else SPEECH_PERIOD), now)
        self._loop.at(due, self._make, kind, due)

    def _rtp(self, packet: SimulatedPacket) -> bytes:
        payload_type, clock_rate = _STREAMS[packet.kind]
        self._sequences[packet.kind] = sequence = (self._sequences[packet.kind] + 1) & 0xFFFF
        ticks = round(packet.made * clock_rate) & 0xFFFFFFFF
        header = rtp.Packet(packet.ends_picture, payload_type, sequence, ticks, 1, b"").write()
        nal = _KEY_FRAME if packet.starts_key_frame else _OTHER_SLICE
        label = _LABEL.pack(nal, self._index, packet.number, packet.made)
        return header + label.ljust(packet.size, b"\0")

    def _read_feedback(self) -> None:
        with suppress(BlockingIOError):
            self._encoder.follow(feedback.read(self._socket.recv(2048)))

    def _play(self, player: socket.socket, kind: str) -> None:
        with suppress(BlockingIOError):
            for _ in range(READ_BATCH):
                data = player.recv(2048)
                nal, talker, number, made = _LABEL.unpack_from(data, rtp.HEADER_SIZE)
                key, last = nal == _KEY_FRAME, data[1] >= 0x80
                packet = SimulatedPacket(kind, len(data) - rtp.HEADER_SIZE, made, number, key, last)
                self._players[talker].receive(time.monotonic() - self._start, packet)
