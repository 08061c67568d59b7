"""Wi-Fi: rfkill, and power save judged against the timers."""

import socket
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from shlex import quote

from offnet.config import Config
from offnet.config.timers import PRESETS
from offnet.config.values import show_duration
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.kernel import Interface
from offnet.fleet.doctor.subject import Examined

_NET = Path("/sys/class/net")

# From linux/netlink.h, linux/genetlink.h and linux/nl80211.h.
_NETLINK_GENERIC, _NLM_F_REQUEST, _NLMSG_ERROR = 16, 1, 2
_GENL_ID_CTRL, _CTRL_CMD_GETFAMILY, _CTRL_ATTR_FAMILY_ID, _CTRL_ATTR_FAMILY_NAME = 16, 3, 1, 2
_CMD_GET_POWER_SAVE, _ATTR_IFINDEX, _ATTR_PS_STATE = 62, 3, 93
_HEADERS = struct.Struct("=IHH8x BB2x")  # length, type, flags; command, version
_ATTRIBUTE = struct.Struct("=HH")  # length, type


def check(subject: Examined) -> Iterator[Finding]:
    for link in filter(is_wifi, subject.carriers):
        yield from _rfkill(link.name, _NET / link.name / "phy80211")
        yield _check_power_save(subject, link.name, _power_save(link.number))


def is_wifi(link: Interface) -> bool:
    return (_NET / link.name / "phy80211").exists()


def _check_power_save(subject: Examined, name: str, saving: bool | None) -> Finding:
    state = {True: "is on", False: "is off", None: "is not reported by the driver"}[saving]
    text = f"power save {state}"
    preset = "wifi-power-save" if saving else "sidelink"
    fix = f'set preset = "{preset}" in [timers] on every radio, and override no timer with less'
    if saving:
        fix = f"`iw dev {quote(name)} set power_save off` on every radio, or {fix}"
    if subject.in_force is None:
        return warning(f"{text}, and the timers are unknown", fix) if saving else ok(text)
    if short := groups_with_short_timers(subject.in_force, preset):
        link = "holds multicast for 205 ms or more" if saving else "delays and loses multicast"
        return warning(
            f"{text}; such a link {link}, so two radios may both get the air: {'; '.join(short)}",
            fix,
        )
    return ok(f'{text}, and the timers are no shorter than the preset "{preset}"')


def groups_with_short_timers(config: Config, preset: str) -> list[str]:
    """The groups that give up on an answer, or on a transmitter, sooner than the preset does."""
    least = PRESETS[preset]
    short = []
    for group in config.groups:
        timers = group.settings.timers
        for name, value, needed in (
            ("T201 x C201", timers.T201 * timers.C201, least.T201 * least.C201),
            ("T205", timers.T205, least.T205),
        ):
            if round(value, 6) < round(needed, 6):
                shown = f"{show_duration(round(value, 6))}, under {show_duration(round(needed, 6))}"
                short.append(f"in {group.name}, {name} is {shown}")
                break
    return short


def _rfkill(name: str, phy: Path) -> Iterator[Finding]:
    for switch in phy.glob("rfkill*"):
        hard, soft = (int((switch / kind).read_text()) for kind in ("hard", "soft"))
        if hard:
            yield fault(f"{name} is blocked by a switch", "turn the wireless switch or key on")
        if soft:
            yield fault(
                f"{name} is blocked by rfkill",
                "`rfkill unblock wifi`; Raspberry Pi OS blocks Wi-Fi until a country is set",
            )
        if not (hard or soft):
            yield ok(f"{name} is not blocked by rfkill")


def _power_save(number: int) -> bool | None:
    """None if the driver has no such setting. pyroute2 documents no way to ask for it."""
    if not (family := _family("nl80211")):
        return None
    reply = _ask(family, _CMD_GET_POWER_SAVE, _ATTR_IFINDEX, struct.pack("=I", number))
    return _is_saving(reply)


def _is_saving(reply: bytes) -> bool | None:
    state = _number(reply, _ATTR_PS_STATE)
    return None if state is None else bool(state)


def _family(name: str) -> int | None:
    reply = _ask(_GENL_ID_CTRL, _CTRL_CMD_GETFAMILY, _CTRL_ATTR_FAMILY_NAME, f"{name}\0".encode())
    return _number(reply, _CTRL_ATTR_FAMILY_ID)


def _ask(family: int, command: int, attribute: int, value: bytes) -> bytes:
    """The kernel's reply to a generic netlink request that has one attribute."""
    body = _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), attribute) + value
    headers = _HEADERS.pack(_HEADERS.size + len(body), family, _NLM_F_REQUEST, command, 1)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_GENERIC) as kernel:
        kernel.send(headers + body)
        return kernel.recv(1 << 16)


def _number(reply: bytes, attribute: int) -> int | None:
    """None if the reply is an error, or lacks the attribute."""
    end, kind, *_ = _HEADERS.unpack_from(reply)
    start = _HEADERS.size
    while kind != _NLMSG_ERROR and start < end:
        length, found = _ATTRIBUTE.unpack_from(reply, start)
        if found == attribute:
            return int.from_bytes(reply[start + _ATTRIBUTE.size : start + length], sys.byteorder)
        start += length + -length % 4
    return None
