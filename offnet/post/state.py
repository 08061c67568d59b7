"""What the page shows of the daemon's status. Text from the air is made printable here.

Times are those of this machine's monotonic clock, and the state's `now` relates them to the page's.
"""

from collections.abc import Iterator, Mapping
from math import inf

from offnet.client import default_group, wording
from offnet.client.types import Alarm, Group, Message, OnRoll, Place, Position, RollCall, Status
from offnet.json_types import Json
from offnet.post import geography
from offnet.text import display_name, printable, with_names

MAX_TRACK = 200  # points of each radio
_STEP = 10  # metres between them, at least
_OLD_FIX = 120  # seconds
_NOT_CALLED: RollCall = {"age": None, "radios": [], "missing": []}

Track = tuple[tuple[float, float], ...]


def page_state(status: Status, now: float, raised: Mapping[str, float]) -> Json:
    """`raised` has the time at which each user last raised an alarm, where that is known."""
    groups, names = status["groups"], status["names"]
    by_name = {each["name"]: each for each in groups}
    group = by_name.get(status["selected"], groups[0])
    home = by_name.get(status["home_group"], group)
    talking = {talker["id"] for each in groups for talker in each["transmitters"]}
    talking |= {status["id"] for each in groups if each["transmitting"]}
    alert = next((wording.own_alert(each["alert"]) for each in groups if each["alert"]), "")
    return {
        "radio": display_name(status["id"], names),
        "groups": [{"name": each["name"], "label": _label(each, status)} for each in groups],
        "selected": group["name"],
        "home": {"name": home["name"], "label": _label(home, status)},
        "talk_to": _label(default_group(status), status),
        "emergency_to": _label(default_group(status, emergency=True), status),
        "answers_in": default_group(status)["name"],
        "time_left": next((each["time_left"] for each in groups if each["transmitting"]), None),
        "talking": sorted(display_name(user, names) for user in talking),
        "link": _link(group),
        "network": _network(group, status),
        "link_up": group["link"]["up"],
        "faults": [_named(text, status) for text in _faults(group)],
        "queue": _queue(group, status),
        "calls": [call for each in groups for call in _calls(each, status)],
        "alarms": [
            _alarm(alarm, each, status, max(now - alarm["age"], raised.get(alarm["id"], -inf)))
            for each in groups
            for alarm in each["alarms"]
        ],
        "alert": _named(alert, status),
        "roll_call": home["roll_call"] and {"age": home["roll_call"]["age"]},
        "roll": list(_roll(home, status)),
        "revision": status["fleet"] and status["fleet"]["revision"],
        "markers": list(_markers(status, talking)),
    }


def where(place: Place | None, post: Position | None) -> Json | None:
    """With its direction from the post, if that has a fix."""
    if not place:
        return None
    direction = post and f"{geography.direction(post, place)} of the post"
    if post and post["age"] > _OLD_FIX:
        direction = f"{direction}, as it stood {wording.span(post['age'])} ago"
    degrees = geography.decimal(place)
    grid = geography.mgrs(place) or degrees
    return {**place, "degrees": degrees, "mgrs": grid, "direction": direction}


def message_state(message: Message, status: Status, now: float) -> Json:
    names = status["names"]
    to = "you" if message["to"] == status["id"] else display_name(message["to"], names)
    return {
        "id": message["message_id"],
        "from": display_name(message["id"], names),
        "to": to if message["to"] else printable(message["in_group"]),
        "is_private": bool(message["to"]),
        "outgoing": message["outgoing"],
        "text": "\n".join(map(printable, message["text"].splitlines())),
        "place": where(message["place"], None),
        "at": now - message["age"],
        "received_by": [display_name(user, names) for user in message["received_by"]],
        "waiting_for": [display_name(user, names) for user in message["waiting_for"]],
    }


def extend_tracks(tracks: Mapping[str, Track], status: Status) -> dict[str, Track]:
    """A radio that the daemon has forgotten loses its track."""
    extended = {}
    for user, fix in _fixes(status).items():
        track = tracks.get(user, ())
        last = track and Place(latitude=track[-1][0], longitude=track[-1][1])
        if not last or geography.course(last, fix)[0] >= _STEP:
            track = (
                *track[1 - MAX_TRACK :],
                (round(fix["latitude"], 5), round(fix["longitude"], 5)),
            )
        extended[user] = track
    return extended


def _fixes(status: Status) -> dict[str, Position]:
    """The latest of each radio, in any group."""
    found = [(status["id"], status["position"])]
    for group in status["groups"]:
        found += [(radio["id"], radio["position"]) for radio in group["roll"]]
        found += [(alarm["id"], alarm["position"]) for alarm in group["alarms"]]
    known = [(user, fix) for user, fix in found if fix]
    return dict(sorted(known, key=lambda each: -each[1]["age"]))


