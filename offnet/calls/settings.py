"""What a group configures for call control: the timers of annex B.3, and the counters of C.2."""

from typing import NamedTuple


class CallTimers(NamedTuple):
    """Seconds and counts, at the standard's defaults where it has one."""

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
