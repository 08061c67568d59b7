"""A scenario as frozen values. Times are seconds from the start of the drill."""

import re
from typing import NamedTuple

from offnet.arbitration import CallType, Settings
from offnet.calls.settings import CallSettings
from offnet.wire import MessageType

GROUP_ADDRESS, GROUP_ID = "239.255.58.1", "sip:group@drill.example"


class DrillRadio(NamedTuple):
    name: str  # letters, digits, "-" and "_"
    priority: int = 0  # what its plain press asks for

    @property
    def id(self) -> str:
        return f"sip:{self.name}@drill.example"


class Link(NamedTuple):
    """The state of the air. The default is perfect."""

    loss: float = 0.0  # for each receiver and packet
    burst: float = 0.0  # the mean length of an outage; 0 means that losses are independent
    delay: tuple[float, float] = (0.0, 0.0)  # one way, drawn evenly
    duplicate: float = 0.0
    batch: float = 0.0  # packets are held and let go together this often
    deaf: frozenset[tuple[str, str]] = frozenset()  # (sender, receiver) pairs out of range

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
    verb: str  # a step's key, such as "press", "alert" or "kill"; or "join", or "link"
    radio: str = ""
    priority: int | None = None
    call_type: CallType = CallType.NORMAL
    link: Link | None = None  # for "link": the whole state of the air from now on
    note: str = ""  # for "link" and "drop": the change in words
    anyway: bool = False  # for "press": go over the limit if need be
    call: str = ""  # by call control: "start" is a "press", "end" a "release", "join" a "join"
    drop: Drop | None = None  # for "drop"


class RandomPresses(NamedTuple):
    """Each radio is idle for an exponential time, then holds its button for an even one."""

    idle: float
    hold: tuple[float, float]
    emergency: float = 0.0  # the share of presses
    anyway: float = 0.0  # likewise


class Camera(NamedTuple):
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
    camera: Camera = Camera()  # only with a `rate`
    calls: CallSettings = CallSettings()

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

    def with_loss(self, loss: float) -> "Scenario":
        """Replace the loss that the drill starts with. A step that sets its own keeps it."""
        actions, first, replacing = [], self.links[0].loss, True
        for action in self.actions:
            if action.link and replacing and (replacing := action.link.loss == first):
                note = re.sub(r"(?<=loss )[^;]+", f"{100 * loss:g}%", action.note)
                actions.append(action._replace(link=action.link._replace(loss=loss), note=note))
            else:
                actions.append(action)
        return self._replace(actions=tuple(actions))


def host_of(scenario: Scenario, radio: str) -> str:
    """A radio's address in the simulator, and in a record's capture."""
    return f"192.0.2.{1 + [each.name for each in scenario.radios].index(radio)}"


MEDIA_PERIOD = 0.020
"""Without a link rate, every radio's camera makes one RTP packet this often."""