def _markers(status: Status, talking: set[str | None]) -> Iterator[Json]:
    kinds = {status["id"]: "post"} | {user: "talking" for user in talking if user != status["id"]}
    kinds |= {alarm["id"]: "alarm" for group in status["groups"] for alarm in group["alarms"]}
    for user, fix in sorted(_fixes(status).items()):
        place = where(fix, None if user == status["id"] else status["position"]) or {}
        name = display_name(user, status["names"])
        yield place | {"id": user, "name": name, "kind": kinds.get(user, "radio")}


def _named(text: str, status: Status) -> str:
    users = {word.rstrip(",:;)") for word in text.split(" ") if word.startswith("sip:")}
    names = {user: display_name(user, status["names"]) for user in (*users, *status["names"])}
    return printable(with_names(text, names))


def _label(group: Group, status: Status) -> str:
    """Who hears a press in it. A dialled call is listed in the group that set it up."""
    calls = (each["private_call"] for each in status["groups"])
    if group["dialled"] and (call := next(filter(None, calls), None)):
        return f"{display_name(call['id'], status['names'])} (private)"
    return printable(group["name"])


def _link(group: Group) -> str:
    if not group["link"]["up"]:
        return printable(f"The link is down: {group['link']['reason']}")
    if not (quality := group["quality"]):
        return "Link up. Nothing has been measured yet"
    parts = [f"{quality['channel_use'] / 1000:.0f} kbit/s in use"]
    if quality["loss"] is not None:
        parts.append(f"{quality['loss']:.0%} lost, {quality['unrepaired']} packets not repaired")
    return ", ".join(parts) + (f" ({quality['age']:.0f} s ago)" if quality["age"] > 5 else "")


def _network(group: Group, status: Status) -> str:
    """Empty while all is well."""
    state = group["network"]
    if not state or (state["connected"] and not state["unheard"]):
        return ""
    text = _named(wording.network(state), status)
    return text[0].upper() + text[1:]


def _faults(group: Group) -> list[str]:
    texts = [fault["text"] for fault in group["media_faults"] if fault["age"] < 30]
    if group["hidden_talkers"]:
        texts.append("More radios talk than the limit, because they cannot hear each other")
    return texts


def _queue(group: Group, status: Status) -> list[str]:
    users = [entry["id"] for entry in group["queue"] if entry["id"] != status["id"]]
    if place := group["queue_position"]:
        users.insert(place - 1, status["id"])
    return [display_name(user, status["names"]) for user in users]


def _calls(group: Group, status: Status) -> Iterator[Json]:
    """Whatever rings, and a private call for as long as it lasts."""
    is_private = bool(group["private_call"])
    shown = group.copy()
    if shown["call"] and shown["call"]["state"] != "incoming":
        shown["call"] = None
    for label, text in wording.call_rows(shown, ""):
        if (rings := label == "incoming") or is_private:
            words = _named(text[0].upper() + text[1:] if text[:4] != "sip:" else text, status)
            yield {"group": group["name"], "text": words, "rings": rings}


def _alarm(alarm: Alarm, listed_in: Group, status: Status, raised: float) -> Json:
    """Its group is the one in which its user speaks, since an answer is heard there."""
    speaks_in = (
        group
        for group in status["groups"]
        if any(talker["id"] == alarm["id"] for talker in group["transmitters"])
    )
    group = next(speaks_in, listed_in)
    return {
        **alarm,
        "name": display_name(alarm["id"], status["names"]),
        "group": group["name"],
        "group_label": _label(group, status),
        "raised": raised,
        "note": ", ".join(wording.alarm_notes({**alarm, "position": None})),
        "position": where(_fixes(status).get(alarm["id"]), status["position"]),
    }


def _roll(group: Group, status: Status) -> Iterator[Json]:
    """The page words positions itself, as its user prefers them."""
    radios = {radio["id"]: radio for radio in group["roll"]}
    rest = group.copy()
    rest["roll"] = [{**radio, "position": None, "revision": None} for radio in group["roll"]]
    for user, text in wording.roll_call_rows(rest, group["roll_call"] or _NOT_CALLED):
        radio = radios.get(user)
        is_low = radio and radio["battery"] is not None and radio["battery"] < wording.LOW_BATTERY
        yield {
            "id": user,
            "name": display_name(user, status["names"]),
            "text": _named(text, status),
            "urgent": bool(
                text.startswith(("ALERT", "NO ")) or is_low or (radio and radio["faults"])
            ),
            **_revision(radio, status),
        }


def _revision(radio: OnRoll | None, status: Status) -> Json:
    theirs, ours = radio and radio["revision"], status["fleet"] and status["fleet"]["revision"]
    if not theirs:
        return {"revision": "", "differs": False}
    if not ours or theirs == ours:
        return {"revision": f"revision {theirs}", "differs": False}
    side = "behind" if theirs < ours else "ahead of"
    return {"revision": f"revision {theirs}, {side} the post's {ours}", "differs": True}
