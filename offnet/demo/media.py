"""Stand-ins for each radio's camera and player: RTP goes in, and what comes out is counted."""

import selectors
import socket
import struct
import threading
import time
from collections import Counter
from contextlib import ExitStack

LOOPBACK = "127.0.0.1"

_INTERVAL = 0.02  # seconds between a camera's packets
_TICKS = round(90_000 * _INTERVAL)  # of the RTP video clock
_HEADER = struct.Struct("!BBHII")
_PAYLOAD = 1000  # octets: the camera's name, padded


class Media:
    """Every camera sends all the time, as real ones do. Only the daemons' gates decide."""

    def __init__(self, owner: ExitStack) -> None:
        self._owner = owner
        self._players = owner.enter_context(selectors.DefaultSelector())
        self._cameras: dict[str, int] = {}
        self._sender = self._socket()
        self._played: Counter[tuple[str, str]] = Counter()
        self._lock = threading.Lock()
        self._done = threading.Event()

    def connect(self, name: str, video_in: int, video_out: int) -> None:
        self._cameras[name] = video_in
        self._players.register(self._socket(video_out), selectors.EVENT_READ, name)

    def start(self) -> None:
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        self._owner.callback(thread.join)
        self._owner.callback(self._done.set)

    def played(self) -> Counter[tuple[str, str]]:
        """Packets so far, by the radio that played them and the camera that made them."""
        with self._lock:
            return self._played.copy()

    def _socket(self, port: int = 0) -> socket.socket:
        sock = self._owner.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sock.bind((LOOPBACK, port))
        return sock

    def _run(self) -> None:
        sequence = 0
        while not self._done.is_set():
            sequence += 1
            for name, port in self._cameras.items():
                header = _HEADER.pack(0x80, 96, sequence & 0xFFFF, sequence * _TICKS, port)
                self._sender.sendto(header + name.encode().ljust(_PAYLOAD), (LOOPBACK, port))
            self._play(until=time.monotonic() + _INTERVAL)

    def _play(self, until: float) -> None:
        while (left := until - time.monotonic()) > 0:
            for key, _ in self._players.select(left):
                assert isinstance(key.fileobj, socket.socket)
                camera = key.fileobj.recv(2048)[_HEADER.size :].strip().decode(errors="replace")
                with self._lock:
                    self._played[key.data, camera] += 1
