"""Events and status in words, for the commands, the monitor, the page and the log.

No text here is escaped yet. `troubles` has the words for what is wrong.
"""

from __future__ import annotations

from offnet.text import display_name

TYPE_CHECKING = False  # importing typing would slow every `offnet press`
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping, Sequence

    from offnet.client import events, types

HIDDEN_TALKERS_FIX = (
    "bring the talkers within range of each other, or relay between them with a mesh, "
    "and check that every radio has the same max_transmitters"
)

_ENVELOPE = ("event", "group", "time", "monotonic")
_STATES = {  # of TS 24.581 clause 7.2.3
    "start_stop": "not in a call",
    "silence": "idle",
    "has_no_permission": "listening",
    "pending_request": "asking to transmit",
    "has_permission": "transmitting",
    "transmission_arbitration": "transmitting as arbitrator",
    "pending_delegated": "handing over arbitration",
}
_CAUSES = {"alert": "EMERGENCY ALERT from", "emergency": "EMERGENCY from"}
_MODES = {"call": "private call", "push": "video push", "pull": "video pull"}
LOW_BATTERY = 20  # percent
_ANSWER = "; `offnet call accept` or `offnet call reject`"


def describe(event: events.Event) -> str:
    """One phrase. An event with no words of its own is shown key by key."""
    if text := _own_press(event) or _other_radios(event) or _news(event) or describe_call(event):
        return text
    details = ", ".join(f"{words(k)} {v}" for k, v in event.items() if k not in _ENVELOPE)
    return words(event["event"]) + (f": {details}" if details else "")


def _own_press(event: events.Event) -> str | None:
    match event["event"]:
        case "state":
            return f"{words(event['previous'])} -> {words(event['state'])} ({event['cause']})"
        case "granted":
            return f"granted{rank(event)}"
        case "queued":
            return f"queued: position {event['position']}"
        case "rejected" | "revoked" | "released":
            name, reason = event["event"], event["reason"]
            then = "; the held emergency will be pressed again" if event.get("resumes") else ""
            return (name if reason == name else f"{name}: {reason}") + then
        case "time_warning":
            return f"time warning: {event['seconds_left']:g} s left"
        case "media_fault":
            return f"{event['text']}; {event['fix']}"
    return None


def _other_radios(event: events.Event) -> str | None:
    match event["event"]:
        case "transmitter_started":
            return f"{who(event['id'])} is on air{rank(event)}"
        case "transmitter_stopped":
            return f"{who(event['id'])} is off air: {event['reason']}"
        case "output":
            shown = who(event["id"]) if event["active"] else "free"
            return f"output {event['slot']}: {shown}{ports(event)}"
        case "arbitrator":
            return f"arbitrator: {event['id'] or 'none'}"
        case "mismatch":
            return f"{who(event['id'])} has another value for {event['setting']}"
        case "twin":
            return f"another radio, at {event['source']}, also uses the ID {event['id']}"
        case "collision":
            outcome = "; we have drawn another" if event["redrawn"] else ""
            return f"{event['source']} is sending under our SSRC {event['ssrc']:08x}{outcome}"
        case "hidden_talkers":
            return "; ".join(too_many_talkers(event["ids"], event["limit"]))
    return None


def _news(event: events.Event) -> str | None:
    match event["event"]:
        case "message" if event["state"] == "confirmed":
            return f"{event['received_by'][-1]} has the message: {content(event)}"
        case "message":
            return f"message {parties(event)}: {content(event)}"
        case "network":
            return network(event)
        case "position":
            return f"{event['id']} is {position(event['position'])}"
    return None


def describe_call(event: events.Event) -> str | None:
    """Of an event of call control, an alert or the roll call."""
    match event["event"]:
        case "call":
            return group_call(event)
        case "call_joined":
            return f"{event['id']} has joined the call"
        case "alert":
            return f"this radio's emergency alert is {event['state']}"
        case "alert_received":
            return f"{event['id']} has received the alert"
        case "alarm":
            return f"{_CAUSES[event['cause']]} {event['id']}: {event['state']}"
        case "roll_call":
            return f"roll call: {len(event['radios'])} in range, {len(event['missing'])} missing"
        case "private_call":
            return private_call(event)
        case "push_request":
            return f"{push_request(event)}: {event['state']}"
        case "push_result":
            user, reason = event["id"], event["reason"]
            return (
                f"{user} does not push its camera: {reason}"
                if reason
                else f"{user} pushes its camera"
            )
    return None


