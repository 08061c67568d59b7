"""Channel use, loss, repair and hidden talkers in words, for `status`, `monitor` and `doctor`.

Each function takes a group of the status reply.
"""

from collections.abc import Iterator
from math import inf
from typing import Any

from offnet.calls.wording import signalling_troubles
from offnet.config.values import show_bit_rate

FEED_PACKET = 1200  # octets of RTP: the most that `offnet feed` sends
_REPAIR_HEADER, _SRTP_TRAILER = 24, 28
_NEARLY_FULL = 0.9  # of link_rate
_NOTICEABLE_LOSS = 0.02  # after repair
_CURRENT = 3.0  # seconds; while anybody is on the air, the daemon measures each second

HIDDEN_TALKERS_FIX = (
    "bring the talkers within range of each other, or relay between them with a mesh, "
    "and check that every radio has the same max_transmitters"
)

_FIXES = {  # for the daemon's own warnings
    "overload": "lower the encoder's bit rate, or set link_rate in [radio] to the link's true rate "
    "and use `offnet feed`, which follows it",
    "mtu": "make the encoder's packets smaller, or raise the interface's MTU",
    "encoders": "stop one of them, such as a second `offnet feed`",
}


def figures(group: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Labels and texts. Each text starts with its main figure, since a screen may cut it."""
    quality, link_rate = group["quality"], group["link_rate"]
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
        part = quality and quality["repair_share"]
        cost = f", {_percent(part)} of what this radio sent" if part else ""
        yield "repair", f"on{cost}, port {group['repair_port']}"


def troubles(group: dict[str, Any], within: float = inf) -> Iterator[tuple[str, str]]:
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


def shared_address(group: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """A warning and its fix, if another radio was heard from this radio's own address."""
    own = group["link"]["address"] or ""
    users = [peer["id"] or "a radio" for peer in group["peers"] if peer["source"] == own]
    if users and not own.startswith(("127.", "::1")):
        fix = "give each radio its own address, unless both daemons run on this machine"
        yield f"duplicate address: {users[0]} also sends from {own}", fix


def too_many_talkers(users: list[str | None], limit: int) -> tuple[str, str]:
    """A warning and its fix. The names come early, since a screen may cut the text."""
    names = ", ".join(user or "an unnamed radio" for user in users)
    text = f"hidden talkers: {names} are on the air together, over the limit of {limit}"
    return f"{text}, so some cannot hear each other", HIDDEN_TALKERS_FIX


def small_mtu(mtu: int, address: str, *, keyed: bool, repair: bool) -> Iterator[tuple[str, str]]:
    """A warning and its fix, if the feed's largest packet would be sent in fragments."""
    headers = (48 if ":" in address else 28) + _SRTP_TRAILER * keyed + _REPAIR_HEADER * repair
    if FEED_PACKET + headers > mtu:
        yield (
            f"the MTU of {mtu} is too small for the video of `offnet feed`",
            f"raise it to {FEED_PACKET + headers}, or keep RTP packets to {mtu - headers} octets",
        )


def _measured(group: dict[str, Any], quality: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, text in quality["warnings"].items():
        yield text, _FIXES.get(name, "see the daemon's log")
    link_rate, use = group["link_rate"], quality["channel_use"]
    # One key frame can fill the channel for a shorter time than this.
    if link_rate and quality["seconds"] >= 1 and use >= _NEARLY_FULL * link_rate:
        yield (
            f"the channel is full: {use / link_rate:.0%} of {show_bit_rate(link_rate)}",
            "give every radio the same link_rate, and lower the bit rates or max_transmitters",
        )
    if quality["lost"]:
        left = quality["loss"] * min(quality["unrepaired"] / quality["lost"], 1)
        if left >= _NOTICEABLE_LOSS:
            port = group["repair_port"]
            check = f"check that the talker has repair on and gets UDP port {port}"
            yield (
                f"players miss {_percent(left)} of the packets",
                f"move the radios closer, or {check if port else 'turn repair on'}",
            )


def _loss(quality: dict[str, Any]) -> str:
    if not quality["lost"]:
        return "none"
    share, repaired, missed = _percent(quality["loss"]), quality["repaired"], quality["unrepaired"]
    if not repaired and not missed:  # a radio that plays nothing asks for no repair
        return f"{share} of packets"
    return f"{share}: {repaired} repaired, {missed} not"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def how_long_ago(age: float) -> str:
    if age < _CURRENT:
        return ""
    return f" ({age:.0f} s ago)" if age < 120 else f" ({age / 60:.0f} min ago)"
