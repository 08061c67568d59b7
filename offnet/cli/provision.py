"""`offnet provision`: write each radio's files from a roster."""

import json
import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

from offnet.cli._options import add_json
from offnet.config import gateway, network, web
from offnet.config.board import shipped_boards
from offnet.config.server import ServerSettings
from offnet.config.timers import PRESETS, suitable_timers
from offnet.config.values import bit_rate, choice, duration, has_password, integer, show, verbatim
from offnet.errors import InputError
from offnet.fleet import changes, link_settings, sharing
from offnet.fleet.cards import write_cards
from offnet.fleet.earlier import PreviousOutput, read_cards, read_previous_output
from offnet.fleet.keys import fleet_key, tag_of
from offnet.fleet.names import plain_name
from offnet.fleet.plan import Earlier, make_plan
from offnet.fleet.posts import NO_NETWORK, plan_posts
from offnet.fleet.problems import FOLDER
from offnet.fleet.roster import (
    DEVICES,
    Defaults,
    Parts,
    RosterEntry,
    board_name,
    device_name,
    read_roster,
)
from offnet.protocol.arbitration.settings import MAX_TRANSMITTERS, Approach, Timers
from offnet.text import printable
from offnet.wire import update

T = TypeVar("T")

_USUAL = network.Network()
_MESH_HOPS = 3
_NO_SERVER = "none"
_PROGRESS_STEP = 100  # cards
_FLAGS = (
    ("--out", "DIR", "cards", "a new or empty directory"),
    ("--network", "KIND", _USUAL.kind, ", ".join(network.KINDS)),
    ("--hops", "N", None, f"the most between two radios (default: {_MESH_HOPS} on batman-adv)"),
    ("--network-name", "NAME", _USUAL.name, "the SSID or mesh ID"),
    ("--channel", "N", _USUAL.channel, "the Wi-Fi channel; 36 and up are on 5 GHz"),
    ("--country", "CODE", None, "where the radios are used, such as DE"),
    ("--multicast-rate", "N", _USUAL.multicast_rate, "Mbit/s, where the Wi-Fi driver allows"),
    ("--subnet", "CIDR", "10.58.0.0/16", "for the radios' addresses"),
    ("--interface", "NAME", "wlan0", "for rows that name none"),
    ("--board", "NAME", None, "for rows that name none, such as raspberry-pi-4 or own.toml"),
    *((f"--{each}", "NAME", None, "for rows that name none (default: auto)") for each in DEVICES),
    ("--preset", "NAME", None, f"timers: {', '.join(PRESETS)} (default: to suit the link)"),
    ("--link-rate", "RATE", None, "what the radios share, such as 1Mbit/s (default: by network)"),
    ("--time-limit", "TIME", "30s", "for one transmission"),
    ("--max-transmitters", "N", 1, "the limit in each group"),
    ("--arbitration", "KIND", Approach.SINGLE, " or ".join(Approach)),
)
_SWITCHES = {
    "queueing": "a press with no room waits",
    "forbid_anyway": "nobody may go over the limit",
    "call_control": "signal calls as TS 24.281 does, which private calls need",
    "gpsd": "report positions from gpsd",
}
_LINK_FLAGS = ("network", "hops", "channel", "multicast_rate")  # the link rate depends on these

EPILOG = (
    "It checks every radio's file first, and writes nothing if one fails. With --keys-from, each "
    "setting that no flag changes is kept. To undo one, give its --no- flag, `--board none` or "
    "`--camera auto`. Use the version of offnet that the radios run, since an older one refuses "
    "settings that it does not know."
)


