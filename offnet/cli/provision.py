"""`offnet provision`: write each radio's files from a roster."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from offnet.arbitration.settings import MAX_TRANSMITTERS, Approach, Timers
from offnet.cli._options import add_json
from offnet.config.board import shipped_boards
from offnet.config.link_timers import suitable_timers
from offnet.config.timers import PRESETS
from offnet.config.values import bit_rate, choice, integer, show, verbatim
from offnet.errors import InputError
from offnet.provision import network
from offnet.provision.addresses import group_address
from offnet.provision.cards import FOLDER, groups_in, timers_in, write_cards
from offnet.provision.keys import FleetKeys, fleet_keys
from offnet.provision.roster import Defaults, board_name, read_roster
from offnet.text import printable

T = TypeVar("T")

_USUAL = network.Network()
_SLOWEST_WIFI = 1_000_000  # bit/s of multicast
_FLAGS = (
    ("--out", "DIR", "cards", "a new or empty directory"),
    ("--network", "KIND", _USUAL.kind, ", ".join(network.KINDS)),
    ("--network-name", "NAME", _USUAL.name, "the SSID or mesh ID"),
    ("--channel", "N", _USUAL.channel, "the Wi-Fi channel"),
    ("--country", "CODE", None, "where the radios are used, such as DE"),
    ("--subnet", "CIDR", "10.58.0.0/16", "for the radios' addresses"),
    ("--interface", "NAME", "wlan0", "for rows that name none"),
    ("--board", "NAME", None, "for rows that name none, such as raspberry-pi-4"),
    ("--preset", "NAME", None, f"timers: {', '.join(PRESETS)} (default: to suit the link)"),
    ("--link-rate", "RATE", None, "the multicast rate that the radios share, such as 1Mbit/s"),
    ("--max-transmitters", "N", 1, "the limit in each group"),
    ("--arbitration", "KIND", Approach.SINGLE, " or ".join(Approach)),
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("roster", metavar="ROSTER", help="a CSV file with a column id or name")
    for flag, metavar, default, meaning in _FLAGS:
        told = meaning if default is None else f"{meaning} (default: {default})"
        parser.add_argument(flag, metavar=metavar, default=default, help=told)
    parser.add_argument("--queueing", action="store_true", help="a press with no room waits")
    parser.add_argument("--forbid-anyway", action="store_true", help="nobody may go over the limit")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--keys-from", metavar="DIR", help="keep the keys of this earlier --out, to add radios")
    add("--clear", action="store_true", help="make no keys: anyone in range can watch and send")
    add_json(parser)


def run(args: Namespace) -> int:
    defaults = _defaults(args)
    out = Path(_flag(args, "out", verbatim))
    if out == Path("-"):
        raise InputError("--out -: the cards are several files; name a directory")
    earlier = None if args.keys_from is None else Path(_flag(args, "keys_from", verbatim))
    members, notes = read_roster(args.roster, defaults, groups_in(earlier) if earlier else ())
    groups = {name: str(group_address(name)) for member in members for name in member.groups}
    keys: FleetKeys = {}
    if not args.clear:
        keys, key_notes = fleet_keys(groups, earlier)
        notes += [*key_notes, f"{out} holds the fleet's keys; keep it, and keep it secret"]
    write_cards(args.roster, members, defaults, keys, out, earlier)
    if defaults.network.kind in network.WIFI and not defaults.network.country:
        notes.append("no --country was given, so each radio keeps its system's Wi-Fi rules")
    if rate := defaults.link_rate:
        needed = suitable_timers(rate, defaults.max_transmitters, defaults.timers)
        if needed != defaults.timers:
            notes.append("the timers are too short for --link-rate; run `offnet check` on a card")
    if bare := sum(member.board is None for member in members):
        notes.append(f"{bare} of {len(members)} have no board, so no buttons; see --board")
    if args.json:
        radios = [member._asdict() for member in members]
        report = {"ok": True, "out": out, "radios": radios, "groups": groups, "notes": notes}
        report["key_ids"] = {name: list(map(str, own)) for name, own in keys.items()}
        print(json.dumps(report, default=str))
        return 0
    width = max(len(member.name) for member in members)
    lines = [
        *(
            f"{m.name:<{width}}  {m.address or '-'!s:<15}  {m.id}, priority {m.priority}, "
            f"in {', '.join(m.groups)}"
            for m in members
        ),
        *(
            f"group {name}: {address}, {f'key {keys[name][0]}' if keys else 'in clear'}"
            for name, address in sorted(groups.items())
        ),
        *(f"note: {note}" for note in notes),
        f"Copy {out / 'NAME' / FOLDER} to the top of each card's boot partition.",
    ]
    print(*map(printable, lines), sep="\n")
    return 0


def _defaults(args: Namespace) -> Defaults:
    kind = _flag(args, "network", choice(*network.KINDS))
    country = None if args.country is None else _flag(args, "country", network.country)
    limit = _flag(args, "max_transmitters", integer(1, MAX_TRANSMITTERS))
    rate = None if args.link_rate is None else _flag(args, "link_rate", bit_rate)
    arbitration = Approach(_flag(args, "arbitration", choice(*Approach)))
    if args.queueing and arbitration is Approach.SELF:
        raise InputError("--queueing: a queue needs an arbitrator; drop it, or --arbitration self")
    return Defaults(
        network=network.Network(
            kind=kind,
            name=_flag(args, "network_name", network.network_name),
            channel=_flag(args, "channel", lambda value: network.channel(value, country)),
            country=country,
        ),
        subnet=_flag(args, "subnet", network.subnet),
        interface=_flag(args, "interface", network.plain_interface),
        board=None if args.board is None else _flag(args, "board", _shipped_board),
        timers=_timers(args, rate or (_SLOWEST_WIFI if kind in network.WIFI else None), limit),
        max_transmitters=limit,
        arbitration=arbitration,
        queueing=args.queueing,
        allow_anyway=not args.forbid_anyway,
        link_rate=rate,
    )


def _timers(args: Namespace, rate: int | None, limit: int) -> Timers:
    if args.preset is not None:
        return PRESETS[_flag(args, "preset", choice(*PRESETS))]
    # A radio that is added to a fleet needs the timers of the cards in the field.
    if args.keys_from is not None and (kept := timers_in(Path(_flag(args, "keys_from", verbatim)))):
        return kept
    return suitable_timers(rate, limit, Timers()) if rate else Timers()


def _shipped_board(value: object) -> str:
    """Checked here, or a mistyped flag would be blamed on the roster's first row."""
    return choice(*shipped_boards())(board_name(value).replace("_", "-"))


def _flag(args: Namespace, name: str, read: Callable[[object], T]) -> T:
    value = getattr(args, name)
    try:
        return read(value)
    except ValueError as error:
        raise InputError(f"--{name.replace('_', '-')} {show(value)}: {error}") from None
