"""A scenario as frozen values, and its actions. Times are seconds from the drill's start."""

from collections.abc import Iterator
from math import inf
from random import Random
from typing import NamedTuple

from offnet.protocol.arbitration import CallType, Settings
from offnet.protocol.settings import CallSettings
from offnet.wire import MessageType

GROUP_ID = "sip:group@drill.example"
ONLY_GROUP = "drill"  # the name of the group in a drill that lists none
SIMULATED_ONLY = ("select", "dial", "answer", "hang_up", "reload", "rename", "reboot", "replay")
STOPS = ("kill", "restart", "reboot", "reload", "rename")  # each ends a run of arbitration
SERVER_VERBS = ("kill_server", "restart_server")


class DrillRadio(NamedTuple):
    name: str  # letters, digits, "-" and "_"
    priority: int = 0  # what its plain press asks for
    printed: bool = False  # it follows the standard to the letter, in place of offnet
    site: str = ""  # only radios of one site hear each other
    is_gateway: bool = False  # then it has no user

    @property
    def id(self) -> str:
        return f"sip:{self.name}@drill.example"


class Pair(NamedTuple):
    """One direction between two radios. None is as for all the others."""

    sender: str
    receiver: str
    loss: float | None
    delay: tuple[float, float] | None


class Link(NamedTuple):
    """The state of the air. The default is perfect."""

    loss: float = 0.0  # for each receiver and packet
    burst: float = 0.0  # the mean length of an outage; 0 means that losses are independent
    delay: tuple[float, float] = (0.0, 0.0)  # one way, drawn evenly
    duplicate: float = 0.0
    batch: float = 0.0  # packets are held and let go together this often
    deaf: frozenset[tuple[str, str]] = frozenset()  # (sender, receiver) pairs out of range
    pairs: tuple[Pair, ...] = ()
    uplink_loss: float = 0.0  # between each gateway and the server, each way
    uplink_delay: tuple[float, float] = (0.0, 0.0)
    cut: frozenset[str] = frozenset()  # the sites whose uplink carries nothing

    @property
    def worst_loss(self) -> float:
        """Between radios that are in range."""
        return max([self.loss, *(pair.loss for pair in self.pairs if pair.loss and pair.loss < 1)])

    def carries(self, sender: str, receiver: str) -> bool:
        return self.loss < 1 and (sender, receiver) not in self.deaf

    def joins(self, one: str, other: str) -> bool:
        return self.carries(one, other) and self.carries(other, one)


class Drop(NamedTuple):
    """The next messages of one type from any of `senders` reach none of `receivers`."""

    type: MessageType
    messages: int  # how many
    senders: frozenset[str]
    receivers: frozenset[str]


class Action(NamedTuple):
    time: float
    verb: str  # a step's key, such as "press" or "kill"; or "join", "link" or one of SERVER_VERBS
    radio: str = ""
    priority: int | None = None
    call_type: CallType = CallType.NORMAL
    link: Link | None = None  # for "link": the whole state of the air from now on
    note: str = ""  # where there is no radio: the change in words
    anyway: bool = False  # for "press": go over the limit if need be
    call: str = ""  # by call control: "start" is a "press", "end" a "release", "join" a "join"
    drop: Drop | None = None  # for "drop"
    group: str | None = None  # None is the radio's selected group
    peer: str = ""  # for "dial"; and for a gateway's "press", the far talker


class RandomPresses(NamedTuple):
    """Each radio is idle for an exponential time, then holds its button for an even one."""

    idle: float
    hold: tuple[float, float]
    emergency: float = 0.0  # the share of presses
    anyway: float = 0.0  # likewise
    until: float = inf  # when the last button goes up


class CameraSettings(NamedTuple):
    """What every radio sends in a drill with a link rate. The default is like `offnet feed`."""

    bit_rate: int = 300_000  # of the video's payload
    fps: int = 25
    key_frame_interval: float = 2.0
    speech: bool = True
    adaptive: bool = True  # it lowers its bit rate when the daemon asks


class Expectation(NamedTuple):
    """What must be so at one moment. None is not checked."""

    time: float
    on_air: frozenset[str] | None = None  # exactly these
    transmitters: int | None = None
    arbitrator: str | None = None
    arbitrators: int | None = None
    refused: frozenset[str] = frozenset()  # the latest press of each was refused
    queue: tuple[str, ...] | None = None  # exactly these wait, and were told these places
    anyway: frozenset[str] | None = None  # exactly these are on the air outside the limit
    calls: int | None = None  # how many different group calls the radios are in
    alarms: frozenset[str] | None = None  # exactly these have another's alert
    group: str | None = None  # None is the first