def add_arguments(parser: ArgumentParser) -> None:
    roster = "a CSV file or an Excel workbook, with a column id or name"
    parser.add_argument("roster", metavar="ROSTER", help=roster)
    for flag, metavar, default, meaning in _FLAGS:
        told = meaning if default is None else f"{meaning} (default: {default})"
        parser.add_argument(flag, metavar=metavar, help=told)
    for key, meaning in _SWITCHES.items():
        parser.add_argument(
            f"--{key.replace('_', '-')}", action=BooleanOptionalAction, help=meaning
        )
    viewers = f"where a command post makes a network for phones, or {NO_NETWORK} (default: wlan1)"
    parser.add_argument("--viewers", metavar="INTERFACE", help=viewers)
    server = f"where gateways find `offnet serve`, as HOST or HOST:PORT; or {_NO_SERVER}"
    parser.add_argument("--server", metavar="HOST", help=server)
    add = partial(parser.add_argument, action="append", default=[])
    add("--join", type=Path, metavar="FILE", help="another team's invitation, or its reply to ours")
    add("--lost", metavar="NAME", help="shut out the radio that had this row, and keep the row")
    old = "stop accepting even alerts under the keys that earlier updates replaced"
    parser.add_argument("--drop-old-keys", action="store_true", help=old)
    keying = parser.add_mutually_exclusive_group().add_argument
    keying("--keys-from", metavar="DIR", help="keep the keys and settings of this earlier --out")
    keying("--clear", action="store_true", help="make no keys: anyone in range can watch and send")
    add_json(parser)


def run(args: Namespace) -> int:
    from offnet.fleet import gateways

    source = None if args.keys_from is None else Path(_flag(args, "keys_from", verbatim))
    earlier = read_previous_output(source)
    if args.network in network.WIFI and earlier.flags.get("network") not in network.WIFI:
        earlier = earlier.without("interface")  # it was no Wi-Fi device
    given = Namespace(**vars(args))
    notes = _fill_in(args, earlier)
    if source and not earlier.parts:
        notes.append(f"{source} has no radios' folders, so no setting is kept but the keys")
    if source and (stale := changes.superseded(source)):
        notes.append(f"{stale}; if any radio has that revision, provision from there instead")
    key = None if args.clear else fleet_key(source)
    old_server = gateways.earlier_server(source)
    address = _server_address(args, old_server, notes)
    defaults = _defaults(args, given, earlier)._replace(tag=tag_of(key), has_server=bool(address))
    out = Path(_flag(args, "out", verbatim))
    if out == Path("-"):
        raise InputError("--out -: the cards are several files; name a directory")
    in_use = {name: card.network.address for name, card in earlier.cards.items()}
    members, roster_notes = read_roster(args.roster, defaults, earlier.groups, in_use)
    notes += roster_notes
    defaults = _with_link_settings(args, defaults, earlier, len(members))
    if args.join and not key:
        raise InputError("--join: a shared group has a key; leave out --clear")
    past = Earlier(source, earlier.cards, _lost(args.lost, earlier), args.drop_old_keys)
    plan, key_notes = make_plan(members, defaults, key, sharing.read_all(source, args.join), past)
    groups = {name: group.address for name, group in plan.groups.items()}
    keys = {name: group.ring.keys for name, group in plan.groups.items() if key}
    if key and not source:
        key_notes.append("the keys are new; to add radios to a fleet in use, give --keys-from")
    notes += [*key_notes, f"{out} holds the fleet's keys; keep it, and keep it secret"] * bool(key)
    posts, post_notes = _posts(args, members, defaults, source, past.lost)
    server = gateways.plan_server(plan, address, past) if address else None
    write_cards(args.roster, plan, posts, server, out, source, partial(_progress, len(members)))
    after = read_cards(out) if earlier.cards else {}
    news, visits = list(changes.changes(earlier.cards, after)), changes.visits(earlier.cards, after)
    if source:
        changes.mark_superseded(source, out, plan.version.revision)
    notes += [*post_notes, *_advice(defaults, members), *gateways.advice(plan, posts, out)]
    server_news = list(gateways.server_news(old_server, out))
    links, link_lines = _links(posts, members, keyed=bool(keys))
    if args.json:
        radios = [{k: v for k, v in m._asdict().items() if k != "media"} for m in members]
        report = {"ok": True, "out": out, "radios": radios, "groups": groups, "notes": notes}
        report["key_ids"] = {name: list(map(str, own)) for name, own in keys.items()}
        report |= {"posts": links, "changes": news, "cards_to_write": visits}
        report["gateways"] = {n: own.id for n, own in server.gateways.items()} if server else {}
        report["server_steps"] = server_news
        report["revision"] = plan.version.revision if key else None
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
        *(f"gateway {n}: {own.id}" for n, own in (server.gateways if server else {}).items()),
        *link_lines,
        *(f"note: {note}" for note in notes),
        *news,
    ]
    if after:
        lines += _visit_lines(visits)
        lines.append(f"Run `offnet update {out / update.FILE}` on any one radio of the fleet.")
    if visits or not after:
        lines.append(f"Copy {out / 'NAME' / FOLDER} to the top of each card's boot partition.")
    print(*map(printable, lines + server_news), sep="\n")
    return 0


