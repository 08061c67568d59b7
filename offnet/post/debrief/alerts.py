"""The steps of each call for help, from snapshots and events alike."""

from typing import NamedTuple

from offnet.json_types import Json
from offnet.post.debrief.lines import seconds

Place = tuple[float, float]  # latitude and longitude

_STATES = "raised", "acknowledged", "cancelled", "ended", "lost", "cleared"
_AT_ONCE = 2.0  # seconds within which a press and its alert, or two groups, tell of one step


class Step(NamedTuple):
    at: float
    user: str
    state: str  # "lost" if its radio went silent; "cleared" if it went and nothing said how
    cause: str = "alert"
    group: str = ""
    place: Place | None = None
    is_late: bool = False  # it happened by then, while nothing was recorded


def read_place(value: Json | None) -> Place | None:
    return checked_place(value["latitude"], value["longitude"]) if value else None


def checked_place(latitude: float, longitude: float) -> Place:
    if not (-90 <= latitude <= 90 and -180 <= longitude <= 180):
        raise ValueError
    return latitude, longitude


class Alerts:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._alarms: dict[str, Json] = {}  # as last seen, by user
        self._latest: dict[str, Step] = {}
        self._is_own_raised = False

    def snapshot(self, at: float, alarms: list[Json], *, is_late: bool) -> None:
        before, self._alarms = self._alarms, {str(each["id"]): each for each in alarms}
        for user, alarm in self._alarms.items():
            known, since = before.get(user), at - seconds(alarm["age"])
            is_again = known and alarm["active"] and not alarm["acknowledged"]
            if not known or (is_again and (known["acknowledged"] or not known["active"])):
                latest = self._latest.get(user)
                self._add(since if not latest or since > latest.at else at, "raised", alarm)
                known = {"active": True, "acknowledged": False}
            if known["active"] and not alarm["active"]:
                self._add(at, "lost" if alarm["lost"] else "ended", alarm, is_late=is_late)
            if alarm["acknowledged"] and not known["acknowledged"]:
                self._add(at, "acknowledged", alarm, is_late=is_late)
        for user in sorted(before.keys() - self._alarms.keys()):
            self._add(at, "cleared", before[user], is_late=is_late)

    def event(self, at: float, alarm: Json) -> None:
        if alarm["state"] != "raised" and alarm["id"] not in self._alarms:
            self._add(at - seconds(alarm["age"]), "raised", alarm)
        state = "cleared" if alarm["state"] == "lost" else alarm["state"]  # from a full table
        self._add(at, "lost" if state == "ended" and alarm.get("lost") else state, alarm)
        if alarm["acknowledged"] and not alarm["active"]:
            self._alarms.pop(str(alarm["id"]), None)
        else:
            self._alarms[str(alarm["id"])] = alarm

    def own_snapshot(self, at: float, user: str, alert: list[Json], *, is_late: bool) -> None:
        if alert and not self._is_own_raised:
            self.own_event(at - seconds(alert[0]["age"]), user, "raised")
        elif self._is_own_raised and not alert:
            self.own_event(at, user, "cancelled", is_late=is_late)

    def own_event(self, at: float, user: str, state: str, *, is_late: bool = False) -> None:
        self._add(at, state, {"id": user, "cause": "alert"}, is_late=is_late)
        self._is_own_raised = state == "raised"

    def _add(self, at: float, state: str, alarm: Json, *, is_late: bool = False) -> None:
        if state not in _STATES:
            raise ValueError
        user, place = str(alarm["id"]), read_place(alarm.get("position"))
        step = Step(
            at, user, state, str(alarm["cause"]), str(alarm.get("group", "")), place, is_late
        )
        latest = self._latest.get(user)
        if not (latest and latest.state == state and at < latest.at + _AT_ONCE):
            self.steps.append(step)
            self._latest[user] = step
