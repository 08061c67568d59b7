"""What the status shows of the link, and of what is wrong, in words. Each trouble has its fix."""

import json
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from offnet.client.types import Group, Quality, Status
from offnet.client.wording import too_many_talkers, who
from offnet.text import show_bit_rate

_MAX_NAMED = 3
FEED_PACKET = 1200  # octets of RTP: the most that `offnet feed` sends
_REPAIR_HEADER, _SRTP_TRAILER = 24, 28
_NEARLY_FULL = 0.9  # of link_rate
_NOTICEABLE_LOSS = 0.02  # after repair
_CURRENT = 3.0  # seconds; while anybody is on the air, the daemon measures each second

_FIXES = {  # for the daemon's own warnings
    "overload": "lower the encoder's bit rate, or set link_rate in [radio] to the link's true rate "
    "and use `offnet feed`, which follows it",
    "mtu": "make the encoder's packets smaller, or raise the interface's MTU",
    "encoders": "stop one of them, such as a second `offnet feed`",
}


def figures(group: Group) -> Iterator[tuple[str, str]]:
    """Labels and texts. Each text starts with its main figure, since a screen may cut it."""
    quality, link_rate = group["quality"], group["link_rate"]
    if (network := group["network"]) and network["connected"]:
        yield "server", f"reached, through {network['gateway']}"
    if quality:
        use = quality["channel_use"]
        share = f"{use / link_rate:.0%} of {show_bit_rate(link_rate)}, " if link_rate else ""
        yield "channel", f"{share}{use / 1000:.0f} kbit/s in use{how_long_ago(quality['age'])}"
        if quality["loss"] is not None:
            yield "loss", _loss(quality) + how_long_ago(quality["age"])
    else:
        rate = show_bit_rate(link_rate) if link_rate else "not set"
        yield "channel", f"use not measured yet, link_rate {rate}"
    if group["repair_port"] is None:
        yield "repair", "could not start" if group["repair_fault"] else "off"
    else:
        part = quality["repair_share"] if quality else 0
        cost = f", {_percent(part)} of what this radio sent" if part else ""
        yield "repair", f"on{cost}, port {group['repair_port']}"


def troubles(group: Group, within: float = inf) -> Iterator[tuple[str, str]]:
    """What is wrong, and its fix. Measurements older than `within` seconds are left out."""
    if users := group["hidden_talkers"]:
        yield too_many_talkers(users, group["max_transmitters"])
    yield from shared_address(group)
    yield from signalling_troubles(group)
    if fault := group["repair_fault"]:
        fix = (
            "free the port (`ss -ulpn` names its holder) and restart the daemon, "
            "or give every radio of the group another repair_port"
        )
        yield f"loss repair could not start: {fault}", fix
    quality = group["quality"]
    if quality and quality["age"] <= within:
        yield from (
            (text + how_long_ago(quality["age"]), fix) for text, fix in _measured(group, quality)
        )
    if mtu := group["mtu"]:
        keyed, repair = bool(group["protection"]), bool(group["repair_port"])
        yield from small_mtu(mtu, group["address"], keyed=keyed, repair=repair)


def shared_address(group: Group) -> Iterator[tuple[str, str]]:
    """A warning and its fix, if another radio was heard from this radio's own address."""
    own = group["link"]["address"] or ""
    users = [peer["id"] or "a radio" for peer in group["peers"] if peer["source"] == own]
    if users and not own.startswith(("127.", "::1")):
        fix = "give each radio its own address, unless both daemons run on this machine"
        yield f"duplicate address: {users[0]} also sends from {own}", fix


def small_mtu(mtu: int, address: str, *, keyed: bool, repair: bool) -> Iterator[tuple[str, str]]:
    """A warning and its fix, if the feed's largest packet would be sent in fragments."""
    headers = (48 if ":" in address else 28) + _SRTP_TRAILER * keyed + _REPAIR_HEADER * repair
    if FEED_PACKET + headers > mtu:
        yield (
            f"the MTU of {mtu} is too small for the video of `offnet feed`",
            f"raise it to {FEED_PACKET + headers}, or keep RTP packets to {mtu - headers} octets",
        )


def _measured(group: Group, quality: Quality) -> Iterator[tuple[str, str]]:
    for name, text in quality["warnings"].items():
        yield text, _FIXES.get(name, "see the daemon's log")
    link_rate, use = group["link_rate"], quality["channel_use"]
    # One key frame can fill the channel for a shorter time than this.
    if link_rate and quality["seconds"] >= 1 and use >= _NEARLY_FULL * link_rate:
        yield (
            f"the channel is full: {use / link_rate:.0%} of {show_bit_rate(link_rate)}",
            "give every radio the same link_rate, and lower the bit rates or max_transmitters",
        )
    if quality["lost"] and quality["loss"]:
        left = quality["loss"] * min(quality["unrepaired"] / quality["lost"], 1)
        if left >= _NOTICEABLE_LOSS:
            port = group["repair_port"]
            check = f"check that the talker has repair on and gets UDP port {port}"
            yield (
                f"players miss {_percent(left)} of the packets",
                f"move the radios closer, or {check if port else 'turn repair on'}",
            )


