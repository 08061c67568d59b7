"""A stand-in for gpsd, which tells one radio where it is."""

import json
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from offnet.drill.demo.media import LOOPBACK

_PERIOD = 0.5  # seconds between reports


class Gps:
    """`place` gives the latitude and longitude at this moment."""

    def __init__(self, place: Callable[[], tuple[float, float]], port: int = 0) -> None:
        self._place, self._done = place, threading.Event()
        self._server = socket.create_server((LOOPBACK, port))
        self.port: int = self._server.getsockname()[1]
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        while not self._done.is_set():
            with suppress(OSError), self._server.accept()[0] as daemon:
                daemon.settimeout(_PERIOD)
                while not self._done.is_set():
                    latitude, longitude = self._place()
                    report = {"class": "TPV", "mode": 3, "lat": latitude, "lon": longitude}
                    report["time"] = datetime.now(UTC).isoformat()
                    daemon.sendall(json.dumps(report).encode() + b"\n")
                    self._done.wait(_PERIOD)

    def close(self) -> None:
        self._done.set()
        self._server.shutdown(socket.SHUT_RDWR)  # ends a wait for the daemon
        self._thread.join()
        self._server.close()
