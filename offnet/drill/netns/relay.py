"""The air between the namespaces. Every packet passes here, and `Air` says what becomes of it."""

import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress

from offnet import wire
from offnet.drill.air import Air, Drops
from offnet.drill.channel import cost
from offnet.drill.live.config import KINDS
from offnet.drill.live.loop import READ_BATCH, EventLoop
from offnet.drill.record import MEDIA, SIGNALLING, Crossing, Record, SentDatagram
from offnet.protocol.keys import Key

_ETH_P_IP = 0x0800
_SOL_PACKET, _PACKET_STATISTICS, _SO_RCVBUFFORCE = 263, 6, 33
_BUFFER = 16 << 20
_BROADCAST = b"\xff" * 6


class AirRelay:
    """`ports` gives each radio's interface in the hub. Times in `record` are monotonic."""

    def __init__(
        self,
        loop: EventLoop,
        record: Record,
        ports: dict[str, str],
        listening: Callable[[str], bool],
        *,
        media: bool,
        key: Key | None = None,
    ) -> None:
        self.air = Air(record.seed, record.outages)
        self.drops = Drops()
        self._opener = None
        if key:  # a message's type is encrypted
            from offnet.capture.protection import SrtpDecryptor

            self._opener = SrtpDecryptor([key])
        self.worst_lag = 0.0  # the longest that a packet was held past its time
        self._loop, self._record, self._listening, self._keep_media = loop, record, listening, media
        self._ports = ports
        self._senders = {port: name for name, port in ports.items()}
        self._start = self._last_sent = 0.0
        self._socket = socket.socket(
            socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, socket.htons(_ETH_P_IP)
        )
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER)
        except PermissionError:  # then as much as net.core.rmem_max allows
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        self._unsent = 0

    def open(self, start: float) -> None:
        self._start = start
        self._loop.watch(self._socket.fileno(), self._receive)

    def close(self) -> int:
        """Return how many packets were lost that the scenario did not ask to lose."""
        with self._socket:
            counts = self._socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8)
        return int(struct.unpack("II", counts)[1]) + self._unsent

    def _receive(self) -> None:
        with suppress(BlockingIOError):
            for _ in range(READ_BATCH):
                packet, (port, *_) = self._socket.recvfrom(65536)
                udp = (packet[0] & 15) * 4
                kind = KINDS.get(int.from_bytes(packet[udp + 2 : udp + 4]))
                if packet[9] == socket.IPPROTO_UDP and kind:
                    # veth leaves the checksum to hardware that is not there. Zero means none.
                    packet = packet[: udp + 6] + bytes(2) + packet[udp + 8 :]
                    self._forward(self._senders[port], kind, packet, packet[udp + 8 :])

    def _forward(self, sender: str, kind: str, packet: bytes, payload: bytes) -> None:
        now, record, heard_by = time.monotonic(), self._record, []
        rate, bits = record.scenario.rate, cost(len(payload))
        if rate:
            # The kernel hands a packet over as its time on the channel begins. A relay that is
            # late reads several at once, and a short one must not overtake a long one.
            self._last_sent = max(self._last_sent + 1e-6, now + bits / rate)
        sent = self._last_sent if rate else now
        elapsed = sent - self._start
        deaf = {sender}
        if self.drops and kind == "control":
            deaf |= self.drops.missed_by(sender, self._messages(payload))
        for name, port in self._ports.items():
            if name in deaf or not self._listening(name):
                continue
            if arrivals := self.air.arrivals(elapsed, sender, name):
                heard_by.append(name)
            for arrival in arrivals:
                if arrival <= elapsed and not rate:
                    self._deliver(packet, port, now)
                else:
                    due = self._start + arrival
                    self._loop.at(due, self._deliver, packet, port, due)
        if kind in MEDIA and elapsed <= record.scenario.duration:
            record.sent[sender] += 1
            record.heard.update((sender, name) for name in heard_by)
        if kind in ("control", SIGNALLING) or self._keep_media:
            record.datagrams.append(SentDatagram(sent, sender, kind, payload, tuple(heard_by)))
        if rate:
            record.crossings.append(
                Crossing(sent, sender, kind.replace(SIGNALLING, "control"), bits, bool(heard_by))
            )

    def _messages(self, payload: bytes) -> list[wire.Message]:
        if self._opener and (opened := self._opener.open(payload)):
            payload = opened[0]
        try:
            return wire.decode(payload)
        except wire.MalformedError:
            return []

    def _deliver(self, packet: bytes, port: str, due: float) -> None:
        self.worst_lag = max(self.worst_lag, time.monotonic() - due)
        try:
            self._socket.sendto(packet, (port, _ETH_P_IP, 0, 0, _BROADCAST))
        except OSError:
            self._unsent += 1
