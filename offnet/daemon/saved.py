"""The channel switch's position. A file beside the control socket keeps it over a restart."""

import os
from contextlib import suppress

_MAX_NAME = 256  # characters


class Selection:
    def __init__(self, socket: str) -> None:
        self._path = f"{socket}.group"
        self.name: str | None = None  # until somebody selects a group
        with suppress(OSError, ValueError), open(self._path, encoding="utf-8") as file:
            self.name = file.read(_MAX_NAME) or None

    def choose(self, name: str) -> None:
        self.name = name
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW | os.O_NONBLOCK
        with suppress(OSError), open(os.open(self._path, flags, 0o600), "wb") as file:
            file.write(name.encode())
