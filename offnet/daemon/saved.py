"""What lasts through a restart of the daemon, in a small file beside the control socket."""

import json
import os
from contextlib import suppress

from offnet.protocol.radio import Saved

_MAX_SIZE = 1 << 16  # characters


class StateFile:
    def __init__(self, socket: str) -> None:
        self._path = f"{socket}.state"
        self.saved = Saved()
        damaged = OSError, ValueError, LookupError, TypeError, AttributeError
        with suppress(*damaged), open(self._path, encoding="utf-8") as file:
            found = json.loads(file.read(_MAX_SIZE))
            alerts = ((name, bytes.fromhex(n)[:4]) for name, n in found["alerts"].items())
            self.saved = Saved(found["selected"] and str(found["selected"]), tuple(alerts))

    def store(self, saved: Saved) -> None:
        if saved == self.saved:
            return
        self.saved, alerts = saved, {name: serial.hex() for name, serial in saved.alerts}
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW | os.O_NONBLOCK
        with suppress(OSError):
            with open(os.open(new := f"{self._path}.new", flags, 0o600), "w") as file:
                json.dump({"selected": saved.selected, "alerts": alerts}, file)
            os.replace(new, self._path)