def _loss(quality: Quality) -> str:
    if not quality["lost"]:
        return "none"
    share, repaired, missed = (
        _percent(quality["loss"] or 0),
        quality["repaired"],
        quality["unrepaired"],
    )
    if not repaired and not missed:  # a radio that plays nothing asks for no repair
        return f"{share} of packets"
    return f"{share}: {repaired} repaired, {missed} not"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def how_long_ago(age: float) -> str:
    if age < _CURRENT:
        return ""
    return f" ({age:.0f} s ago)" if age < 120 else f" ({age / 60:.0f} min ago)"


def signalling_troubles(group: Group) -> Iterator[tuple[str, str]]:
    """What is wrong, and its fix."""
    if fault := group["signalling_fault"]:
        yield f"no alert or call is heard: {fault}", "stop the program that has port 8809"
    call = group["call"]
    if call and call["fault"]:
        text = f"the call of {call['originator']} is not followed: {call['fault']}"
        yield text, "give both radios the same address and ports"
    elif call and "opus" not in call["codecs"]:
        yield "the call's SDP has no Opus", 'set codec = "amr-wb" in media.toml'


def disagreements(group: Group) -> Iterator[tuple[str, str]]:
    """From a group's status: what differs and its fix, once for each setting."""
    radios: dict[tuple[str, str], list[str]] = {}
    for mismatch in group["mismatches"]:
        ours = mismatch["setting"], json.dumps(mismatch["ours"])
        radios.setdefault(ours, []).append(who(mismatch["id"]))
    for (setting, value), users in radios.items():
        more = f" and {len(users) - _MAX_NAMED} more" if users[_MAX_NAMED:] else ""
        yield (
            f"{setting} = {value} here, but not on {', '.join(users[:_MAX_NAMED])}{more}",
            f"give every radio the same {setting} in [[group]], then `systemctl reload offnet`",
        )


RECENT = 60.0
"""Seconds for which a refusal is news, in a group that also hears its members."""

_KEY_TROUBLES = {  # a counter: who sends what it counts, and the fix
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


def key_mismatches(group: Group) -> list[KeyMismatch]:
    """Of a group in the status reply. Empty if nothing was refused, or only long ago."""
    protection, counters = group["protection"], group["counters"]
    cut_off, when = not group["peers"], ""
    if protection:
        accepted, refused = protection["last_accepted"], protection["last_refused"]
        cut_off = accepted is None
        if refused is not None:
            if not cut_off and refused > max(accepted or 0, RECENT):
                return []
            when = f", the last refusal {refused:.0f} s ago"
    return [
        KeyMismatch(f"{text} (packets: {counters[name]}{when})", fix, cut_off)
        for name, (text, fix) in _KEY_TROUBLES.items()
        if counters[name] and bool(protection) != (name == "protected")
    ]


FAULT_IS_CURRENT = 60.0  # seconds for which the fault of a past transmission counts as present


class MediaTrouble(NamedTuple):
    text: str
    fix: str
    is_ours: bool = True  # this radio is meant to carry media, and the cause is here
    age: float = 0.0


def client_faults(status: Status) -> Iterator[MediaTrouble]:
    """What the feeds and players report now."""
    media = status["media"]
    if media["fault"]:
        yield MediaTrouble(
            media["fault"], "stop the program that has it (`ss -xlp`), and restart offnet"
        )
    for client in media["clients"]:
        yield from (
            MediaTrouble(f"{client['role']}: {f['text']}", f["fix"]) for f in client["faults"]
        )


def transmission_faults(group: Group) -> Iterator[MediaTrouble]:
    """Why the latest transmission that was sent, or heard, lacked picture or sound."""
    for fault in group["media_faults"]:
        is_ours = fault["cause"] == "no_player" or not (fault["id"] or fault["cause"] == "no_ports")
        yield MediaTrouble(
            fault["text"] + how_long_ago(fault["age"]), fault["fix"], is_ours, fault["age"]
        )


def radio_faults(status: Status) -> Iterator[str]:
    """Each fault that the status shows, for the answer to a roll call."""
    yield from status["hardware"]["faults"] if status["hardware"] else ()
    yield from (fault.text for fault in client_faults(status))
    if status["fleet"] and status["fleet"]["fault"]:
        yield status["fleet"]["fault"]
    if status["storage_fault"]:
        yield "its disk cannot be written"
    if status["gpsd"] not in (None, "fix"):
        yield f"position: {status['gpsd']}"
    for group in status["groups"]:
        if reason := group["link"]["reason"]:
            yield f"{group['name']}: {reason}"
        if group["twins"]:
            yield "another radio has its ID"
        yield from (each.text for each in key_mismatches(group) if each.cut_off)
        yield from (text for text, _ in (*disagreements(group), *signalling_troubles(group)))
        recent = (each for each in transmission_faults(group) if each.age < FAULT_IS_CURRENT)
        yield from (each.text for each in recent if each.is_ours)
