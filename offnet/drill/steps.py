"""Reads a scenario's `link` and `steps` into actions."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import permutations, product
from typing import Any

from offnet.config.table import Table, fold
from offnet.config.values import (
    boolean,
    choice,
    duration,
    integer,
    show,
    show_duration,
    suggestion,
    text,
)
from offnet.drill.model import Action, DrillRadio, Drop, Link, Pair
from offnet.protocol.arbitration import CallType
from offnet.text import match_case
from offnet.wire import MessageType

ALL = "all"
# With "all", a few words stand for many actions, and for the square of that in pairs.
MAX_NAMED = 100_000
MAX_PAIRS = 1_000_000
# TOML gives a line to the last heading above it.
TOP_LEVEL = dict.fromkeys(("duration", "radios", "steps", "expect"), "the top, above every heading")
Pairs = frozenset[tuple[str, str]]


class StepReader:
    """Readers for values that must fit this scenario's radios and length."""

    def __init__(self, radios: Sequence[DrillRadio], duration: float) -> None:
        self.names = names = [radio.name for radio in radios]
        self.users = [radio.name for radio in radios if not radio.is_gateway]
        self._sites = list(dict.fromkeys(radio.site for radio in radios if radio.site))
        self.members: dict[str, frozenset[str]] = {}  # by group, if the drill lists any
        self.everyone = frozenset(names)
        self.duration = duration
        self._by_folded = {name.casefold(): name for name in names}
        self._named = self._pairs = 0
        self._cuts: dict[tuple[Pairs, str, str], Pairs] = {}

    def time(self, value: object) -> float:
        if (time := duration(0, 86_400)(value)) > self.duration:
            raise ValueError(
                f"is after the end; raise duration from {show_duration(self.duration)}"
            )
        return time

    def radio(self, value: object) -> str:
        written = text(255)(value)
        if name := self._by_folded.get(written.casefold()):
            return name
        advice = suggestion(written, self.names) or "add it to radios"
        raise ValueError(f"there is no radio {show(written)}; {advice}")

    def group(self, value: object) -> str:
        if (name := match_case(text(64)(value), list(self.members))) not in self.members:
            raise ValueError(f"there is no group {show(name)}; add it to groups")
        return name

    def sites(self, value: object) -> frozenset[str]:
        written = value if isinstance(value, list) else [value]
        sites = frozenset(match_case(text(64)(each), self._sites) for each in written)
        if unknown := sites.difference(self._sites):
            raise ValueError(f"there is no site {show(min(unknown))}; add it to sites")
        return sites

    def refuse_without_sites(self, table: Table) -> None:
        for key in () if self._sites else filter(table.__contains__, _WITH_SITES):
            raise table.error(key, "needs a drill with a server; add sites and gateways")

    def radios(self, value: object) -> tuple[str, ...]:
        if isinstance(value, str) and value.strip().lower() == ALL:
            radios = self.users
        else:
            radios = list(map(self.radio, value if isinstance(value, list) else [value]))
        self._named += len(radios)
        if self._named > MAX_NAMED:
            raise ValueError(
                f'the drill names radios over {MAX_NAMED} times, with "all" as each; split it'
            )
        return tuple(dict.fromkeys(radios))

    def cut(self, deaf: Pairs, key: str, value: object) -> Pairs:
        """`deaf` and the pairs that a key of `_RANGE` adds. A step that comes again shares them."""
        if (step := (deaf, key, repr(value))) not in self._cuts:
            pairs = getattr(self, key)(value)
            self._cuts[step] = deaf if pairs <= deaf else deaf | pairs
            self._pairs += len(self._cuts[step])
        if self._pairs > MAX_PAIRS:
            raise ValueError(f"the steps put over {MAX_PAIRS} pairs out of range; split the drill")
        return self._cuts[step]

    def partition(self, value: object) -> Pairs:
        if not isinstance(value, list) or len(value) < 2:
            raise ValueError('must list the islands, such as [["a", "b"], ["c"]]')
        islands = [self.radios(island) for island in value]
        if sorted(name for island in islands for name in island) != sorted(self.names):
            raise ValueError("must put every radio, and any gateway, on exactly one island")
        return frozenset(
            pair for two in permutations(filter(None, islands), 2) for pair in product(*two)
        )

    def hidden(self, value: object) -> Pairs:
        if len(radios := self.radios(value)) < 2:
            raise ValueError("must list at least two radios, which cannot hear each other")
        return frozenset(permutations(radios, 2))

    def one_way(self, value: object) -> Pairs:
        if len(radios := self.radios(value)) != 2:
            raise ValueError("must list two radios: the first is heard, but does not hear")
        return frozenset({(radios[1], radios[0])})