def too_many_talkers(users: list[str | None], limit: int) -> tuple[str, str]:
    """A warning and its fix. The names come early, since a screen may cut the text."""
    names = ", ".join(map(who, users))
    text = f"hidden talkers: {names} are on the air together, over the limit of {limit}"
    return f"{text}, so some cannot hear each other", HIDDEN_TALKERS_FIX


def state(name: str) -> str:
    """Plain words, then the standard's name. The standard has no "queued" state."""
    return f"{_STATES[name]} (TS 24.581: {words(name)})" if name in _STATES else words(name)


def rank(talker: types.Ranked | events.Granted) -> str:
    """Such as " (emergency, priority 5)", leaving out what is usual."""
    parts = [] if talker["call_type"] == "normal" else [words(talker["call_type"])]
    parts.append(f"priority {talker['priority']}")
    if talker.get("anyway"):
        parts.append("outside the limit")
    return f" ({', '.join(parts)})"


def ports(output: types.OutputPorts) -> str:
    found = ("video_out", output["video_out"]), ("audio_out", output["audio_out"])
    return "".join(f", {key} {port}" for key, port in found if port)


def key_roles(keys: Sequence[object]) -> str:
    """Of keys, or of their IDs."""
    if not keys:
        return "none: in clear"
    others = f", also accepts {', '.join(map(str, keys[1:]))}" if keys[1:] else ""
    return f"sends with {keys[0]}{others}"


def who(user: str | None) -> str:
    return user or "an unnamed radio"


def words(name: object) -> str:
    return str(name).replace("_", " ")


def group_call(call: types.Call) -> str:
    kind = "" if call["call_type"] == "normal" else f"{call['call_type'].replace('_', ' ')} "
    started = f", started by {call['originator']}" if call["originator"] else ""
    return f"{kind}{call['kind']} call: {call['state']}{started}"


def private_call(call: types.PrivateCall) -> str:
    side = "to" if call["outgoing"] else "from"
    text = f"{_MODES[call['mode']]} {side} {call['id']}: {call['state']}"
    if call["reason"]:
        return f"{text} ({call['reason']})"
    if call["state"] == "incoming" and call["mode"] == "pull":
        return f"{text}; accepting turns your camera on"
    return f"YOUR CAMERA IS ON in a {text}" if call["camera"] else text


def push_request(request: types.PushRequest) -> str:
    return f"{request['id']} asks you to show your camera to {request['to'] or 'the group'}"


def alarm(entry: types.Alarm) -> str:
    notes = [f"{span(entry['age'])} ago", *alarm_notes(entry)]
    if entry["acknowledged"]:
        notes.append("acknowledged")
    return f"{_CAUSES[entry['cause']]} {entry['id']} ({', '.join(notes)})"


def alarm_notes(entry: types.Alarm) -> list[str]:
    notes = [position(entry["position"])] if entry["position"] else []
    if not entry["active"]:
        return [*notes, "no longer heard" if entry["lost"] else "ended"]
    return notes if entry["proven"] else [*notes, "unproven"]


def span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"


def network(state: types.Network) -> str:
    if state["unheard"]:
        return "THE OTHER SITES DO NOT HEAR YOU"
    if state["connected"]:
        return "the server is reached"
    return f"the other sites are OUT OF REACH: {state['reason'] or 'no server'}"


def own_alert(alert: types.Alert) -> str:
    return f"your emergency alert is on; received by {_some(alert['received_by']) or 'NOBODY yet'}"


def _some(users: list[str]) -> str:
    return ", ".join(users[:8]) + (f" and {len(users) - 8} more" if len(users) > 8 else "")


def parties(message: types.Message) -> str:
    if message["outgoing"]:
        return f"to {message['to'] or message['in_group']}"
    return f"from {message['id']} to {'you' if message['to'] else message['in_group']}"


