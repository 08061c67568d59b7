"""Bounds on connections that have not yet shown a secret."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

MAX_STRANGERS = 64
STRANGER_TIME = 10.0  # seconds


class Strangers:
    """The oldest gives way, so that idle connections cannot keep a new viewer out."""

    def __init__(self) -> None:
        self._since: dict[Any, tuple[float, Callable[[], None]]] = {}

    def add(self, key: object, drop: Callable[[], None]) -> None:
        self._since[key] = time.monotonic(), drop
        if len(self._since) > MAX_STRANGERS:
            self._since.pop(next(iter(self._since)))[1]()

    def trust(self, key: object) -> None:
        self._since.pop(key, None)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(STRANGER_TIME / 2)
            oldest = time.monotonic() - STRANGER_TIME
            for key in [key for key, (since, _) in self._since.items() if since < oldest]:
                self._since.pop(key)[1]()
