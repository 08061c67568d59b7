"""The [timers] tables: the timers and counters of TS 24.581 clause 11, and of call control."""

from collections.abc import Iterable
from typing import Any

from offnet.arbitration.settings import Timers
from offnet.calls.settings import CallTimers
from offnet.config.table import Table
from offnet.config.values import choice, duration, integer, show_duration

PRESETS = {
    "sidelink": Timers(),
    # docs/how-to/service.md compares them.
    "wifi": Timers(T201=0.060, T205=0.120),
    "wifi-power-save": Timers(T201=0.160, T205=0.220),
}

# Wide enough for any link, and narrow enough to catch "40s" written for "40ms".
_READERS = {
    "T201": duration(0.001, 10),
    "T203": duration(0.01, 600),
    "T205": duration(0.001, 10),
    "T206": duration(0.01, 86_400),
    "T207": duration(0.01, 600),
    "T208": duration(0.01, 600),
    "T230": duration(0.01, 86_400),
    "C201": integer(1, 255),
    "C205": integer(1, 255),
    "C208": integer(1, 255),
}
_CALL_READERS = {
    key: integer(1, 255) if key.startswith("C") else duration(0.01, 86_400)
    for key in CallTimers._fields
}


def read_call_timers(tables: Iterable[Table], t201: float) -> CallTimers:
    """Of tables that `read_timers` has checked. A later one overrides an earlier."""
    timers = CallTimers.for_link(t201)
    for table in tables:
        given: dict[str, Any] = {
            key: table.get(key, read, None) for key, read in _CALL_READERS.items() if key in table
        }
        timers = timers._replace(**given)
        if timers.TFE1 < 2 * timers.TFE2:
            problem = "TFE1 is under twice TFE2, so one lost repeat would end an alert"
            raise table.error("TFE1" if "TFE1" in table else "TFE2", problem)
    return timers


def read_timers(table: Table, defaults: Timers) -> Timers:
    """`defaults`, with what the table overrides."""
    table.expect(("preset", *_READERS, *_CALL_READERS))
    given: dict[str, Any] = {k: table.get(k, _READERS[k], None) for k in table if k in _READERS}
    if name := table.get("preset", choice(*PRESETS), None):  # it sets what depends on the link
        defaults = defaults._replace(T201=PRESETS[name].T201, T205=PRESETS[name].T205)
    timers = defaults._replace(**given)
    if 2 * timers.keep_alive > timers.T203:
        raise table.error(
            "T203" if "T203" in table else "T205",
            f"T203 ({show_duration(timers.T203)}) is under twice T205 "
            f"({show_duration(timers.T205)}), so one late keep-alive would end a transmission; "
            f"raise T203 to {show_duration(2 * timers.keep_alive)} or lower T205",
        )
    return timers