def _server_address(
    args: Namespace, before: ServerSettings | None, notes: list[str]
) -> tuple[str, int] | None:
    if args.server is None and before:
        kept = f"{gateway.bracketed(before.host)}:{before.sip_port}"
        notes.append(f"kept from the earlier cards: --server {kept}")
        return before.host, before.sip_port
    if args.server is None or args.server.strip().lower() == _NO_SERVER:
        return None
    return _flag(args, "server", gateway.host_and_port)


def _visit_lines(visits: dict[str, str]) -> Iterator[str]:
    for why in dict.fromkeys(visits.values()):
        names = ", ".join(name for name in visits if visits[name] == why)
        yield f"Not sent over the air. Write the card of {names}: {why}"


def _lost(written: list[str], earlier: PreviousOutput) -> set[str]:
    for name in written:
        if plain_name(name) not in earlier.cards:
            raise InputError(f"--lost {show(name)}: the cards of --keys-from have no such radio")
    return set(map(plain_name, written))


def _posts(
    args: Namespace,
    members: list[RosterEntry],
    defaults: Defaults,
    source: Path | None,
    lost: Collection[str],
) -> tuple[dict[str, web.WebSettings], list[str]]:
    interface = _optional(args, "viewers", network.plain_interface)
    try:
        return plan_posts(members, defaults, interface, source, lost)
    except ValueError as error:
        raise InputError(f"--viewers {interface or 'of the earlier cards'}: {error}") from None


def _links(
    posts: dict[str, web.WebSettings], members: list[RosterEntry], *, keyed: bool
) -> tuple[dict[str, object], list[str]]:
    """How to reach each post, as JSON and as text."""
    from offnet.post import links
    from offnet.post.links import RadioInfo

    found: dict[str, object] = {}
    lines = []
    for member in (each for each in members if each.is_post):
        settings, radio = posts[member.name], RadioInfo(member.interface, keyed)
        if not settings.network:
            lines += [f"command post {member.name}: run `sudo offnet web --links` there"]
            continue
        found[member.name] = links.report(settings, radio)
        lines += [f"command post {member.name}:"]
        lines += [f"  {line}" for line in links.lines(settings, radio, qr_codes=False)]
    return found, lines


def _progress(total: int, done: int) -> None:
    if done % _PROGRESS_STEP == 0 and total > _PROGRESS_STEP:
        print(f"{done} of {total} cards written and checked", file=sys.stderr, flush=True)


def _advice(defaults: Defaults, members: list[RosterEntry]) -> Iterator[str]:
    link = defaults.network
    if link.kind in network.WIFI and not link.country:
        yield "no --country was given, so each radio keeps its system's Wi-Fi rules"
    if link.kind == "ad-hoc" and link.channel < 14:
        yield "if every radio has 5 GHz, --channel 36 carries six times as much, over less range"
    if link.kind not in network.WIFI and link.hops == 1:
        yield "the timers suit one hop; over a mesh, give --hops and --link-rate"
    if (rate := defaults.link_rate) and defaults.timers != suitable_timers(
        rate, defaults.max_transmitters, defaults.timers
    ):
        yield "the timers are too short for --link-rate; run `offnet check` on a card"
    if bare := sum(member.board is None for member in members):
        yield f"{bare} of {len(members)} have no board, so no buttons; see --board"


def _fill_in(args: Namespace, earlier: PreviousOutput) -> list[str]:
    """Give each absent flag the value of the earlier cards, or else its default."""
    inherited = dict(earlier.flags)
    changed = [
        key
        for key in _LINK_FLAGS
        if getattr(args, key) is not None and str(getattr(args, key)) != str(inherited.get(key))
    ]
    # On Wi-Fi the rate was worked out from these flags. Elsewhere it was given.
    is_wifi = (args.network or inherited.get("network")) in network.WIFI
    stale = ("link_rate",) * bool(changed and is_wifi) + ("hops",) * ("network" in changed)
    for key in stale:
        inherited.pop(key, None)
    usual: dict[str, object] = {flag[2:].replace("-", "_"): value for flag, _, value, _ in _FLAGS}
    kept = []
    for key, default in (usual | dict.fromkeys(_SWITCHES, False)).items():
        if getattr(args, key) is None:
            setattr(args, key, value := default if inherited.get(key) is None else inherited[key])
            if value != default and (key, value) != ("hops", 1):
                kept.append(
                    f"--{key.replace('_', '-')}" + (f" {show(value)}" if value is not True else "")
                )
    notes = [f"kept from the earlier cards: {', '.join(kept)}"] if kept else []
    if earlier.flags and {"network", "channel"} & set(changed):
        notes.append("the earlier cards cannot hear these; give every radio its new files")
    return notes


