"""The file that keeps the radio's alert, alarms, roll, messages and selection over a reboot."""

import json
import os
import threading
import time
from contextlib import suppress

from offnet.config import Config
from offnet.daemon.log import Log
from offnet.json_types import Json
from offnet.protocol.radio import Radio

FORMAT = 1
MIN_GAP = 0.5  # seconds between writes, since anybody in a clear group can cause one

_MAX_SIZE = 16 << 20  # characters: more than every table can hold
_BOOT_ID = "/proc/sys/kernel/random/boot_id"


class StateFile:
    """A thread does the writing, since a memory card can take a second.

    While the disk refuses, a copy beside the control socket at least outlasts a restart.
    """

    def __init__(self, config: Config, log: Log) -> None:
        self._path = state_path(config.path, "state")
        self._spare = f"{config.radio.socket}.state"
        self.fault: str | None = None
        self._log, self._boot = log, _boot()
        self._latest: Json | None = None
        self._has_news, self._closing = threading.Event(), threading.Event()
        self._writer = threading.Thread(target=self._keep_writing, daemon=True)

    def new_radio(self, date: float, source: str | None) -> Radio:
        for path in self._spare, self._path, None:
            # The randomness is the kernel's: cloned cards must not draw the same SSRCs.
            radio, now = Radio(os.urandom, drains=True), time.monotonic()
            radio.set_date(now, date, source)
            try:
                if path:
                    with open(path, encoding="utf-8", opener=_open) as file:
                        saved = json.loads(file.read(_MAX_SIZE))
                    is_same_boot = saved["boot"] == self._boot and saved["now"] <= now
                    radio.restore(now, saved, same_clock=is_same_boot)
                break
            except FileNotFoundError:
                pass
            except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
                self._log.say(f"{path} cannot be read, so its alert, alarms and messages are lost")
        self._latest = radio.saved
        return radio

    def store(self, saved: Json | None) -> None:
        if saved is not self._latest:
            self._latest = saved
            self._has_news.set()
            if self._writer.ident is None:
                self._writer.start()

    def close(self) -> None:
        self._closing.set()
        self._has_news.set()
        if self._writer.ident is not None:
            self._writer.join(5)

    def _keep_writing(self) -> None:
        written = None
        while self._has_news.wait(60 if self.fault else None) or self.fault:
            self._has_news.clear()
            is_last, saved = self._closing.is_set(), self._latest
            if saved and (saved is not written or self.fault):
                self._write(json.dumps({**saved, "format": FORMAT, "boot": self._boot}))
                written = saved
            if is_last:
                return
            self._closing.wait(MIN_GAP)

    def _write(self, text: str) -> None:
        try:
            replace(self._path, text.encode())
        except OSError as error:
            fault = f"alerts and alarms would not outlast a reboot: {self._path}: {error.strerror}"
            if fault != self.fault:
                self._log.say(fault)
            self.fault = fault
            with suppress(OSError):
                replace(self._spare, text.encode())
        else:
            self.fault = None
            with suppress(OSError):
                os.unlink(self._spare)


def state_path(config: str, kind: str) -> str:
    folder = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    return os.path.join(folder or os.path.dirname(config), f"{os.path.basename(config)}.{kind}")


def replace(path: str, data: bytes) -> None:
    """Whole or not at all, and on the disk when it returns."""
    with open(new := f"{path}.new", "wb", opener=_open) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    os.replace(new, path)
    folder = os.open(os.path.dirname(path), os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _open(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)


def _boot() -> str:
    """Where it is hidden, every start counts as a reboot."""
    with suppress(OSError), open(_BOOT_ID, encoding="ascii") as file:
        return file.read().strip()
    return os.urandom(8).hex()