def share(value: object) -> float:
    """0.1 or "10%"."""
    written = str(value).strip()
    with suppress(ValueError):
        number = float(written[:-1]) / 100 if written.endswith("%") else float(written)
        if 0 <= number <= 1:
            return number
    raise ValueError('must be a share from 0 to 1, or a percentage such as "10%"')


def interval(low: float, high: float) -> Callable[[object], tuple[float, float]]:
    """One time, or the shortest and the longest."""

    def read(value: object) -> tuple[float, float]:
        times = list(map(duration(low, high), value if isinstance(value, list) else [value]))
        if len(times) not in (1, 2) or times[0] > times[-1]:
            raise ValueError('must be one time, or the shortest and longest: ["2ms", "4ms"]')
        return times[0], times[-1]

    return read


_QUALITY: dict[str, Callable[[object], Any]] = {
    "loss": share,
    "burst": duration(0, 600),
    "delay": interval(0, 60),
    "duplicate": share,
    "batch": duration(0, 60),
    "uplink_loss": share,
    "uplink_delay": interval(0, 60),
}
_WITH_SITES = ("uplink_loss", "uplink_delay", "cut", "server")
_RANGE = ("partition", "hidden", "one_way")
LINK_KEYS = (*_QUALITY, *_RANGE, "pairs", "cut")
CHANNEL_KEYS = ("rate", "rate_stated")  # of the link too, but no step can change them
_VERBS = {  # a step's key, with the verb and the `call` of its actions
    "release": ("release", ""),
    "call_end": ("release", "end"),
    "kill": ("kill", ""),
    "restart": ("restart", ""),
    "call_join": ("join", "join"),
    **{key: (key, "") for key in ("alert", "alert_cancel", "who", "select", "answer", "hang_up")},
    **{key: (key, "") for key in ("acknowledge", "reload", "rename", "reboot", "replay")},
}
_PRESSES = {"press": "", "call_start": "start"}
_PRESS_OPTIONS = ("priority", "emergency", "imminent_peril", "anyway", "hold")
_DROP_OPTIONS = ("count", "from", "to")
_STEP_KEYS = (
    *("at", "group", *_PRESSES, *_PRESS_OPTIONS, *_VERBS),
    *("dial", "drop", *_DROP_OPTIONS, "heal", "server", *LINK_KEYS),
)
_OFF_NETWORK_MESSAGES = {
    name: MessageType[name.upper()]
    for name in (
        *("request", "granted", "rejected", "revoked", "release"),
        *("arbitration_taken", "arbitration_release"),
        *("queue_position_request", "queue_position_info"),
    )
}


def read_actions(file: Table, reader: StepReader) -> tuple[Action, ...]:
    start = file.table("link", "[link]")
    start.expect((*LINK_KEYS, *CHANNEL_KEYS), TOP_LEVEL)
    reader.refuse_without_sites(start)
    link = _changed(Link(), start, reader)
    actions = [Action(0.0, "link", link=link, note=_describe(start))]
    tables = file.tables("steps", "at")
    for table in tables:
        for key in filter(table.__contains__, CHANNEL_KEYS):
            raise table.error(key, "cannot change during a drill; move it to link")
        table.expect(_STEP_KEYS)
        reader.refuse_without_sites(table)
    for time, table in sorted(
        ((t.require("at", reader.time, '"1s"'), t) for t in tables), key=lambda s: s[0]
    ):
        count = len(actions)
        if note := _describe(table):
            link = _changed(link, table, reader)
            actions.append(Action(time, "link", link=link, note=note))
        if fault := table.get("server", choice("kill", "restart"), None):
            actions.append(Action(time, f"{fault}_server", note=f"{fault} the server"))
        actions += _drops(time, table, reader)
        actions += _of_radios(time, table, reader)
        if len(actions) == count:
            raise table.error("at", "this step does nothing; add press, release, kill or a fault")
    return tuple(sorted(actions, key=lambda action: action.time))


def _of_radios(time: float, table: Table, reader: StepReader) -> Iterator[Action]:
    actions = [
        Action(time, verb, radio, call=call)
        for key, (verb, call) in _VERBS.items()
        for radio in table.get(key, reader.radios, ())
    ]
    if pair := table.get("dial", reader.radios, None):
        if len(pair) != 2:
            raise table.error("dial", "must list two radios: the caller, and the one it calls")
        actions.append(Action(time, "dial", pair[0], peer=pair[1]))
    group = table.get("group", reader.group, None)
    if "select" in table and not group:
        raise table.error("select", "needs group, which names the group to select")
    for action in (*actions, *_presses(time, table, reader)):
        if action.radio not in reader.users and action.verb not in ("kill", "restart"):
            raise table.error("at", f"{action.radio} is a gateway; only kill and restart take one")
        if group and action.radio not in reader.members[group]:
            raise table.error("group", f"{action.radio} is not in it; add that radio under groups")
        yield action._replace(group=group)


