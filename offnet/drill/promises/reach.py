"""When each site could reach the server, by what the drill did, and when it must have done so."""

from bisect import bisect_right
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from offnet.drill.history import History
from offnet.drill.model import SERVER_VERBS, Link
from offnet.drill.record import Record

BACK = 5.0  # seconds in which a site is connected, once it can be
PROMISED_LOSS, PROMISED_ROUND_TRIP = 0.01, 0.08  # of an uplink

_TRIPS_TO_JOIN = 10


class Period(NamedTuple):
    """Nothing happens to a site's gateways, its uplink or the server until the next one."""

    start: float
    is_lost: bool
    connected_from: float  # inf if it is lost, or has more loss than the promises allow


class Reach:
    def __init__(self, record: Record, history: History) -> None:
        scenario, self._history = record.scenario, history
        self.sites = scenario.sites
        self.site_of = {radio.name: radio.site for radio in scenario.radios}
        slowest = max((link.uplink_delay[1] for link in scenario.links), default=0.0)
        self.lag = max(2 * slowest - PROMISED_ROUND_TRIP, 0.0)  # added to each round trip
        self._periods = {site: list(self._periods_of(site, record)) for site in self.sites}

    def period(self, site: str, time: float) -> Period:
        periods = self._periods[site]
        return periods[bisect_right(periods, time, key=lambda period: period.start) - 1]

    def due(self, start: float) -> float:
        return start + BACK + _TRIPS_TO_JOIN * self.lag

    def is_connected(self, site: str, start: float, end: float) -> bool:
        return self.period(site, end).connected_from <= start

    def loss(self, sender: str, receiver: str, start: float, end: float) -> float:
        """At worst, from a radio to one at another site. It is 1 if nothing is promised."""
        sites = self.site_of[sender], self.site_of[receiver]
        for site in sites:
            is_whole = self._history.in_range(self.sites[site], start - BACK, end)
            if not (is_whole and self.is_connected(site, start, end)):
                return 1
        links = [moment.link for moment in self._history.during(start, end)]
        return max(1 - ((1 - each.worst_loss) * (1 - each.uplink_loss)) ** 2 for each in links)

    def _periods_of(self, site: str, record: Record) -> Iterator[Period]:
        """A site is connected before it is due, from when its users are last told that it is."""
        gateways = record.scenario.gateways & self.sites[site]
        told = list(_changes(record, self.sites[site] - gateways))
        running, has_server, link, before = set(gateways), True, Link(), None
        for action in record.actions:
            is_fault = action.radio in gateways and action.verb in ("kill", "restart")
            if is_fault:
                (running.discard if action.verb == "kill" else running.add)(action.radio)
            elif action.verb in SERVER_VERBS:
                is_fault, has_server = True, action.verb == "restart_server"
            link, time = action.link or link, action.time
            is_lost = not (running and has_server) or site in link.cut or link.uplink_loss >= 1
            is_promised = not is_lost and link.uplink_loss <= PROMISED_LOSS
            if (is_lost, is_promised) != before or (is_fault and not is_lost):
                due = self.due(time)
                at, is_back = max(
                    (each for each in told if time < each[0] < due), default=(0, False)
                )
                yield Period(time, is_lost, (at if is_back else due) if is_promised else inf)
            before = is_lost, is_promised


def _changes(record: Record, radios: frozenset[str]) -> Iterator[tuple[float, bool]]:
    """Each time that a user is told, on a gateway's word, that the site is back or is not."""
    waiting: set[str] = set()
    for time, radio, event in record.events:
        if event["event"] == "network" and radio in radios:
            is_waiting = bool(event["gateway"]) and not event["connected"]
            if is_waiting or (event["connected"] and radio in waiting):
                yield time, not is_waiting
            (waiting.add if is_waiting else waiting.discard)(radio)
