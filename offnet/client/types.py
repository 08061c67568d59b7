"""The control socket's status, as types. docs/reference/control-socket.md gives their meaning."""

from typing import TypedDict


class Ranked(TypedDict):
    id: str | None
    priority: int
    call_type: str


class OutputPorts(TypedDict):
    video_out: int | None
    audio_out: int | None


class Transmitter(Ranked, OutputPorts):
    anyway: bool
    source: str | None
    packets: int
    octets: int


class HeardRadio(TypedDict):
    id: str | None
    source: str | None
    age: float


class Mismatch(TypedDict):
    id: str | None
    setting: str
    ours: object


class Link(TypedDict):
    up: bool
    address: str | None
    reason: str | None


class Place(TypedDict):
    latitude: float
    longitude: float


class Position(Place):
    age: float


class Message(TypedDict):
    message_id: str
    id: str  # its sender
    in_group: str
    to: str | None  # one user, or else the whole group
    text: str
    place: Place | None
    age: float  # since it was sent, as far as that is known
    outgoing: bool
    received_by: list[str]
    waiting_for: list[str]


class Alert(TypedDict):
    age: float
    received_by: list[str]


class Alarm(TypedDict):
    id: str
    cause: str
    active: bool
    lost: bool
    acknowledged: bool
    proven: bool
    age: float
    position: Position | None


class OnRoll(TypedDict):
    id: str
    age: float
    proven_age: float | None
    before_restart: bool
    position: Position | None
    alert: bool
    version: str | None
    revision: int | None
    battery: int | None
    key_id: str | None
    faults: list[str]


class Answers(TypedDict):
    answered: int
    asked: int
    loss: float | None


class RollEntry(OnRoll, Answers):
    source: str


class Pair(TypedDict):
    sender: str
    receiver: str
    sent: int
    heard: int


class RollCall(TypedDict):
    age: float | None
    radios: list[RollEntry]
    missing: list[str]


class Call(TypedDict):
    kind: str
    state: str
    call_type: str
    call_id: int | None
    originator: str | None


class FollowedCall(Call):
    codecs: list[str]
    fault: str | None


class PrivateCall(TypedDict):
    state: str
    id: str
    mode: str
    outgoing: bool
    camera: bool
    reason: str | None


class PushRequest(TypedDict):
    id: str
    to: str | None


class Calls(TypedDict):
    call_control: bool
    call: FollowedCall | None
    private_call: PrivateCall | None
    push_request: PushRequest | None


class Network(TypedDict):
    connected: bool
    gateway: str | None
    reason: str | None
    unheard: bool  # this radio is on the air, and the other sites do not get it


class Team(TypedDict):
    alert: Alert | None
    alarms: list[Alarm]
    roll: list[OnRoll]
    roll_call: RollCall | None


class Session(Calls, Team):
    """What `Radio` knows of a group."""

    name: str
    address: str
    control_port: int
    dialled: bool
    link: Link
    state: str
    transmitting: bool
    draining: bool
    time_left: float | None
    arbitrator: str | None
    max_transmitters: int
    pinned: str | None
    queue_position: int | None
    queue: list[Ranked]
    mismatches: list[Mismatch]
    peers: list[HeardRadio]
    twins: list[str | None]
    hidden_talkers: list[str | None]
    network: Network | None


class Protection(TypedDict):
    key_ids: list[str]
    retired: list[str]
    last_accepted: float | None
    last_refused: float | None


class Quality(TypedDict):
    seconds: float
    age: float
    channel_use: float
    loss: float | None
    lost: int
    repaired: int
    unrepaired: int
    repair_share: float
    pictures_dropped: int
    oversized: int
    warnings: dict[str, str]


class MediaFault(TypedDict):
    cause: str
    medium: str | None  # None for both
    text: str
    fix: str
    id: str | None  # the talker, if it is another radio


class PastMediaFault(MediaFault):
    age: float


class Group(Session):
    """With what the daemon knows of its sockets and media."""

    transmitters: list[Transmitter]
    signalling_fault: str | None
    protection: Protection | None
    link_rate: int | None
    mtu: int | None
    repair_port: int | None
    repair_fault: str | None
    video_rate: int | None
    quality: Quality | None
    media_faults: list[PastMediaFault]
    counters: dict[str, int]


class DeviceFault(TypedDict):
    medium: str
    text: str
    fix: str


class MediaClient(TypedDict):
    role: str
    group: str | None
    video: bool
    audio: bool
    faults: list[DeviceFault]


class Media(TypedDict):
    fault: str | None
    clients: list[MediaClient]


class Line(TypedDict):
    name: str
    role: str
    place: str
    level: bool | None
    fault: str | None


class Hardware(TypedDict):
    board: str
    faults: list[str]
    lines: list[Line]


class Fleet(TypedDict):
    revision: int
    is_applied: bool
    is_stored: bool
    fault: str | None


class Status(TypedDict):
    id: str
    interface: str
    version: str
    selected: str
    default_group: str
    home_group: str
    hardware: Hardware | None
    media: Media
    gpsd: str | None
    volume: int
    configured_at: float
    date: float
    date_source: str | None
    storage_fault: str | None
    fleet: Fleet | None
    names: dict[str, str]
    position: Position | None
    messages: list[Message]
    groups: list[Group]
