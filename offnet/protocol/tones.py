"""Which tone tells the user of which event."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from offnet.client.events import Event

_TONES: dict[str, tuple[str, Mapping[str, object]]] = {  # by event, if it has these values
    "granted": ("go_ahead", {}),
    "rejected": ("refused", {}),
    "revoked": ("cut_off", {}),
    "released": ("cut_off", {"reason": "time limit"}),
    "time_warning": ("time_warning", {}),
    "link": ("link_lost", {"up": False}),
    "alarm": ("emergency", {"state": "raised"}),
    "alert": ("alert_cancelled", {"state": "cancelled"}),
    "private_call": ("cut_off", {"state": "ended"}),
    "selected": ("selected", {}),
    "message": ("message", {"state": "received"}),
}


class Tones:
    """For one group. A press that waits sounds once, however often it asks or moves up."""

    def __init__(self) -> None:
        self._is_waiting = False

    def of(self, event: Event) -> str | None:
        name, was_waiting = event["event"], self._is_waiting
        if name in ("granted", "queued", "rejected", "revoked", "released"):
            self._is_waiting = name == "queued" or bool(event.get("resumes"))
            if self._is_waiting and name in ("queued", "rejected"):
                return None if was_waiting else "queued"
        tone, values = _TONES.get(name, (None, {}))
        return tone if values.items() <= event.items() else None
