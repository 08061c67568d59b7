"""A radio's configuration as frozen values. Equal values mean that nothing has changed.

Its paths are absolute. Here and in the other settings, the text below a field describes that key
of the file, and `make docs` puts it in the manual.
"""

import os
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from offnet.config.board import Board
from offnet.protocol.keys import Key
from offnet.protocol.settings import Group


class RadioSettings(NamedTuple):
    id: str
    """The radio's user ID, up to 255 octets. Letter case counts. Each radio needs its own."""
    interface: str
    """The only network interface that it uses. The daemon waits for it if it is absent."""
    socket: str = "/run/offnet/control.sock"
    """The control socket. Its full path may have 107 octets. Only root can make the default's
    folder."""
    ttl: int = 1
    """The IPv4 TTL or IPv6 hop limit, from 1 to 255. Off-network radios share one link."""
    control_dscp: int = 40
    """The DSCP of control messages, from 0 to 63. The default is CS5."""
    video_dscp: int = 34
    """The DSCP of video. The default is AF41."""
    audio_dscp: int = 46
    """The DSCP of speech. The default is EF."""
    board: Board | None = None
    """The buttons and lights: the name of a shipped board, or the path of a board file."""
    link_rate: int | None = None  # bit/s
    """The multicast rate that all radios in range share, from `"50kbit/s"` to `"10Gbit/s"`.
    Without it, the daemon slows the video only after packets have begun to wait."""
    gpsd: int | None = None  # its port
    """With `true`, the radio reports its position from gpsd on 127.0.0.1. Give a number for a
    port other than 2947. Default: `false`"""
    multicast_loop: bool = True
    """Whether programs on this host hear what the radio sends. A gateway needs that, and `false`
    saves CPU. It has no effect on `lo`."""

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
    """The fleet's public key, as 64 hex digits. The radio checks each update with it."""
    revision: int
    """The revision of these files. The radio takes only a later one."""
    key_file: str
    """This radio's own key, which opens its part of an update."""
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
