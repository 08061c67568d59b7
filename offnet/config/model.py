"""A radio's configuration as frozen values. Equal values mean that nothing has changed."""

import os
from typing import NamedTuple

from offnet.arbitration.settings import Settings
from offnet.calls.settings import CallSettings
from offnet.config.board import Board
from offnet.security import Key


class Radio(NamedTuple):
    id: str
    interface: str
    socket: str = "/run/offnet/control.sock"  # absolute once loaded
    ttl: int = 1  # off-network radios share one link
    control_dscp: int = 40  # CS5: signalling
    video_dscp: int = 34  # AF41: interactive video
    audio_dscp: int = 46  # EF: voice
    board: Board | None = None
    link_rate: int | None = None  # bit/s of multicast, which all radios in range share
    gpsd: int | None = None  # its port on 127.0.0.1, if positions are to be sent
    multicast_loop: bool = True  # whether programs on this host hear what the radio sends

    @property
    def media_socket(self) -> str:
        return media_socket(self.socket)


def media_socket(control_socket: str) -> str:
    """An abstract Unix address, so that feeds and players need no right to any file."""
    path = os.path.realpath(control_socket).encode("unicode_escape").decode()
    return f"\0offnet-media:{path[-90:]}"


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


class Config(NamedTuple):
    path: str  # absolute, so that a reload finds the same file
    radio: Radio
    groups: tuple[Group, ...]