def _defaults(args: Namespace, given: Namespace, earlier: PreviousOutput) -> Defaults:
    arbitration = Approach(_flag(args, "arbitration", choice(*Approach)))
    if args.queueing and arbitration is Approach.SELF:
        raise InputError(
            "--queueing: a queue needs an arbitrator; give --no-queueing, or --arbitration single"
        )
    return Defaults(
        network=_network(args),
        subnet=_flag(args, "subnet", network.subnet),
        parts=_parts(args, given, earlier),
        timers=Timers(),
        max_transmitters=_flag(args, "max_transmitters", integer(1, MAX_TRANSMITTERS)),
        arbitration=arbitration,
        queueing=args.queueing,
        allow_anyway=not args.forbid_anyway,
        call_control=args.call_control,
        gpsd=args.gpsd,
    )


def _network(args: Namespace) -> network.Network:
    kind = _flag(args, "network", choice(*network.KINDS))
    country = _optional(args, "country", network.country)
    channel = _flag(args, "channel", lambda value: network.channel(value, country))
    hops = _optional(args, "hops", lambda value: network.hops(value, kind))
    is_mesh = kind == network.BATMAN or (kind not in network.WIFI and args.interface[:3] == "bat")
    return network.Network(
        kind=kind,
        name=_flag(args, "network_name", network.network_name),
        channel=channel,
        country=country,
        multicast_rate=_flag(args, "multicast_rate", partial(network.multicast_rate, channel)),
        hops=hops or (_MESH_HOPS if is_mesh else 1),
    )


def _parts(args: Namespace, given: Namespace, earlier: PreviousOutput) -> Callable[[str], Parts]:
    """A flag comes first, then what that radio had before, and then what most radios had."""
    if has_password(given.camera or ""):
        raise InputError("--camera: every user can read a command line; put the URL in the roster")
    readers: dict[str, Callable[[object], str | None]] = {
        "interface": network.plain_interface,
        "board": _board,
        **{column: partial(device_name, column) for column in DEVICES},
    }
    usual = {column: _optional(args, column, read) for column, read in readers.items()}
    flags = {column: usual[column] for column in readers if getattr(given, column) is not None}
    return lambda name: {**earlier.parts.get(name, usual), **flags}


def _with_link_settings(
    args: Namespace, defaults: Defaults, earlier: PreviousOutput, radios: int
) -> Defaults:
    link = defaults.network
    rate = _optional(args, "link_rate", bit_rate) or link_settings.link_rate(link, radios)
    preset = _optional(args, "preset", choice(*PRESETS))
    # A radio that is added to a fleet needs the timers of the cards in the field.
    kept = earlier.timers if earlier.flags.get("hops") == link.hops else None
    timers = PRESETS[preset] if preset else kept
    timers = timers or link_settings.timers(link, rate, defaults.max_transmitters)
    limit = _flag(args, "time_limit", duration(timers.T207 + 1, 86_400))
    return defaults._replace(link_rate=rate, timers=timers._replace(T206=limit - timers.T207))


def _board(value: object) -> str | None:
    """Checked here, or a mistyped flag would be blamed on the roster's first row."""
    if (name := board_name(value)).endswith(".toml"):
        return name
    name = choice(*shipped_boards(), "none")(name.replace("_", "-"))
    return None if name == "none" else name


def _optional(args: Namespace, name: str, read: Callable[[object], T]) -> T | None:
    return None if getattr(args, name) is None else _flag(args, name, read)


def _flag(args: Namespace, name: str, read: Callable[[object], T]) -> T:
    value = getattr(args, name)
    try:
        return read(value)
    except ValueError as error:
        raise InputError(f"--{name.replace('_', '-')} {show(value)}: {error}") from None
