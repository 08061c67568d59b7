"""A group's messages on their way to the air, and whether the kernel takes any of them."""

import os

from offnet import wire
from offnet.daemon.group_sockets import GroupSockets
from offnet.daemon.journal import Journal


class Outbox:
    def __init__(self, air: GroupSockets, interface: str, journal: Journal) -> None:
        self._air = air
        self._interface = interface
        self._journal = journal
        self.unheard = False  # nothing has gone out since the press

    def send(self, messages: list[wire.Message]) -> None:
        for datagram in wire.pack(messages):
            if self._air.channel.send(datagram):
                self.unheard = False
            elif not self._air.awaited:
                self._journal.complain(self.fault)

    @property
    def fault(self) -> str:
        return f"cannot send on {self._interface}: {os.strerror(self._air.channel.last_error)}"
