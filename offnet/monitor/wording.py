"""The control socket's events and status in words, for the monitor and the commands."""

from __future__ import annotations

TYPE_CHECKING = False  # importing typing would slow every `offnet press`
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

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
_FORMS = {
    "twin": "another radio, at {source}, also uses the ID {id}",
    "media_fault": "{text}; {fix}",
}


def describe(event: dict[str, Any]) -> str:
    """One phrase, not yet escaped. An event that a newer daemon adds is shown key by key."""
    match event:
        case {"event": "state", "previous": previous, "state": new, "cause": cause}:
            return f"{words(previous)} -> {words(new)} ({cause})"
        case {"event": "granted"}:
            return f"granted{rank(event)}"
        case {"event": "queued", "position": position}:
            return f"queued: position {position}"
        case {"event": "mismatch", "id": user, "setting": setting}:
            return f"{who(user)} has another value for {setting}"
        case {"event": "rejected" | "revoked" | "released" as name, "reason": reason}:
            then = "; the held emergency will be pressed again" if event.get("resumes") else ""
            return (str(name) if reason == name else f"{name}: {reason}") + then
        case {"event": "time_warning", "seconds_left": seconds}:
            return f"time warning: {seconds:g} s left"
        case {"event": "transmitter_started", "id": user}:
            return f"{who(user)} is on air{rank(event)}"
        case {"event": "transmitter_stopped", "id": user, "reason": reason}:
            return f"{who(user)} is off air: {reason}"
        case {"event": "output", "slot": slot, "id": user, "active": active}:
            return f"output {slot}: {who(user) if active else 'free'}{ports(event)}"
        case {"event": "arbitrator", "id": user}:
            return f"arbitrator: {user or 'none'}"
    return _describe_other(event)


def _describe_other(event: dict[str, Any]) -> str:
    from offnet.calls.wording import describe_call_event

    if text := describe_call_event(event):
        return text
    if form := _FORMS.get(event["event"]):
        return form.format_map(event)
    details = ", ".join(f"{words(k)} {v}" for k, v in event.items() if k not in _ENVELOPE)
    return words(event["event"]) + (f": {details}" if details else "")


def state(name: str) -> str:
    """Plain words, then the standard's name. The standard has no "queued" state."""
    return f"{_STATES[name]} (TS 24.581: {words(name)})" if name in _STATES else words(name)


def rank(holder: dict[str, Any]) -> str:
    """Such as " (emergency, priority 5)", leaving out what is usual or unknown."""
    parts = []
    if holder.get("call_type") not in (None, "normal"):
        parts.append(words(holder["call_type"]))
    if holder.get("priority") is not None:
        parts.append(f"priority {holder['priority']}")
    if holder.get("anyway"):
        parts.append("outside the limit")
    return f" ({', '.join(parts)})" if parts else ""


def ports(holder: dict[str, Any]) -> str:
    return "".join(
        f", {key} {holder[key]}" for key in ("video_out", "audio_out") if holder.get(key)
    )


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
