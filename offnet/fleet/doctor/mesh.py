"""The ad-hoc cell or the mesh: who is a neighbour, and how many hops away the others are."""

import re
import socket
import time
from collections.abc import Iterator
from contextlib import suppress

from offnet.errors import OffnetError
from offnet.fleet import commands
from offnet.fleet.commands import run_command
from offnet.fleet.doctor.findings import Finding, ok, warning
from offnet.fleet.doctor.subject import Examined
from offnet.fleet.doctor.wifi import groups_with_short_timers, is_wifi
from offnet.wire import batman

LISTEN = 2.5  # seconds: each batman-adv node announces itself once a second
_MAX_NODES = 1000
_NO_NEIGHBOUR_FIX = "bring another radio closer, and compare the two cards' network.toml"


def check(subject: Examined) -> Iterator[Finding]:
    hops: dict[str, int] = {}
    for link in filter(is_wifi, subject.carriers):
        with suppress(OffnetError):  # iw may be missing, and some drivers list no stations
            yield from _wifi(link.name, hops)
    for mesh in (link for link in subject.carriers if link.is_batman):
        own = {link.mac for link in subject.links}
        under = {link.name for link in subject.links if link.master == mesh.number}
        if found := {node: n for node, n in _announced(under).items() if node not in own}:
            hops |= found
        else:
            yield warning(f"batman-adv on {mesh.name} hears no other node", _NO_NEIGHBOUR_FIX)
    if hops:
        nodes = sorted(hops, key=lambda node: (hops[node], node))
        yield ok(f"hops to each node: {', '.join(f'{node}: {hops[node]}' for node in nodes)}")
    if subject.in_force and max(hops.values(), default=0) > 1:
        fix = 'set preset = "wifi" in [timers] on every radio, or provision with --hops'
        for text in groups_with_short_timers(subject.in_force, "wifi"):
            yield warning(f"the timers suit one hop: {text}", fix)


def _wifi(name: str, hops: dict[str, int]) -> Iterator[Finding]:
    def ask(*words: str) -> str:
        return run_command(["iw", "dev", name, *words])

    info = ask("info")
    if "type mesh point" in info:
        hops |= commands.mesh_hops(ask("mpath", "dump"))
    elif cell := commands.own_cell(ask("link")):
        yield ok(f"{name} is in the ad-hoc cell {cell}")
        network = re.search(r"(?m)^\tssid (.*)", info)
        if others := network and commands.cells(ask("scan", "dump"), network[1]) - {cell}:
            text = f"this network also has the cell {min(others)}, whose radios are not heard"
            yield warning(text, "wait a minute: offnet-link.service merges the cells")
    else:
        return
    if heard := commands.neighbours(ask("station", "dump")):
        listed = ", ".join(f"{address} ({signal})" for address, signal in sorted(heard.items()))
        yield ok(f"neighbours of {name}: {listed}")
    else:
        yield warning(f"{name} has no neighbour", _NO_NEIGHBOUR_FIX)


def _announced(interfaces: set[str]) -> dict[str, int]:
    """The fewest hops to each node, by listening. batman-adv's own tables hold no such count."""
    found: dict[str, int] = {}
    with socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(batman.ETHER_TYPE)) as tap:
        until = time.monotonic() + LISTEN
        while (left := until - time.monotonic()) > 0 and len(found) < _MAX_NODES:
            tap.settimeout(left)
            with suppress(TimeoutError):
                packet, (interface, *_) = tap.recvfrom(2048)
                for node, hops in batman.originators(packet) if interface in interfaces else ():
                    found[node] = min(hops, found.get(node, hops))
    return found
