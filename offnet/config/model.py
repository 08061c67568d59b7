"""A radio's configuration as frozen values. Equal values mean that nothing has changed."""

import os
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from offnet.config.board import Board
from offnet.protocol.keys import Key
from offnet.protocol.settings import Group


class RadioSettings(NamedTuple):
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


class Fleet(NamedTuple):
    """What a provisioned radio needs to take updates over the air."""

    public_key: bytes
    revision: int
    key_file: str  # absolute
    key: Key | None = None  # this radio's own


class Config(NamedTuple):
    path: str  # absolute, so that a reload finds the same file
    radio: RadioSettings
    groups: tuple[Group, ...]
    names: Mapping[str, str] = MappingProxyType({})  # people's, by user ID
    fleet: Fleet | None = None

    @property
    def key_files(self) -> list[str]:
        owners: list[Group | Fleet | None] = [*self.groups, self.fleet]
        return [owner.key_file for owner in owners if owner and owner.key_file]
