"""Which tone tells the user of which event."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from offnet.protocol.arbitration import State

if TYPE_CHECKING:
    from offnet.client.events import Event

_TONES: dict[str, tuple[str, Mapping[str, object]]] = {  # by event, if it has these values
    "granted": ("go_ahead", {}),
    "queued": ("queued", {}),
    "rejected": ("refused", {}),
    "revoked": ("cut_off", {}),
    "released": ("cut_off", {"reason": "time limit"}),
    "time_warning": ("time_warning", {}),
    "link": ("link_lost", {"up": False}),
    "transmitter_started": ("emergency", {"call_type": "emergency"}),
    "alarm": ("emergency", {"state": "raised", "cause": "alert"}),
    "alert": ("queued", {"state": "raised"}),
    "private_call": ("cut_off", {"state": "ended"}),
    "selected": ("selected", {}),
}


class Tones:
    """For one group. A press that waits sounds once, however its position changes."""

    def __init__(self) -> None:
        self._is_waiting = False

    def of(self, event: Event) -> str | None:
        if event["event"] == "state":
            self._is_waiting &= event["state"] in (State.QUEUED, State.PENDING_REQUEST)
        elif event["event"] == "queued":
            if self._is_waiting:
                return None
            self._is_waiting = True
        tone, values = _TONES.get(event["event"], (None, {}))
        return tone if values.items() <= event.items() else None
