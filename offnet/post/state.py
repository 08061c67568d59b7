"""What the page shows of the daemon's status. Text from the air is made printable here."""

from offnet.client.types import Alarm, Group, Status
from offnet.client.wording import alarm_notes, own_alert, roll_call_rows
from offnet.json_types import Json
from offnet.text import display_name, printable


def page_state(status: Status) -> Json:
    groups = status["groups"]
    group = next((each for each in groups if each["name"] == status["selected"]), groups[0])
    roll_call = group["roll_call"]
    return {
        "radio": display_name(status["id"]),
        "groups": [each["name"] for each in groups],
        "selected": group["name"],
        "link": _link(group),
        "link_up": group["link"]["up"],
        "faults": [printable(text) for text in _faults(group)],
        "queue": _queue(group, status["id"]),
        "alarms": [_alarm(each["name"], alarm) for each in groups for alarm in each["alarms"]],
        "alert": next((printable(own_alert(g["alert"])) for g in groups if g["alert"]), None),
        "roll_call": roll_call
        and {
            "age": roll_call["age"],
            "rows": [[display_name(user), text] for user, text in roll_call_rows(group, roll_call)],
        },
    }


def _link(group: Group) -> str:
    if not group["link"]["up"]:
        return printable(f"The link is down: {group['link']['reason']}")
    if not (quality := group["quality"]):
        return "Link up. Nothing has been measured yet"
    parts = [f"{quality['channel_use'] / 1000:.0f} kbit/s in use"]
    if quality["loss"] is not None:
        parts.append(f"{quality['loss']:.0%} lost, {quality['unrepaired']} packets not repaired")
    return ", ".join(parts) + (f" ({quality['age']:.0f} s ago)" if quality["age"] > 5 else "")


def _faults(group: Group) -> list[str]:
    texts = [fault["text"] for fault in group["media_faults"] if fault["age"] < 30]
    if group["hidden_talkers"]:
        texts.append("More radios talk than the limit, because they cannot hear each other")
    return texts


def _queue(group: Group, user: str) -> list[str]:
    names = [display_name(entry["id"]) for entry in group["queue"]]
    if place := group["queue_position"]:
        names.insert(place - 1, display_name(user))
    return names


def _alarm(group: str, alarm: Alarm) -> Json:
    return {
        **alarm,
        "name": display_name(alarm["id"]),
        "group": printable(group),
        "note": ", ".join(alarm_notes(alarm)),
    }