def content(message: types.Message) -> str:
    place = message["place"]
    where = f"[at {place['latitude']:.5f} {place['longitude']:.5f}]" if place else ""
    return " ".join(filter(None, (message["text"], where)))


def announcement(message: types.Message, names: Mapping[str, str]) -> str:
    """For the screen, or to be spoken. An old order must not pass for a new one."""
    minutes = int(message["age"] // 60)
    when = f"{minutes // 60} hours" if minutes >= 120 else f"{minutes} minutes"
    whom, ago = " to you" if message["to"] else "", f", {when} ago" if minutes >= 2 else ""
    return f"Message from {display_name(message['id'], names)}{whom}{ago}: {content(message)}"


def delivery(message: types.Message) -> str:
    """Of one that this radio sent."""
    waiting = _some(message["waiting_for"])
    received = _some(message["received_by"]) or "NOBODY"
    return f"received by {received}" + (f"; waiting for {waiting}" if waiting else "")


def position(fix: types.Position | None) -> str:
    if not fix:
        return ""
    age = f" as of {span(fix['age'])} ago" if fix["age"] > 10 else ""
    return f"at {fix['latitude']:.5f} {fix['longitude']:.5f}{age}"


def roll_call_rows(group: types.Team, call: types.RollCall) -> list[tuple[str, str]]:
    """IDs and texts: those with an alert, those who did not answer, and then the rest."""
    answers = {each["id"]: each for each in call["radios"]}
    rows = dict.fromkeys(call["missing"], "NO ANSWER, never heard")
    for radio in sorted(group["roll"], key=lambda each: each["id"]):
        if answer := answers.get(radio["id"]):
            parts = [f"answered {answer['answered']} of {answer['asked']}"]
            if answer["loss"] is not None:
                parts.append(f"lost {answer['loss']:.0%} of the last media")
        else:
            parts = ["NO ANSWER"] if radio["id"] in call["missing"] else []
            parts.append(last_heard(radio))
        if radio["alert"]:
            parts.insert(0, "ALERT")
        rows[radio["id"]] = ", ".join(filter(None, [*parts, *_condition(radio)]))
    return sorted(
        rows.items(), key=lambda row: ("ALERT" not in row[1][:5], "NO " not in row[1][:3])
    )


def last_heard(radio: types.OnRoll) -> str:
    if radio["before_restart"]:
        return "last heard before this radio restarted"
    text, proven = f"last heard {span(radio['age'])} ago", radio["proven_age"]
    if proven is None:
        return f"{text} (unproven)"
    return text if proven < radio["age"] + 1 else f"{text} (proven {span(proven)} ago)"


def _condition(radio: types.OnRoll) -> Iterator[str]:
    yield position(radio["position"])
    if (battery := radio["battery"]) is not None:
        yield f"{'LOW BATTERY' if battery < LOW_BATTERY else 'battery'} {battery}%"
    if radio["version"]:
        yield f"offnet {radio['version']}"
    if radio["revision"]:
        yield f"revision {radio['revision']}"
    if radio["key_id"]:
        yield f"key {radio['key_id']}"
    yield from (f"FAULT: {fault}" for fault in radio["faults"])


def alarm_notice(users: list[str], group: str, names: Mapping[str, str]) -> str:
    return f"EMERGENCY: {', '.join(display_name(user, names) for user in users[:4])}, in {group}"


def status_rows(group: types.Session, answer: str = _ANSWER) -> Iterator[tuple[str, str]]:
    """Labels and texts, the most urgent first."""
    yield from (("alarm", alarm(each)) for each in group["alarms"])
    if alert := group["alert"]:
        yield "alert", own_alert(alert)
    if (state := group["network"]) and (state["unheard"] or not state["connected"]):
        yield "server", network(state)
    yield from call_rows(group, answer)


def call_rows(group: types.Calls, answer: str) -> Iterator[tuple[str, str]]:
    """`answer` tells how to answer a call that rings."""

    def row(state: str, text: str) -> tuple[str, str]:
        return ("incoming", text + answer) if state == "incoming" else ("call", text)

    if request := group["push_request"]:
        yield row("incoming", push_request(request))
    if private := group["private_call"]:
        yield row(private["state"], private_call(private))
    if call := group["call"]:
        yield row(call["state"], group_call(call))
