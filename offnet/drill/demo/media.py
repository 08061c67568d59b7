"""Stand-ins for each radio's camera and player: RTP goes in, and what comes out is counted."""

import selectors
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from offnet.media import rtp

LOOPBACK = "127.0.0.1"

_INTERVAL = 0.02  # seconds between a camera's packets
_TICKS = round(90_000 * _INTERVAL)  # of the RTP video clock
_PAYLOAD = 1000  # octets: the camera's name, padded


class DemoMedia:
    """Every camera sends all the time, as real ones do. Only the daemons' gates decide."""

    group_keys = ""  # what each radio's [[group]] needs for these cameras

    def __init__(self, owner: ExitStack, directory: Path) -> None:
        self._owner, self._directory = owner, directory
        self._players = owner.enter_context(selectors.DefaultSelector())
        self._cameras: dict[str, int] = {}
        self._sender = self._socket()
        self._played: Counter[tuple[str, str]] = Counter()
        self._lock = threading.Lock()
        self._done = threading.Event()

    def connect(self, name: str, video_in: int, video_out: int) -> None:
        self._cameras[name] = video_in
        self._listen(video_out, partial(self._receive, name))

    def start(self) -> None:
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        self._owner.callback(thread.join)
        self._owner.callback(self._done.set)

    def check(self) -> None:
        """Raise if a camera or a player has failed. Stand-ins cannot."""

    def played(self) -> Counter[tuple[str, str]]:
        """Packets so far, by the radio that played them and the camera that made them."""
        with self._lock:
            return self._played.copy()

    def _socket(self, port: int = 0) -> socket.socket:
        sock = self._owner.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sock.bind((LOOPBACK, port))
        return sock

    def _listen(self, port: int, take: Callable[[bytes], None]) -> int:
        sock = self._socket(port)
        self._players.register(sock, selectors.EVENT_READ, take)
        return int(sock.getsockname()[1])

    def _run(self) -> None:
        sequence = 0
        while not self._done.is_set():
            sequence += 1
            for name, port in self._cameras.items():
                header = rtp.Packet(False, 96, sequence, sequence * _TICKS, port, b"").write()
                self._sender.sendto(header + name.encode().ljust(_PAYLOAD), (LOOPBACK, port))
            self._play(until=time.monotonic() + _INTERVAL)

    def _play(self, until: float) -> None:
        while (left := until - time.monotonic()) > 0:
            for key, _ in self._players.select(left):
                assert isinstance(key.fileobj, socket.socket)
                key.data(key.fileobj.recv(2048))

    def _receive(self, player: str, packet: bytes) -> None:
        self._count(player, packet[rtp.HEADER_SIZE :].strip().decode(errors="replace"))

    def _count(self, player: str, camera: str) -> None:
        with self._lock:
            self._played[player, camera] += 1
