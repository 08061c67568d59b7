"""Bring the radio's link up, and do so again whenever it is lost."""

import json
import select
import socket
import time
from contextlib import suppress
from typing import Any, NoReturn

from offnet.errors import OffnetError
from offnet.provision.addresses import digest
from offnet.provision.network import WIFI, Network
from offnet.provision.system import Run, say

RETRY = 3.0  # seconds between attempts that fail
JOIN_TIME = 30.0  # a driver may scan for a while before it starts a cell of its own

_RTMGRP_LINK = 0x01
_RTMGRP_IPV4_IFADDR = 0x10
_SETTLE = 0.2  # changes come in bursts, and udev may yet rename a new interface
_MODES = {"ad-hoc": ("ibss", "type IBSS"), "802.11s": ("mp", "type mesh point")}  # set, shown


class LinkSupervisor:
    """Compares the interface with what it should be, and sets it up if they differ."""

    def __init__(self, interface: str, network: Network, run: Run) -> None:
        self._interface = interface
        self._network = network
        self._run = run
        self._index: int | None = None  # of the interface as last set up; a recreated one differs
        self._retry_at = 0.0
        self._join_by = 0.0
        self._said = ""

    def step(self, now: float) -> float | None:
        """Seconds until the next look, or None if only a change calls for one."""
        if now < self._retry_at:
            return self._retry_at - now
        try:
            return self._look(now)
        except OffnetError as error:
            self._tell(f"{error}; trying again")
            self._index, self._retry_at = None, now + RETRY
            return RETRY

    def _look(self, now: float) -> float | None:
        links = json.loads(self._run(["ip", "-json", "address", "show"]))
        link = next((each for each in links if each.get("ifname") == self._interface), None)
        if link is None:
            others = ", ".join(each["ifname"] for each in links if "ifname" in each)
            self._tell(f"waiting for it to appear; there are {others}")
            return None
        if self._is_set_up(link):
            if self._network.kind not in WIFI or "LOWER_UP" in link["flags"]:
                self._tell(f"up as {self._network.address}, {self._network.kind}")
                self._join_by = 0.0
                return None
            if now < self._join_by:
                return self._join_by - now
        self._set_up()
        self._tell("set up")
        self._index, self._join_by = link["ifindex"], now + JOIN_TIME
        self._retry_at = now + _SETTLE
        return _SETTLE

    def _is_set_up(self, link: dict[str, Any]) -> bool:
        held = {f"{each.get('local')}/{each.get('prefixlen')}" for each in link["addr_info"]}
        mode = _MODES.get(self._network.kind)
        return (
            link["ifindex"] == self._index
            and "UP" in link["flags"]
            and str(self._network.address) in held
            and (mode is None or mode[1] in self._iw("info"))
        )

    def _set_up(self) -> None:
        device = ["dev", self._interface]
        wifi = self._network.kind in WIFI
        if wifi:
            self._try("rfkill", "unblock", "wlan")  # Raspberry Pi OS starts with Wi-Fi blocked
            if self._network.country:
                self._run(["iw", "reg", "set", self._network.country])
            self._run(["ip", "link", "set", *device, "down"])  # which leaves any network
            self._set_mode()
        self._run(["ip", "link", "set", *device, "up"])
        if wifi:
            self._join()
            self._try("iw", *device, "set", "power_save", "off")
        self._run(["ip", "address", "replace", str(self._network.address), "brd", "+", *device])

    def _set_mode(self) -> None:
        try:
            self._iw("set", "type", _MODES[self._network.kind][0])
        except OffnetError as error:
            raise OffnetError(
                f"{error}; see whether `iw list` has this mode (a Pi's own Wi-Fi has only ad-hoc)"
            ) from None

    def _join(self) -> None:
        name, frequency = self._network.name, str(self._network.frequency)
        if self._network.kind == "802.11s":
            # The protocol assumes one hop, and forwarding would repeat every multicast frame.
            self._iw("mesh", "join", name, "freq", frequency, "NOHT", "mesh_fwding=0")
        else:
            # Radios that start apart would each found a cell, and cells are slow to merge.
            cell = b"\x02" + (digest(name) % 256**5).to_bytes(5)
            self._iw("ibss", "join", name, frequency, "fixed-freq", cell.hex(":"))

    def _iw(self, *words: str) -> str:
        return self._run(["iw", "dev", self._interface, *words])

    def _try(self, *words: str) -> None:
        """For a step that some kernels and drivers lack, and that the link can do without."""
        with suppress(OffnetError):
            self._run(words)

    def _tell(self, text: str) -> None:
        if text != self._said:
            say(f"{self._interface}: {text}")
        self._said = text


def supervise(supervisor: LinkSupervisor) -> NoReturn:
    """Sleep until the kernel tells of a change to any link or address."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as changes:
        changes.bind((0, _RTMGRP_LINK | _RTMGRP_IPV4_IFADDR))
        changes.setblocking(False)
        while True:
            select.select([changes], [], [], supervisor.step(time.monotonic()))
            time.sleep(_SETTLE)
            with suppress(OSError):  # drained or overrun: either way the next step looks afresh
                while changes.recv(1):
                    pass
