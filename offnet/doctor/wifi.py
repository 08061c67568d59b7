"""Wi-Fi: rfkill, and power save judged against the timers."""

import sys
from collections.abc import Iterator
from pathlib import Path
from shlex import quote
from typing import Any

from pyroute2.netlink import NLM_F_REQUEST
from pyroute2.netlink.exceptions import NetlinkError
from pyroute2.netlink.nl80211 import NL80211, NL80211_CMD_GET_POWER_SAVE, nl80211cmd

from offnet.config import Config
from offnet.config.timers import PRESETS
from offnet.config.values import show_duration
from offnet.doctor.finding import Finding, fault, ok, warning
from offnet.doctor.kernel import Interface
from offnet.doctor.subject import Subject

_NET = Path("/sys/class/net")


def check(subject: Subject) -> Iterator[Finding]:
    for link in filter(is_wifi, subject.carriers):
        yield from _rfkill(link.name, _NET / link.name / "phy80211")
        yield _check_power_save(subject, link.name, _power_save(link.number))


def is_wifi(link: Interface) -> bool:
    return (_NET / link.name / "phy80211").exists()


def _check_power_save(subject: Subject, name: str, saving: bool | None) -> Finding:
    state = {True: "is on", False: "is off", None: "is not reported by the driver"}[saving]
    text = f"power save {state}"
    preset = "wifi-power-save" if saving else "sidelink"
    fix = f'set preset = "{preset}" in [timers] on every radio, and override no timer with less'
    if saving:
        fix = f"`iw dev {quote(name)} set power_save off` on every radio, or {fix}"
    if subject.config is None:
        return warning(f"{text}, and the timers are unknown", fix) if saving else ok(text)
    if short := groups_with_short_timers(subject.config, preset):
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
    """None if the driver has no such setting."""
    request = nl80211cmd()
    request["cmd"] = NL80211_CMD_GET_POWER_SAVE
    request["attrs"] = [["NL80211_ATTR_IFINDEX", number]]
    with NL80211() as wifi:
        try:
            wifi.bind()
            (reply,) = wifi.nlm_request(request, msg_type=wifi.prid, msg_flags=NLM_F_REQUEST)
        except NetlinkError:
            return None
    return _is_saving(reply)


def _is_saving(reply: Any) -> bool:
    state = reply.get_attr("NL80211_ATTR_PS_STATE")
    if isinstance(state, str):  # pyroute2 leaves it undecoded, as "01:00:00:00"
        state = int.from_bytes(bytes.fromhex(state.replace(":", "")), sys.byteorder)
    return bool(state)
