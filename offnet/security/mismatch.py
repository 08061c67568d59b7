"""A group's status as one answer: is nobody there, or is somebody there with the wrong key?"""

from typing import Any, NamedTuple

RECENT = 60.0
"""Seconds for which a refusal is news, in a group that also hears its members."""

_CAUSES = {  # a counter: who sends what it counts, and the fix
    "unknown_key": (
        "wrong key: a radio uses a key that this one lacks",
        "compare the key IDs in `offnet status` on both, copy the group's key file, and reload",
    ),
    "auth_failed": (
        "wrong key: a radio has another key under the same ID, or packets are being altered",
        "copy the group's key file to both again, and reload",
    ),
    "unprotected": (
        "a radio sends in clear, and this group is keyed",
        "give that radio the group's key_file; if it is none of yours, it is being ignored",
    ),
    "protected": (
        "a radio sends protected packets, and this group has no key",
        "give this radio the group's key_file, and reload",
    ),
}


class KeyMismatch(NamedTuple):
    text: str
    fix: str
    cut_off: bool  # nothing has ever been accepted


def mismatches(group: dict[str, Any]) -> list[KeyMismatch]:
    """Of a group in the status reply. Empty if nothing was refused, or only long ago."""
    protection, counters = group["protection"], group["counters"]
    cut_off, when = not group["peers"], ""
    if protection:
        accepted, refused = protection["last_accepted"], protection["last_refused"]
        cut_off = accepted is None
        if refused is not None:
            if not cut_off and refused > max(accepted, RECENT):
                return []
            when = f", the last refusal {refused:.0f} s ago"
    return [
        KeyMismatch(f"{text} (packets: {counters[name]}{when})", fix, cut_off)
        for name, (text, fix) in _CAUSES.items()
        if counters[name] and bool(protection) != (name == "protected")
    ]
