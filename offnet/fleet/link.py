"""Bring the radio's link up, and do so again whenever it is lost."""

import json
import random
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from offnet.config.network import WIFI, Network
from offnet.errors import OffnetError
from offnet.fleet.commands import Run, say
from offnet.fleet.wifi import Wifi

RETRY = 3.0  # seconds between attempts that fail
JOIN_TIME = 30.0  # a driver may scan for a while before it starts a cell of its own
CELL_PERIOD = 15.0  # between looks for another ad-hoc cell, at the least
MESH_MTU = 1468  # batman-adv adds 32 octets, and a Pi's Wi-Fi carries at most 1500

_RTMGRP_LINK = 0x01
_RTMGRP_IPV4_IFADDR = 0x10
_SETTLE = 0.2  # changes come in bursts, and udev may yet rename a new interface
_MOST_DOUBLINGS = 4  # of CELL_PERIOD, for a driver that does not stay in the cell it is given

Link = dict[str, Any]  # as `ip -json address` describes an interface


class LinkSupervisor:
    """Compares the interfaces with what they should be, and sets them up if they differ.

    `on_fault` gets the present fault whenever that changes, or None.
    """

    def __init__(
        self, interface: str, network: Network, run: Run, on_fault: Callable[[str | None], None]
    ) -> None:
        self._interface = interface  # the radio's
        self._device = network.device or interface  # the one that sends
        self._network, self._run, self._on_fault = network, run, on_fault
        self._wifi = Wifi(self._device, network, run) if network.kind in WIFI else None
        self._index: int | None = None  # of the device as last set up; a recreated one differs
        self._retry_at = self._join_by = self._merge_at = 0.0
        self._moves = 0  # to another cell, in a row
        self._said = ""

    def step(self, now: float) -> float | None:
        """Seconds until the next look, or None if only a change calls for one."""
        if now < self._retry_at:
            return self._retry_at - now
        try:
            return self._look(now)
        except OffnetError as error:
            self._fault(f"{error}; trying again")
            self._index, self._retry_at = None, now + RETRY
            return RETRY

    def _look(self, now: float) -> float | None:
        listed = json.loads(self._run(["ip", "-json", "address", "show"]))
        links = {each["ifname"]: each for each in listed if "ifname" in each}
        device = links.get(self._device)
        is_set_up = device is not None and self._is_set_up(device)
        if device and is_set_up and (not self._wifi or "LOWER_UP" in device["flags"]):
            return self._keep_up(links, now)
        if self._network.device and "UP" in links.get(self._interface, {}).get("flags", ()):
            self._set(self._interface, "down")  # it has carrier even when nothing can be sent
        if device is None:
            self._fault(f"waiting for it to appear; there are {', '.join(links)}")
            return None
        if is_set_up and now < self._join_by:
            return self._join_by - now
        if is_set_up and self._join_by:
            self._fault(f"has not joined in {JOIN_TIME:g} s; check the country and the channel")
        self._set_up()
        self._index, self._join_by = device["ifindex"], now + JOIN_TIME
        self._retry_at = now + _SETTLE
        return _SETTLE

    def _is_set_up(self, device: Link) -> bool:
        return (
            device["ifindex"] == self._index
            and "UP" in device["flags"]
            and (bool(self._network.device) or self._has_address(device))
            and (self._wifi is None or self._wifi.has_mode())
        )

    def _has_address(self, link: Link) -> bool:
        held = {f"{each.get('local')}/{each.get('prefixlen')}" for each in link["addr_info"]}
        return str(self._network.address) in held

    def _set_up(self) -> None:
        if self._wifi:
            self._wifi.set_mode()
        self._set(self._device, "up")
        if self._wifi:
            self._wifi.join()
        if not self._network.device:
            self._add_address()

    def _keep_up(self, links: dict[str, Link], now: float) -> float | None:
        self._join_by = 0.0
        if self._network.device:
            self._keep_mesh_up(links.get(self._interface), links[self._device])
        if self._tell(f"up as {self._network.address}, {self._network.kind}"):
            self._on_fault(None)
        if not (self._wifi and self._wifi.is_ad_hoc):
            return None
        if now >= self._merge_at:
            cell = self._wifi.merge_cells()
            self._moves = min(self._moves + 1, _MOST_DOUBLINGS) if cell else 0
            # At random, since two radios that scan at the same moment may miss each other.
            self._merge_at = now + CELL_PERIOD * 2**self._moves * random.uniform(1, 1.5)
            if cell:
                self._tell(f"moved to the cell {cell}")
                self._join_by = now + JOIN_TIME
        return self._merge_at - now

    def _keep_mesh_up(self, mesh: Link | None, device: Link) -> None:
        name = self._interface
        if mesh is None:
            self._run(["ip", "link", "add", "name", name, "type", "batadv"])
        if device.get("master") != name:
            self._set(self._device, "master", name)
        if not (mesh and "UP" in mesh["flags"] and self._has_address(mesh)):
            # With more listeners than this, it floods: every radio sends each packet three times.
            self._try("batctl", "meshif", name, "multicast_fanout", "255")
            self._set(name, "mtu", str(MESH_MTU), "up")
            self._add_address()

    def _add_address(self) -> None:
        name = self._interface
        # Linux would drop what comes from another radio that has the same address.
        self._try("sysctl", "-w", f"net/ipv4/conf/{name}/accept_local=1")
        self._run(["ip", "address", "replace", str(self._network.address), "brd", "+", "dev", name])

    def _set(self, name: str, *words: str) -> None:
        self._run(["ip", "link", "set", "dev", name, *words])

    def _try(self, *words: str) -> None:
        """For a step that the link can do without."""
        try:
            self._run(words)
        except OffnetError as error:
            say(f"{self._device}: {error}")

    def _fault(self, text: str) -> None:
        if self._tell(text):
            self._on_fault(f"{self._device}: {text}")

    def _tell(self, text: str) -> bool:
        """Log the text unless it repeats the last one. True if it was logged."""
        if is_new := text != self._said:
            say(f"{self._device}: {text}")
        self._said = text
        return is_new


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


def mark_unmanaged(interfaces: list[str], root: Path, run: Run) -> None:
    """Keep network managers off the interfaces. All is under /run, so it lasts for one boot.

    netplan writes files for these same two managers, and neither lets them override ours.
    """
    devices = ";".join(f"interface-name:{name}" for name in interfaces)
    files = {
        "NetworkManager/conf.d/90-offnet.conf": f"[keyfile]\nunmanaged-devices+={devices}\n",
        "systemd/network/00-offnet.network": (
            f"[Match]\nName={' '.join(interfaces)}\n\n[Link]\nUnmanaged=yes\n"
        ),
    }
    for name, content in files.items():
        path = root / "run" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, encoding="utf-8")
    # The general wpa_supplicant.service touches only what NetworkManager hands to it.
    enabled: list[Path] = []
    for name in interfaces:
        enabled += (root / "etc/systemd/system").glob(f"*.wants/wpa_supplicant*@{name}.service")
        enabled += (root / "run/systemd").glob(f"*/netplan-wpa-{name}.service")
    if units := sorted({path.name for path in enabled}):
        run(["systemctl", "mask", "--runtime", "--now", "--no-block", *units])
