"""Which outputs the running daemon drives, for `offnet safe`: its files may have changed since.

The record is in the service's runtime directory, which systemd keeps until ExecStopPost is done.
"""

import json
import os
from contextlib import suppress

from offnet.config.board import Led, Output, Pin


def save(outputs: tuple[Output, ...]) -> None:
    if path := _path():
        rows = [[output.name, output.roles, output.place._asdict()] for output in outputs]
        with suppress(OSError):  # then `offnet safe` goes by the files
            with open(f"{path}.new", "w", encoding="utf-8") as file:
                json.dump(rows, file)
            os.replace(f"{path}.new", path)


def load() -> list[Output] | None:
    if path := _path():
        with suppress(OSError, ValueError, TypeError, KeyError), open(path, "rb") as file:
            return [
                Output(name, tuple(roles), Pin(**place) if "line" in place else Led(**place))
                for name, roles, place in json.load(file)
            ]
    return None


def _path() -> str | None:
    directory = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0]
    return os.path.join(directory, "offnet-outputs.json") if directory else None