class Scenario(NamedTuple):
    name: str
    description: str
    duration: float
    settings: Settings
    radios: tuple[DrillRadio, ...]
    actions: tuple[Action, ...]  # in order of time; the first sets the link at time 0
    traffic: RandomPresses | None = None
    expectations: tuple[Expectation, ...] = ()
    keyed: bool = False
    rate: int | None = None  # bit/s of the channel that all radios share; None has no limit
    rate_stated: bool = True  # the radios have it as their `link_rate`
    camera: CameraSettings = CameraSettings()  # only with a `rate`
    calls: CallSettings = CallSettings()
    groups: tuple[tuple[str, frozenset[str]], ...] = ()  # each name with its radios

    @property
    def members(self) -> dict[str, frozenset[str]]:
        """By group. All groups have the same settings."""
        return dict(self.groups) or {ONLY_GROUP: frozenset(radio.name for radio in self.radios)}

    @property
    def sites(self) -> dict[str, frozenset[str]]:
        """The radios and gateways of each. It is empty in a drill without a server."""
        names = dict.fromkeys(radio.site for radio in self.radios if radio.site)
        return {name: frozenset(r.name for r in self.radios if r.site == name) for name in names}

    @property
    def gateways(self) -> frozenset[str]:
        return frozenset(radio.name for radio in self.radios if radio.is_gateway)

    @property
    def needs_simulator(self) -> bool:
        has_step = any(action.verb in SIMULATED_ONLY for action in self.actions)
        return bool(self.groups) or has_step or any(r.printed or r.site for r in self.radios)

    def within(self, group: str) -> "Scenario":
        """As far as one group goes."""
        first = next(iter(self.members))
        return self._replace(
            radios=tuple(radio for radio in self.radios if radio.name in self.members[group]),
            expectations=tuple(e for e in self.expectations if (e.group or first) == group),
        )

    @property
    def stated_rate(self) -> int | None:
        return self.rate if self.rate_stated else None

    def settings_of(self, radio: DrillRadio) -> Settings:
        return self.settings._replace(priority=radio.priority)

    def radio(self, name: str) -> DrillRadio:
        return next(radio for radio in self.radios if radio.name == name)

    def priority_of(self, press: Action) -> int:
        """As asked for, before any cap."""
        return self.radio(press.radio).priority if press.priority is None else press.priority

    @property
    def links(self) -> list[Link]:
        return [action.link for action in self.actions if action.link]


def address_of(group: int) -> str:
    """A group's address there, by its number from 0."""
    return f"239.255.58.{group + 1}"


def hosts_of(scenario: Scenario) -> dict[str, str]:
    """Each radio's address in the simulator, and in a record's capture."""
    return {radio.name: f"192.0.2.{number}" for number, radio in enumerate(scenario.radios, 1)}


def position_of(scenario: Scenario, radio: str) -> tuple[float, float]:
    """Each radio's latitude and longitude in the simulator."""
    return 47.0 + list(hosts_of(scenario)).index(radio) / 1000, 8.0


MEDIA_PERIOD = 0.020
"""Without a link rate, every radio's camera makes one RTP packet this often."""


def plan(scenario: Scenario, seed: int) -> list[Action]:
    actions = list(scenario.actions)
    if scenario.traffic:
        for radio in (each for each in scenario.radios if not each.is_gateway):
            random = Random(f"traffic {seed} {radio.name}")
            actions += _presses(radio.name, scenario.traffic, scenario.duration, random)
    within = (action for action in actions if action.time <= scenario.duration)
    return sorted(within, key=lambda action: action.time)


def _presses(
    radio: str, traffic: RandomPresses, duration: float, random: Random
) -> Iterator[Action]:
    time = 0.0
    while (time := time + random.expovariate(1 / traffic.idle)) < min(duration, traffic.until):
        urgent = random.random() < traffic.emergency
        call_type = CallType.EMERGENCY if urgent else CallType.NORMAL
        anyway = traffic.anyway > 0 and random.random() < traffic.anyway
        yield Action(time, "press", radio, None, call_type, anyway=anyway)
        time += random.uniform(*traffic.hold)
        yield Action(min(time, traffic.until), "release", radio)
