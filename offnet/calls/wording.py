"""Call control's events and status in words, for the log, the commands and the monitor.

No text here is escaped yet. This module imports nothing, so that commands start quickly.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_CAUSES = {"alert": "EMERGENCY ALERT from", "emergency": "EMERGENCY transmission from"}
_MODES = {"call": "private call", "push": "video push", "pull": "video pull"}
_LATELY = 600.0  # seconds. Another maker's radio transmits, but answers no roll call
_ANSWER = "; `offnet call accept` or `offnet call reject`"


def describe_call_event(event: dict[str, Any]) -> str | None:
    match event:
        case {"event": "call"}:
            return group_call(event)
        case {"event": "call_joined", "id": user}:
            return f"{user} has joined the call"
        case {"event": "alert", "state": state}:
            return f"this radio's emergency alert is {state}"
        case {"event": "alert_received", "id": user}:
            return f"{user} has received the alert"
        case {"event": "alarm", "state": state, "cause": cause, "id": user}:
            return f"{_CAUSES[cause]} {user}: {state}"
        case {"event": "roll_call", "radios": radios, "missing": missing}:
            return f"roll call: {len(radios)} in range, {len(missing)} missing"
        case {"event": "private_call"}:
            return private_call(event)
        case {"event": "push_request", "state": state}:
            return f"{push_request(event)}: {state}"
        case {"event": "push_result", "id": user, "reason": None}:
            return f"{user} pushes its camera"
        case {"event": "push_result", "id": user, "reason": reason}:
            return f"{user} does not push its camera: {reason}"
    return None


def group_call(call: dict[str, Any]) -> str:
    kind = "" if call["call_type"] == "normal" else f"{call['call_type'].replace('_', ' ')} "
    started = f", started by {call['originator']}" if call["originator"] else ""
    return f"{kind}{call['kind']} call: {call['state']}{started}"


def private_call(call: dict[str, Any]) -> str:
    side = "to" if call["outgoing"] else "from"
    text = f"{_MODES[call['mode']]} {side} {call['id']}: {call['state']}"
    if call["reason"]:
        return f"{text} ({call['reason']})"
    if call["state"] == "incoming" and call["mode"] == "pull":
        return f"{text}; accepting turns your camera on"
    return f"YOUR CAMERA IS ON in a {text}" if call["camera"] else text


def push_request(request: dict[str, Any]) -> str:
    return f"{request['id']} asks you to show your camera to {request['to'] or 'the group'}"


def alarm(entry: dict[str, Any]) -> str:
    notes = [f"{entry['age']:.0f} s ago", position(entry["position"])]
    notes += ["no longer heard" * (not entry["active"]), "acknowledged" * entry["acknowledged"]]
    return f"{_CAUSES[entry['cause']]} {entry['id']} ({', '.join(filter(None, notes))})"


def own_alert(alert: dict[str, Any]) -> str:
    users = alert["received_by"]
    names = ", ".join(users[:8]) + f" and {len(users) - 8} more" * (len(users) > 8)
    return f"your emergency alert is on; received by {names or 'NOBODY yet'}"


def position(fix: dict[str, float] | None) -> str:
    if not fix:
        return ""
    age = f" as of {fix['age']:.0f} s ago" if fix["age"] > 10 else ""
    return f"at {fix['latitude']:.5f} {fix['longitude']:.5f}{age}"


def roll_call_rows(group: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """IDs and texts: those with an alert, those who did not answer, and then the rest."""
    radios = group["roll_call"]["radios"]
    yield from ((each["id"], _answer(each)) for each in radios if each["alert"])
    heard = {peer["id"]: peer["age"] for peer in reversed(group["peers"])}
    answered = {each["id"] for each in radios}
    lately = sorted(user for user, age in heard.items() if age < _LATELY and user not in answered)
    for user in dict.fromkeys(group["roll_call"]["missing"] + lately):
        last = f", last heard {heard[user]:.0f} s ago" if user in heard else ""
        yield user, f"NO ANSWER{last}"
    yield from ((each["id"], _answer(each)) for each in radios if not each["alert"])


def _answer(radio: dict[str, Any]) -> str:
    loss = "" if radio["loss"] is None else f"lost {radio['loss']:.0%} of the last media"
    parts = "ALERT" * radio["alert"], f"answered {radio['answered']} of {radio['asked']}", loss
    return ", ".join(filter(None, (*parts, position(radio["position"]))))


def status_rows(group: dict[str, Any], answer: str = _ANSWER) -> Iterator[tuple[str, str]]:
    """Labels and texts, the most urgent first."""
    yield from (("alarm", alarm(each)) for each in group["alarms"])
    if alert := group["alert"]:
        yield "alert", own_alert(alert)
    if request := group["push_request"]:
        yield "incoming", push_request(request) + answer
    for call, words in ((group["private_call"], private_call), (group["call"], group_call)):
        if call:
            rings = call["state"] == "incoming"
            yield ("incoming", words(call) + answer) if rings else ("call", words(call))


def signalling_troubles(group: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """What is wrong, and its fix."""
    if fault := group["signalling_fault"]:
        yield f"no alert or call is heard: {fault}", "stop the program that has port 8809"
    call = group["call"]
    if call and call["fault"]:
        text = f"the call of {call['originator']} is not followed: {call['fault']}"
        yield text, "give both radios the same address and ports"
    elif call and "opus" not in call["codecs"]:
        yield "the call's SDP has no Opus", 'set codec = "amr-wb" in media.toml'
