"""What a radio is told of each of its groups. Equal values mean that nothing has changed."""

from typing import NamedTuple

from offnet.protocol.arbitration.settings import Settings
from offnet.protocol.keys import Key


class CallTimers(NamedTuple):
    """TS 24.281 annexes B.3 and C.2: seconds and counts, at its defaults where it has one."""

    TFG1: float = 0.150
    """The wait for an answer to probes. Default: 3.75 x `T201`"""
    TFG3: float = 0.040
    """The time between probes. Default: `T201`"""
    TFG4: float = 30.0
    """The wait for the user to accept a group call."""
    TFG5: float = 30.0
    """How long the radio ignores a call that it has left."""
    TFG6: float = 65_535.0
    """The longest group call."""
    TFG11: float = 1.0
    """The time between repeats of Emergency End."""
    TFG12: float = 1.0
    """The time between repeats of Imminent Peril End."""
    TFG13: float = 600.0
    """The time until an emergency call becomes a basic one."""
    TFG14: float = 600.0
    """The same for an imminent peril call."""
    TFB1: float = 300.0
    """The longest broadcast call."""
    TFB2: float = 3.0
    """The time between repeats of Broadcast."""
    TFB3: float = 30.0
    """The wait for the user to accept a broadcast call."""
    TFP1: float = 0.040
    """The time between repeats of Setup Request. Default: `T201`"""
    TFP2: float = 30.0
    """The wait for the user to answer a private call."""
    TFP3: float = 0.040
    """The time between repeats of Release. Default: `T201`"""
    TFP4: float = 0.040
    """The time between repeats of Accept. Default: `T201`"""
    TFP5: float = 300.0
    """The longest private call."""
    TFP7: float = 1.0
    """How long the radio ignores a private call that has ended."""
    TFE1: float = 30.0
    """The time until an alert that is no longer heard lapses. At least twice `TFE2`."""
    TFE2: float = 5.0
    """The time between repeats of an alert."""
    CFG11: int = 5
    """How many times Emergency End is sent."""
    CFG12: int = 5
    """How many times Imminent Peril End is sent."""
    CFP1: int = 3
    """How many times Setup Request is sent."""
    CFP3: int = 3
    """How many times Release is sent."""
    CFP4: int = 3
    """How many times Accept is sent."""

    @classmethod
    def for_link(cls, t201: float) -> "CallTimers":
        """The standard ties its short timers to the link's period, as it does T201."""
        return cls(TFG1=round(3.75 * t201, 6), TFG3=t201, TFP1=t201, TFP3=t201, TFP4=t201)


class CallSettings(NamedTuple):
    call_control: bool = False
    """With `true`, the group has the calls of TS 24.281. It needs `id`. Alerts, messages and the
    roll call work without it."""
    call_confirm: bool = False
    """Ask the radios that join a call to confirm it. It needs `call_control`."""
    call_ask: bool = False
    """Ask this user before joining a call. It needs `call_control`."""
    camera_access: tuple[str, ...] = ()
    """The IDs of up to 64 users who may turn this camera on without asking. It needs
    `call_control`."""
    organization: str = "offnet"
    """The organization's name in an alert."""
    timers: CallTimers = CallTimers()


class Group(NamedTuple):
    name: str
    """What commands, logs and events call the group. It has up to 64 octets, and is unique in
    the file."""
    id: str | None
    """The MCVideo group ID, up to 255 octets. Default: None"""
    address: str  # in canonical form
    """An IPv4 or IPv6 multicast address. For a private call, it is the other radio's own
    address."""
    control_port: int = 20032
    """The UDP port on the air for control messages."""
    video_port: int = 20034
    """The UDP port on the air for video."""
    audio_port: int = 20036
    """The UDP port on the air for speech."""
    video_in: int | None = None
    """The port on 127.0.0.1 to which an encoder sends video as RTP."""
    audio_in: int | None = None
    """The port on 127.0.0.1 to which an encoder sends speech as RTP."""
    video_out: tuple[int, ...] = ()
    """Up to 16 ports on 127.0.0.1 for players other than `offnet play`. Each carries one
    transmitter."""
    audio_out: tuple[int, ...] = ()
    """The same for speech."""
    settings: Settings = Settings()
    key_file: str | None = None  # absolute
    """The group's keys. Without them, the group is in clear. Each reload reads the file again."""
    keys: tuple[Key, ...] = ()  # empty for a clear group; the first protects what is sent
    video_codec: str | None = None
    """With `"h264"`, the daemon can find key frames, so a picture recovers sooner after loss or
    overload. Without it, the daemon never reads the video's payload."""
    repair_port: int | None = None  # None while loss repair is off
    """The UDP port on the air for loss repair. If the file has another use for the default,
    repair is off and `offnet check` warns. Default: The first port after `video_port` that the
    group does not use"""
    feedback_out: int | None = None
    """The port on 127.0.0.1 where the daemon tells the encoder its bit rate, and when to make a
    key frame. Default: The first free port after `video_in`, or else after `audio_in`"""
    repair: bool = True  # as the file asks; it is on only if `repair_port` is set too
    """With `false`, the radio sends no loss repair and asks for none."""
    calls: CallSettings = CallSettings()
    retired_keys: tuple[int, ...] = ()
    """The IDs of those keys in `key_file` that carry only alerts, so that a radio which has
    missed an update can still call for help. `offnet provision` writes it."""
    gateway: bool = False
    """The group has other sites, so the user is told if no gateway is heard. Without this, a
    radio misses a gateway only once it has heard one. `offnet provision --server` writes it."""

    @property
    def place(self) -> str:
        """Unlike its name, this is the same on every radio."""
        return f"{self.address}:{self.control_port}"

    @property
    def air_ports(self) -> dict[str, int]:
        keys = "control_port", "video_port", "audio_port", "repair_port"
        return {key: port for key in keys if (port := getattr(self, key))}

    def continues(self, earlier: "Group") -> bool:
        """A change of keys, members or priorities restarts nothing. Going to or from clear does."""
        rules, calls = self.settings, self.calls
        brought_up = earlier._replace(
            key_file=self.key_file,
            keys=self.keys,
            retired_keys=self.retired_keys,
            gateway=self.gateway,
            settings=earlier.settings._replace(members=rules.members, priority=rules.priority),
            calls=calls._replace(
                call_control=earlier.calls.call_control, timers=earlier.calls.timers
            ),
        )
        return self == brought_up and bool(self.keys) == bool(earlier.keys)
