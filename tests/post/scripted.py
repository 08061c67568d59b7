"""Recordings without a daemon. A made-up status goes through the recorder's `Snapshots`."""

import json
from itertools import count

from offnet.post.debrief.snapshots import PARTS, Snapshots

DATE = 1_798_804_800  # 2027-01-01 12:00:00 UTC
POST = "sip:post@rescue.example"


class Script:
    """Each method takes a time in seconds. With `is_heard=False`, its event is missed."""

    def __init__(self):
        self.lines, self.names, self.date = [], {}, DATE
        self.on_air, self.alarms, self.fixes, self.messages = {}, {}, {}, []
        self.alert_since = self.link_trouble = None
        self._numbers, self._files = count(1), {}

    def begin(self, at, clock="one boot"):
        self.snapshots = Snapshots()
        self.line(at, "recording", format=1, id=POST, max_transmitters=2, clock=clock)

    def lose_daemon(self, at):
        self.snapshots = Snapshots()
        self.line(at, "daemon_lost")

    def line(self, at, name, **values):
        times = {"time": round(self.date + at, 3), "monotonic": round(5000 + at, 4)}
        self.lines.append(json.dumps({"event": name, **times, **values}, separators=(",", ":")))

    def event(self, at, name, is_heard=True, **values):
        if is_heard:
            self.line(at, name, group="fire", **values)
            self.snapshots.write_again(PARTS.get(name))

    def start(self, at, user, call_type="normal", priority=0, is_heard=True):
        self.on_air[user] = entry = {"id": user, "call_type": call_type, "priority": priority}
        self.event(at, "transmitter_started", is_heard, **entry, anyway=False)

    def stop(self, at, user, reason="released", is_heard=True):
        del self.on_air[user]
        self.event(at, "transmitter_stopped", is_heard, id=user, reason=reason)

    def clip(self, at, user, file=None):
        self._files[user] = (
            file or f"{next(self._numbers):05}-20270101T120000Z-fire-radio-normal.mp4"
        )
        self.line(at, "clip", file=self._files[user], **_talker(user))
        return self._files[user]

    def clip_ended(self, at, user):
        self.line(at, "clip_ended", files=[self._files[user]], **_talker(user))

    def alarm(self, at, user, state, is_heard=True):
        alarm = self.alarms.setdefault(user, {"id": user, "cause": "alert", "since": at})
        alarm["active"] = state in ("raised", "acknowledged")
        alarm["acknowledged"] = state in ("acknowledged", "cancelled")
        alarm["lost"] = state == "ended"
        self.event(at, "alarm", is_heard, state=state, **self._alarm(at, alarm))
        if state == "cancelled":
            del self.alarms[user]

    def move(self, at, user, latitude, longitude):
        self.fixes[user] = at, latitude, longitude

    def message(self, at, user, text, place=None):
        place = place and dict(zip(("latitude", "longitude"), place, strict=True))
        entry = {"message_id": str(next(self._numbers)), "id": user, "in_group": "fire", "to": None}
        self.messages.append(entry | {"text": text, "place": place, "received_by": [], "sent": at})

    def snapshot(self, at):
        group = {
            "name": "fire",
            "transmitters": list(self.on_air.values()),
            "alarms": [self._alarm(at, alarm) for alarm in self.alarms.values()],
            "alert": None if self.alert_since is None else {"age": at - self.alert_since},
            "roll": [{"id": user, "position": self._position(at, user)} for user in self.fixes],
            "link": {"up": not self.link_trouble, "reason": self.link_trouble},
        }
        messages = [each | {"age": at - each["sent"]} for each in self.messages[-30:]]
        status = {"id": POST, "position": None, "names": dict(self.names), "groups": [group]}
        if changes := self.snapshots.changes(status | {"messages": messages}, at, set()):
            self.line(at, "snapshot", **changes)

    def save(self, folder):
        (folder / "events.jsonl").write_text("\n".join(self.lines) + "\n")
        return folder

    def _alarm(self, at, alarm):
        shown = {key: value for key, value in alarm.items() if key != "since"}
        return shown | {"age": at - alarm["since"], "position": self._position(at, alarm["id"])}

    def _position(self, at, user):
        if user not in self.fixes:
            return None
        made, latitude, longitude = self.fixes[user]
        return {"latitude": latitude, "longitude": longitude, "age": at - made}


def _talker(user):
    return {"id": user, "group": "fire", "call_type": "normal", "priority": 0}
