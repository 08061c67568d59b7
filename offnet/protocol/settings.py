"""What a radio is told of each of its groups. Equal values mean that nothing has changed."""

from typing import NamedTuple

from offnet.protocol.arbitration.settings import Settings
from offnet.protocol.keys import Key


class CallTimers(NamedTuple):
    """TS 24.281 annexes B.3 and C.2: seconds and counts, at its defaults where it has one."""

    TFG1: float = 0.150  # wait for an announcement
    TFG3: float = 0.040  # repeat the probe
    TFG4: float = 30.0  # wait for the user
    TFG5: float = 30.0  # keep ignoring a call
    TFG6: float = 65_535.0  # longest group call
    TFG11: float = 1.0  # repeat Emergency End
    TFG12: float = 1.0  # repeat Imminent Peril End
    TFG13: float = 600.0  # an emergency call becomes a basic one
    TFG14: float = 600.0  # and an imminent peril call
    TFB1: float = 300.0  # longest broadcast
    TFB2: float = 3.0  # repeat Broadcast
    TFB3: float = 30.0  # wait for the user
    TFP1: float = 0.040  # repeat Setup Request
    TFP2: float = 30.0  # wait for an answer
    TFP3: float = 0.040  # repeat Release
    TFP4: float = 0.040  # repeat Accept
    TFP5: float = 300.0  # longest private call
    TFP7: float = 1.0  # ignore a finished call
    TFE1: float = 30.0  # another's alert lapses
    TFE2: float = 5.0  # repeat Alert
    CFG11: int = 5
    CFG12: int = 5
    CFP1: int = 3
    CFP3: int = 3
    CFP4: int = 3

    @classmethod
    def for_link(cls, t201: float) -> "CallTimers":
        """The standard ties its short timers to the link's period, as it does T201."""
        return cls(TFG1=round(3.75 * t201, 6), TFG3=t201, TFP1=t201, TFP3=t201, TFP4=t201)


class CallSettings(NamedTuple):
    call_control: bool = False  # alerts and the roll call work without it
    call_confirm: bool = False  # ask those who join to send Accept
    call_ask: bool = False  # ask the user before joining a group call
    camera_access: tuple[str, ...] = ()  # who may turn the camera on without asking
    organization: str = "offnet"
    timers: CallTimers = CallTimers()


class Group(NamedTuple):
    name: str
    id: str | None
    address: str  # in canonical form: multicast, or the peer of a private call
    control_port: int = 20032
    video_port: int = 20034
    audio_port: int = 20036
    video_in: int | None = None  # this and the three below are ports on 127.0.0.1
    audio_in: int | None = None
    video_out: tuple[int, ...] = ()
    audio_out: tuple[int, ...] = ()
    settings: Settings = Settings()
    key_file: str | None = None  # absolute
    keys: tuple[Key, ...] = ()  # empty for a clear group; the first protects what is sent
    video_codec: str | None = None  # "h264", or None to look at no payload
    repair_port: int | None = None  # on the air; None while loss repair is off
    feedback_out: int | None = None  # on 127.0.0.1, where the encoder hears RTCP feedback
    repair: bool = True  # as the file asks; it is on only if `repair_port` is set too
    calls: CallSettings = CallSettings()
    retired_keys: tuple[int, ...] = ()  # the IDs of those `keys` that carry only alerts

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
            settings=earlier.settings._replace(members=rules.members, priority=rules.priority),
            calls=calls._replace(
                call_control=earlier.calls.call_control, timers=earlier.calls.timers
            ),
        )
        return self == brought_up and bool(self.keys) == bool(earlier.keys)
