"""Joins a Wi-Fi interface to an ad-hoc cell or an 802.11s mesh."""

from contextlib import suppress

from offnet.config.network import Network
from offnet.errors import OffnetError
from offnet.fleet import commands
from offnet.fleet.commands import Run
from offnet.fleet.names import digest


class Wifi:
    def __init__(self, interface: str, network: Network, run: Run) -> None:
        self._interface, self._network, self._run = interface, network, run
        self.is_ad_hoc = network.kind != "802.11s"
        # Radios that start apart ask for one cell, since cells are slow to merge.
        self._usual_cell = (b"\x02" + (digest(network.name) % 256**5).to_bytes(5)).hex(":")

    def has_mode(self) -> bool:
        return f"type {'IBSS' if self.is_ad_hoc else 'mesh point'}" in self._iw("info")

    def set_mode(self) -> None:
        """The interface is left down."""
        with suppress(OffnetError):
            self._run(["rfkill", "unblock", "wlan"])  # Raspberry Pi OS starts with Wi-Fi blocked
        if self._network.country:
            self._run(["iw", "reg", "set", self._network.country])
        self._run(["ip", "link", "set", "dev", self._interface, "down"])  # it leaves any network
        try:
            self._iw("set", "type", "ibss" if self.is_ad_hoc else "mp")
        except OffnetError as error:
            raise OffnetError(
                f"{error}; see whether `iw list` has this mode (a Pi's own Wi-Fi has only ad-hoc)"
            ) from None

    def join(self, cell: str | None = None) -> None:
        network, frequency = self._network, str(self._network.frequency)
        if self.is_ad_hoc:
            bssid = cell or self._usual_cell
            words = ["ibss", "join", network.name, frequency, "fixed-freq", bssid]
            last = []
        else:  # forwarding repeats every multicast frame, so it is on only where it is needed
            words = ["mesh", "join", network.name, "freq", frequency, "NOHT"]
            last = [f"mesh_fwding={int(network.hops > 1)}"]
        try:
            self._iw(*words, "mcast-rate", str(network.multicast_rate), *last)
        except OffnetError:  # the driver may have no choice of rate
            self._iw(*words, *last)
        with suppress(OffnetError):  # nor may it have this setting
            self._iw("set", "power_save", "off")

    def merge_cells(self) -> str | None:
        """Move to a better cell of this network, if one is in range, and give its BSSID.

        A Pi's driver starts a cell under a BSSID of its own, so one network can have several.
        All radios rank cells alike, so they end in the same one.
        """
        try:
            own = commands.own_cell(self._iw("link"))
            if own in (None, self._usual_cell):
                return None
            scan = self._iw("scan", "freq", str(self._network.frequency))
        except OffnetError:  # a busy driver is asked again later
            return None
        found = commands.cells(scan, self._network.name) | {str(own)}
        if (best := min(found, key=lambda cell: (cell != self._usual_cell, cell))) == own:
            return None
        self._iw("ibss", "leave")
        self.join(best)
        return best

    def _iw(self, *words: str) -> str:
        return self._run(["iw", "dev", self._interface, *words])
