"""The radio under examination, as its file and its daemon describe it. Either may be missing."""

import os
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address, IPv6Address, ip_address

from offnet.client import DEFAULT_SOCKET, Client, types
from offnet.config import Config, ConfigError, load
from offnet.config.radio import load_without_keys
from offnet.errors import OffnetError
from offnet.fleet.doctor import kernel

_TIMEOUT = 2.0  # seconds; a healthy daemon answers in milliseconds


@dataclass
class Examined:
    path: str
    named: bool  # whether the user chose the file
    socket: str = DEFAULT_SOCKET
    config: Config | None = None
    config_error: ConfigError | None = None
    status: types.Status | None = None
    daemon_error: OffnetError | None = None
    listened: float | None = None  # seconds spent waiting for a peer

    @classmethod
    def find(cls, path: str, named: bool, socket: str | None) -> "Examined":
        subject = cls(path, named)
        try:
            # Read first without keys, so that a bad key file does not hide the socket.
            subject.socket = load_without_keys(path).radio.socket
            subject.config = load(path)
        except ConfigError as error:
            subject.config_error = error
        subject.socket = socket or os.environ.get("OFFNET_SOCKET") or subject.socket
        subject.refresh()
        return subject

    def refresh(self) -> None:
        """Ask the daemon again."""
        try:
            with Client(self.socket, timeout=_TIMEOUT) as client:
                self.status, self.daemon_error = client.status(), None
        except OffnetError as error:
            self.status, self.daemon_error = None, error

    @property
    def absent(self) -> bool:
        """No daemon is there. One that is frozen, or closed to us, still holds the hardware."""
        cause = self.daemon_error and self.daemon_error.__cause__
        return isinstance(cause, FileNotFoundError | ConnectionRefusedError)

    @property
    def update(self) -> int | None:
        """The revision of an update over the air that has replaced the file's ID and groups."""
        written = self.config and self.config.fleet
        running = self.status and self.status["fleet"]
        if written and running and running["revision"] > written.revision:
            return running["revision"]
        return None

    @property
    def in_force(self) -> Config | None:
        """The file, where its groups are still worth judging."""
        return None if self.update else self.config

    @property
    def running_groups(self) -> list[types.Group]:
        return self.status["groups"] if self.status else []

    @property
    def interface(self) -> str | None:
        """The running daemon's interface, or else the one that the file names."""
        if self.status:
            return str(self.status["interface"])
        return self.config.radio.interface if self.config else None

    @property
    def destinations(self) -> dict[str, IPv4Address | IPv6Address]:
        """Each group's multicast address, or its peer's, by name."""
        written = {group["name"]: group["address"] for group in self.running_groups}
        if not written and self.config:
            written = {group.name: group.address for group in self.config.groups}
        return {name: ip_address(text.partition("%")[0]) for name, text in written.items()}

    @cached_property
    def links(self) -> list[kernel.Interface]:
        return kernel.links()

    @property
    def link(self) -> kernel.Interface | None:
        return next((link for link in self.links if self.interface in link.names), None)

    @property
    def carriers(self) -> list[kernel.Interface]:
        """The radio's interface, and those under it: a bridge's ports, or a mesh's Wi-Fi."""
        found = [self.link] if self.link else []
        for upper in found:
            found += [link for link in self.links if link.master == upper.number]
        return found