def _presses(time: float, table: Table, reader: StepReader) -> Iterator[Action]:
    for option in _PRESS_OPTIONS:
        if option in table and not any(key in table for key in _PRESSES):
            raise table.error(option, "goes with press; name the radio that presses")
    call_type = CallType.NORMAL
    if table.get("imminent_peril", boolean, False):
        call_type = CallType.IMMINENT_PERIL
    if table.get("emergency", boolean, False):
        call_type = CallType.EMERGENCY
    priority = table.get("priority", integer(0, 255), None)
    anyway = table.get("anyway", boolean, False)
    if anyway and "call_start" in table:
        raise table.error("anyway", "does not go with call_start; use press")
    hold = table.get("hold", duration(0.001, 86_400), None)
    for key, call in _PRESSES.items():
        for radio in table.get(key, reader.radios, ()):
            yield Action(time, "press", radio, priority, call_type, anyway=anyway, call=call)
            if hold:
                yield Action(time + hold, "release", radio)


def _drops(time: float, table: Table, reader: StepReader) -> Iterator[Action]:
    if "drop" not in table:
        for option in filter(table.__contains__, _DROP_OPTIONS):
            raise table.error(option, 'goes with drop; add a message, such as drop = "granted"')
        return
    kind = table.require("drop", _message_type, '"granted"')
    count = table.get("count", integer(1, 1_000_000), 1)
    ends = {key: table.get(key, reader.radios, reader.names) for key in ("from", "to")}
    if not any(sender != receiver for sender, receiver in product(*ends.values())):
        raise table.error("drop", "no message goes that way; name different radios in from and to")
    words = [f"drop {count} {kind.title}"]
    words += [f"{key} {', '.join(radios)}" for key, radios in ends.items() if key in table]
    senders, receivers = (frozenset(ends[key]) if key in table else reader.everyone for key in ends)
    drop = Drop(kind, count, senders, receivers)
    yield Action(time, "drop", note=" ".join(words), drop=drop)


def _message_type(value: object) -> MessageType:
    """Its short name, or its title in the standard."""
    name = fold(text(64)(value)).removeprefix("transmission_")
    if name not in _OFF_NETWORK_MESSAGES:
        raise ValueError(f"must be one of {', '.join(_OFF_NETWORK_MESSAGES)}")
    return _OFF_NETWORK_MESSAGES[name]


def _changed(link: Link, table: Table, reader: StepReader) -> Link:
    deaf, cut = link.deaf, link.cut
    if table.get("heal", boolean, False):
        cut = frozenset()
        deaf = frozenset((pair.sender, pair.receiver) for pair in link.pairs if pair.loss == 1)
    for key in _RANGE:
        deaf = table.get(key, partial(reader.cut, deaf, key), deaf)
    quality: dict[str, Any] = {
        key: table.get(key, read, None) for key, read in _QUALITY.items() if key in table
    }
    if "pairs" in table:
        quality["pairs"] = pairs = tuple(_pair(each, reader) for each in table.tables("pairs"))
        deaf -= {pair[:2] for pair in link.pairs if pair.loss == 1}
        deaf |= {(pair.sender, pair.receiver) for pair in pairs if pair.loss == 1}
    cut |= table.get("cut", reader.sites, frozenset())
    return link._replace(deaf=deaf, cut=cut, **quality)


def _pair(table: Table, reader: StepReader) -> Pair:
    table.expect(("from", "to", "loss", "delay"))
    sender, receiver = (table.require(key, reader.radio, '"alpha"') for key in ("from", "to"))
    if sender == receiver:
        raise table.error("to", "is the same radio as from; name another")
    loss, delay = (table.get(key, _QUALITY[key], None) for key in ("loss", "delay"))
    return Pair(sender, receiver, loss, delay)


def _describe(table: Table) -> str:
    def plain(value: object) -> str:
        if not isinstance(value, list):
            return str(value).strip()
        return (" | " if any(isinstance(v, list) for v in value) else ", ").join(map(plain, value))

    words = ["heal"] if table.get("heal", boolean, False) else []
    for key in filter(table.__contains__, LINK_KEYS):
        value = f"({len(table.tables(key))})" if key == "pairs" else table.get(key, plain, "")
        words.append(f"{key.replace('_', ' ')} {value}")
    return "; ".join(words)
