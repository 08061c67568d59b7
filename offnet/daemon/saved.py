"""What lasts through a restart of the daemon, in a small file beside the control socket."""

import json
import os
from contextlib import suppress

_MAX_SIZE = 1 << 16  # characters


class SavedState:
    def __init__(self, socket: str) -> None:
        self._path = f"{socket}.state"
        self.selected: str | None = None  # the channel switch, once somebody has turned it
        self.alerts: dict[str, bytes] = {}  # the serial number of this user's alert, by group
        damaged = OSError, ValueError, LookupError, TypeError, AttributeError
        with suppress(*damaged), open(self._path, encoding="utf-8") as file:
            found = json.loads(file.read(_MAX_SIZE))
            self.selected = found["selected"]
            self.alerts = {name: bytes.fromhex(n)[:4] for name, n in found["alerts"].items()}

    def select(self, group: str) -> None:
        self.selected = group
        self._write()

    def set_alert(self, group: str, serial: bytes | None) -> None:
        self.alerts.pop(group, None)
        self.alerts |= {group: serial} if serial else {}
        self._write()

    def _write(self) -> None:
        alerts = {name: serial.hex() for name, serial in self.alerts.items()}
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW | os.O_NONBLOCK
        with suppress(OSError):
            with open(os.open(new := f"{self._path}.new", flags, 0o600), "w") as file:
                json.dump({"selected": self.selected, "alerts": alerts}, file)
            os.replace(new, self._path)
