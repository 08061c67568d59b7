"""`offnet status`: each group's state now."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from offnet.cli import _options
from offnet.client.troubles import (
    client_faults,
    disagreements,
    figures,
    key_mismatches,
    transmission_faults,
    troubles,
)
from offnet.client.types import Group
from offnet.client.wording import key_roles, ports, rank, state, status_rows, who, words
from offnet.text import printable, with_names

_NO_LIMIT = 100_000_000  # the `video_rate` of a daemon that knows of none
_CHANNEL_TIME = ("cost_sent", "cost_received", "repair_cost")  # counters that `figures` sums up


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_client_options(parser, default_group="all")


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        status = radio.status()
    if args.json:
        print(json.dumps(status))
        return 0
    lines = [f"radio {status['id']} on {status['interface']}"]
    lines += (f"  {'warning':<11} {fault.text}; {fault.fix}" for fault in client_faults(status))
    if status["storage_fault"]:
        lines.append(f"  {'warning':<11} {status['storage_fault']}")
    if fleet := status["fleet"]:
        fault = f"; {fleet['fault']}" if fleet["fault"] else ""
        lines.append(f"  {'roster':<11} revision {fleet['revision']}{fault}")
    if status["gpsd"]:
        lines.append(f"  {'position':<11} {status['gpsd']}")
    for group in status["groups"]:
        lines.append(f"{group['name']}: {state(group['state'])}")
        if group["name"] == status["selected"] and len(status["groups"]) > 1:
            lines.append(f"  {'selected':<11} the buttons and the player are here")
        lines += (f"  {label:<11} {text}" for label, text in _rows(group))
    named = (with_names(line, status["names"]) for line in lines[1:])
    print(*map(printable, (lines[0], *named)), sep="\n")
    return 0


def _protection(group: Group) -> Iterator[tuple[str, str]]:
    protection, found = group["protection"], key_mismatches(group)
    yield "keys", key_roles(protection["key_ids"] if protection else ())
    if protection and protection["last_accepted"] is not None:
        yield "heard", f"a radio with the key, {protection['last_accepted']:.0f} s ago"
    elif protection and not found:
        yield "heard", "nobody yet"
    for mismatch in found:
        yield "refused", f"{mismatch.text}; {mismatch.fix}"


def _rows(group: Group) -> Iterator[tuple[str, str]]:
    yield from status_rows(group)
    link = group["link"]
    yield "link", f"up, {link['address']}" if link["up"] else f"down: {link['reason']}"
    yield from figures(group)
    yield from _protection(group)
    if group["transmitting"]:
        left = group["time_left"]
        yield "this radio", "transmitting" + ("" if left is None else f", {left:.0f} s left")
        if (rate := group["video_rate"]) and rate < _NO_LIMIT:
            yield "encoder", f"may use {rate / 1000:.0f} kbit/s for video"
    if position := group["queue_position"]:
        yield "this radio", f"queued, position {position}"
    yield "arbitrator", group["arbitrator"] or "none"
    for transmitter in group["transmitters"]:
        yield "on air", f"{who(transmitter['id'])}{rank(transmitter)}{ports(transmitter)}"
    if not group["transmitters"]:
        yield "on air", "nobody"
    if pinned := group["pinned"]:
        yield "pinned", pinned
    for waiting in group["queue"]:
        yield "waiting", f"{who(waiting['id'])}{rank(waiting)}"
    for text, fix in (*disagreements(group), *troubles(group)):
        yield "warning", f"{text}; {fix}"
    for fault in transmission_faults(group):
        yield "warning", f"{fault.text}; {fault.fix}"
    counters = {name: n for name, n in group["counters"].items() if name not in _CHANNEL_TIME}
    for kind, shown in (("control", ()), ("media", ("forwarded", "blocked"))):
        names = ("sent", "received", *shown)
        yield kind, ", ".join(f"{counters.pop(f'{kind}_{name}')} {name}" for name in names)
    if others := [f"{count} {words(name)}" for name, count in counters.items() if count]:
        yield "other", ", ".join(others)
