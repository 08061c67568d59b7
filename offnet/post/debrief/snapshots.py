"""The parts of the daemon's status that a debrief needs, each only when it has changed."""

from collections.abc import Iterator
from math import inf

from offnet.client import types
from offnet.json_types import Json
from offnet.protocol.calls.context import remember

FIX_PERIOD = 5.0  # seconds between two fixes of one radio in the file

PARTS = {
    "granted": "on_air",
    "rejected": "on_air",
    "revoked": "on_air",
    "released": "on_air",
    "transmitter_started": "on_air",
    "transmitter_stopped": "on_air",
    "alarm": "alarms",
    "alert": "alert",
    "link": "links_down",
    "message": "messages",
}
"""The part of a snapshot that each of these events speaks of."""

_REMEMBERED = 4096  # radios, and messages


class Snapshots:
    """For one connection to the daemon, so that the first snapshot after a gap is whole."""

    def __init__(self) -> None:
        self._written: Json = {}
        self._fixes: dict[str, tuple[float, float]] = {}  # when it was made, and when written
        self._receivers: dict[tuple[str, str], set[str]] = {}  # by sender and message
        self._messages: list[tuple[float, Json]] = []  # each with the time at which it was sent

    def write_again(self, part: str) -> None:
        """An event has changed this part. The next snapshot confirms or corrects the event."""
        self._written.pop(part, None)

    def take_message(self, message: types.Message, now: float) -> None:
        """Events come here too, since a burst may be longer than the status's list."""
        key = message["id"], message["message_id"]
        known = self._receivers.get(key)
        news = [user for user in message["received_by"] if user not in (known or ())]
        entry: Json = {"id": key[0], "message_id": key[1], "received_by": news}
        if known is None:
            entry |= {"group": message["in_group"], "to": message["to"], "text": message["text"]}
            entry |= {"place": message["place"]}
        if known is None or news:
            self._messages.append((now - message["age"], entry))
            remember(self._receivers, key, {*(known or ()), *news}, _REMEMBERED)

    def changes(self, status: types.Status, now: float, stale: set[str]) -> Json:
        """The parts in `stale` are left for the next time."""
        found: Json = {}
        for part, value in _parts(status).items():
            lasting = _without_ages(value) if part in ("alarms", "alert") else value
            if part not in stale and self._written.get(part, ...) != lasting:
                self._written[part], found[part] = lasting, value
        for message in status["messages"]:
            self.take_message(message, now)
        if self._messages:
            found["messages"] = [m | {"age": round(now - sent, 3)} for sent, m in self._messages]
            self._messages = []
        if fixes := dict(self._new_fixes(status, now)):
            found["positions"] = fixes
        return found

    def _new_fixes(self, status: types.Status, now: float) -> Iterator[tuple[str, list[float]]]:
        fixes = [(status["id"], status["position"])]
        for group in status["groups"]:
            fixes += [(each["id"], each["position"]) for each in group["roll"]]
            fixes += [(each["id"], each["position"]) for each in group["alarms"]]
        for user, fix in fixes:
            made, written = self._fixes.get(user, (-inf, -inf))
            # An age is read a little after `now`, so the time of one fix seems to vary.
            if fix and now - fix["age"] > made + 0.5 and now >= written + FIX_PERIOD:
                remember(self._fixes, user, (now - fix["age"], now), _REMEMBERED)
                place = round(fix["latitude"], 6), round(fix["longitude"], 6)
                yield user, [*place, round(fix["age"], 1)]


def _parts(status: types.Status) -> Json:
    groups = status["groups"]
    alert = next((group["alert"] for group in groups if group["alert"]), None)
    return {
        "names": status["names"],
        "on_air": [
            [group["name"], each["id"], each["call_type"], each["priority"]]
            for group in groups
            for each in group["transmitters"]
        ],
        "alarms": [
            {**each, "group": group["name"]} for group in groups for each in group["alarms"]
        ],
        "alert": [{"age": round(alert["age"], 3)}] if alert else [],
        "links_down": {g["name"]: g["link"]["reason"] for g in groups if not g["link"]["up"]},
    }


def _without_ages(entries: list[Json]) -> list[Json]:
    passing = "age", "position", "proven"
    return [{key: each[key] for key in each if key not in passing} for each in entries]
