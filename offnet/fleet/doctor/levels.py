"""`--levels`: each line's level, then every change, for checking the wiring."""

import json
import sys
import time

from offnet.client.types import Line
from offnet.errors import InputError
from offnet.fleet.doctor import hardware
from offnet.fleet.doctor.subject import Examined
from offnet.text import printable

_POLL = 0.03  # seconds: shorter than a quick tap, and well within the socket's rate limit


def show(subject: Examined, seconds: float, *, as_json: bool) -> int:
    """Run for `seconds` or until Ctrl-C. The exit status is 1 if a line is then at fault."""
    start = time.monotonic()
    shown: dict[tuple[str, str], Line] = {}
    source = None
    lines: list[Line] = []
    try:
        while (elapsed := time.monotonic() - start) < seconds or not shown:
            lines = _lines(subject)
            if source != (source := "daemon" if subject.status else "probe"):
                print(_INTRODUCTIONS[source], file=sys.stderr)
            for line in lines:
                if shown.get(key := (line["name"], line["place"])) != line:
                    shown[key] = line
                    record = {"seconds": round(elapsed, 2), "source": source, **line}
                    print(json.dumps(record) if as_json else _row(elapsed, line, lines), flush=True)
            time.sleep(_POLL)
            subject.refresh()
    except KeyboardInterrupt:
        pass  # the usual way out
    return int(any(line["fault"] for line in lines))


_INTRODUCTIONS = {
    "daemon": "The daemon is running, so a press goes ON THE AIR. Ctrl-C ends this.",
    "probe": "No daemon is running, so nothing is sent. Press each button. Ctrl-C ends this.",
}


def _lines(subject: Examined) -> list[Line]:
    if (state := hardware.look(subject)) and state["lines"]:
        return list(state["lines"])
    if subject.daemon_error and not subject.absent:
        raise subject.daemon_error
    if subject.config_error and not subject.status:
        raise subject.config_error
    reload = ", and reload the daemon" if subject.status else ""
    raise InputError(f"there are no buttons or lights to show; set `board` in [radio]{reload}")


def _row(seconds: float, line: Line, lines: list[Line]) -> str:
    if line["fault"]:
        level = f"FAULT: {line['fault']}"
    elif line["level"] is None:
        level = "not read"
    elif hardware.is_button(line):
        level = "PRESSED" if line["level"] else "released"
    else:
        level = "ON" if line["level"] else "off"
    name, place = (line[key].ljust(max(len(e[key]) for e in lines)) for key in ("name", "place"))
    return printable(f"{seconds:7.2f} s  {name}  {place}  {level}")
