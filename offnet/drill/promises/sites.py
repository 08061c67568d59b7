"""What must hold between sites, judged from what users are shown and what gateways send."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import ceil, inf
from operator import attrgetter
from typing import NamedTuple

from offnet.drill.history import History, Moment
from offnet.drill.model import MEDIA_PERIOD, STOPS, Action, DrillRadio
from offnet.drill.promises.access import PROMISED_LOSS, JudgedPress
from offnet.drill.promises.bounds import Bounds, Episode, Violation, episodes, names, seconds
from offnet.drill.promises.reach import Reach
from offnet.drill.record import RadioEvent, Record, RelayedMedia
from offnet.json_types import Json
from offnet.protocol.arbitration import CallType

# Seconds, at the standard's timers and the promised round trip
CROSS = 1.0  # in which the limit holds, and a talker is heard or told
PRE_EMPT = 0.5
CLEAR = 2.0  # in which a far talker who has gone, or word of not being heard, is cleared
NOTICE = 5.5  # in which a lost server or gateway shows

_PAUSE = 0.1  # seconds without media in which a talker still counts as heard


def split(record: Record) -> Iterator[Record]:
    """Each site's own air, where a gateway stands for its far talker."""
    scenario = record.scenario
    for radios in scenario.sites.values():
        own = tuple(r._replace(site="") for r in scenario.radios if r.name in radios)
        actions = [each for each in record.actions if each.radio in (*radios, "")]
        # A gateway may get two pieces of news at one instant, and so withdraw a press unheard.
        withdrawn = {
            id(press)
            for gateway in scenario.gateways & radios
            for press, then in pairwise(each for each in actions if each.radio == gateway)
            if (press.verb, then.verb, press.time) == ("press", "release", then.time)
        }
        actions = [each for each in actions if id(each) not in withdrawn]
        yield replace(
            record,
            scenario=scenario._replace(radios=own, expectations=()),
            actions=actions,
            events=list(_as_gateways([e for e in record.events if e.radio in radios], actions)),
            outages=[each for each in record.outages if each.sender in radios],
        )


def _as_gateways(events: list[RadioEvent], actions: list[Action]) -> Iterator[RadioEvent]:
    presses = [a for a in reversed(actions) if a.verb == "press" and a.peer]
    carriers: dict[str, str] = {}
    for each in events:
        while presses and presses[-1].time <= each.time:
            press = presses.pop()
            carriers[DrillRadio(press.peer).id] = DrillRadio(press.radio).id
        is_far = each.event["event"].startswith("transmitter_") and each.event["id"] in carriers
        yield (
            each._replace(event=each.event | {"id": carriers[each.event["id"]]}) if is_far else each
        )


def crowding(record: Record, history: History) -> list[Episode]:
    """All the time with too many talkers at all sites together, connected or not."""
    limit, gateways = record.scenario.settings.max_transmitters, record.scenario.gateways
    return episodes(
        history.moments,
        lambda m: found if len(found := m.counted.keys() - gateways) > limit else (),
    )


class _Fault(NamedTuple):
    """Something that may be so for only a certain time."""

    promise: str
    text: str
    longest: float
    allowance: str = ""


_Found = Iterator[tuple[_Fault, set[str]]]


class Between:
    """Looks at all sites once for each packet of media."""

    def __init__(
        self, record: Record, history: History, bounds: Bounds, presses: list[JudgedPress]
    ) -> None:
        self._record, self._history, self._bounds = record, history, bounds
        self._reach, self._gateways = Reach(record, history), record.scenario.gateways
        self._names = {radio.id: radio.name for radio in record.scenario.radios}
        self._emergencies = [
            p for p in presses if p.rank.call_type is CallType.EMERGENCY and p.outcome == "granted"
        ]
        self._shown: defaultdict[str, set[str]] = defaultdict(set)  # the talkers, by listener
        self._network: dict[str, Json] = {}  # as each user was last told
        self._started: defaultdict[str, float] = defaultdict(float)
        self._claims: dict[str, str] = {}  # for whom each gateway last pressed
        self._sent: dict[tuple[str, str], float] = {}  # when a gateway last sent a talker's media
        self._troubled = dict.fromkeys(self._reach.sites, -inf)  # when a site's air last was

    def violations(self) -> Iterator[Violation]:
        record, end = self._record, self._history.end
        entries: list[Action | RadioEvent | RelayedMedia] = [*record.actions, *record.events]
        entries = sorted([*entries, *record.relayed], key=attrgetter("time"))[::-1]
        lasting: dict[_Fault, tuple[float, set[str]]] = {}
        for tick in range(ceil(end / MEDIA_PERIOD) + 1):
            now = min(tick * MEDIA_PERIOD, end)
            found: dict[_Fault, set[str]] = {}
            while entries and entries[-1].time <= now:
                found |= dict(self._note(entries.pop()))
            found = found | dict(self._faults(now)) if now < end else {}
            for fault in [fault for fault in lasting if fault not in found]:
                start, radios = lasting.pop(fault)
                if now - start > fault.longest + 1e-9:
                    text = fault.text.format(time=seconds(now - start), radios=names(radios))
                    involved = tuple(sorted(radios))
                    yield Violation(fault.promise, start, now, involved, text, fault.allowance)
            for fault, radios in found.items():
                lasting.setdefault(fault, (now, set()))[1].update(radios)

    def _note(self, entry: Action | RadioEvent | RelayedMedia) -> _Found:
        if isinstance(entry, RelayedMedia):
            time, gateway, talker, claimed = entry
            self._sent[gateway, talker] = time
            if talker != claimed:
                text = f"{gateway} sent the media of {talker} under another name"
                yield _Fault("sites", text, 0), {gateway, talker}
        elif isinstance(entry, Action):
            if entry.verb in STOPS:
                self._started[entry.radio] = entry.time
                self._shown.pop(entry.radio, None)
                self._network.pop(entry.radio, None)
            elif entry.verb == "press" and entry.peer:
                self._claims[entry.radio] = entry.peer
        elif (kind := entry.event["event"]) == "network":
            self._network[entry.radio] = entry.event
        elif kind.startswith("transmitter_"):
            shown, name = self._shown[entry.radio], self._names.get(entry.event["id"], "")
            (shown.add if kind == "transmitter_started" else shown.discard)(name)

    def _within(self, time: float) -> float:
        return time * self._bounds.alert + 2 * self._reach.lag  # `alert` is one second, stretched

    def _faults(self, now: float) -> _Found:
        """Times are promised, as on one site, while its air is good and has been for a while."""
        moment, reach, connected = self._history.at(now), self._reach, {}
        for site, radios in reach.sites.items():
            is_split = any(a in radios and b in radios for a, b in moment.link.deaf)
            if is_split or moment.link.worst_loss > PROMISED_LOSS:
                self._troubled[site] = now
            if now > self._troubled[site] + self._bounds.stall:
                since = now - self._bounds.stall
                users = {
                    radio
                    for radio in radios - self._gateways
                    if self._started[radio] <= max(since, 0) and self._history.is_up(radio, now)
                }
                yield from self._wrong_status(now, site, users, moment)
                if reach.is_connected(site, now, now):
                    connected[site] = users
        talkers = {
            r for r in moment.on_air.keys() - self._gateways if reach.site_of[r] in connected
        }
        yield from self._over_limit(talkers - moment.anyway)
        yield from self._stuck(moment, connected)
        for site, users in connected.items():
            yield from self._not_pre_empted(now, moment, site, connected)
            yield from self._wrongly_heard(now, site, users, talkers)
        if len(moment.on_air.keys() - self._gateways) == 1 and len(connected) == len(reach.sites):
            for talker in filter(self._is_told, talkers):
                text = f"{talker} talked alone, but was told for {{time}} that it is not heard"
                yield _Fault("sites", text, self._within(CLEAR)), {talker}

    def _is_told(self, talker: str) -> bool:
        return bool(self._network.get(talker, {}).get("unheard"))

    def _wrong_status(self, now: float, site: str, users: set[str], moment: Moment) -> _Found:
        shown = {user for user in users if self._network.get(user, {}).get("connected")}
        period = self._reach.period(site, now)
        if period.connected_from <= now >= self._reach.due(period.start) and users - shown:
            text = f"{site} was not connected for {{time}} after it should have been: {{radios}}"
            yield _Fault("sites", text, 0), users - shown
        elif period.is_lost:
            talkers = users & moment.on_air.keys() & self._network.keys()
            if untold := shown | {talker for talker in talkers if not self._is_told(talker)}:
                text = f"{site} was not told of the lost server for {{time}}: {{radios}}"
                yield _Fault("sites", text, NOTICE + 2 * self._reach.lag), untold

    def _over_limit(self, talkers: set[str]) -> _Found:
        limit = self._bounds.settings.max_transmitters
        if len(talkers) > limit:
            is_told = limit > 1 and sum(not self._is_told(talker) for talker in talkers) <= limit
            text = "over the limit across sites for {time}: {radios}"
            longest, allowance = (0, "gateway") if is_told else (self._within(CROSS), "")
            yield _Fault("limit", text, longest, allowance), talkers

    def _not_pre_empted(
        self, now: float, moment: Moment, site: str, connected: dict[str, set[str]]
    ) -> _Found:
        """From the press, until the site has an emergency on its air or room for one."""
        site_of = self._reach.site_of
        here = {r: rank.call_type for r, rank in moment.counted.items() if site_of[r] == site}
        is_full = len(here.keys() - self._gateways) >= self._bounds.settings.max_transmitters
        if is_full and CallType.EMERGENCY not in here.values():
            urgent = {
                r for r, rank in moment.on_air.items() if rank.call_type is CallType.EMERGENCY
            }
            urgent |= {press.radio for press in self._emergencies if press.time <= now < press.end}
            for radio in sorted(urgent - self._gateways):
                if site != site_of[radio] in connected:
                    text = f"the emergency of {radio} did not pre-empt at {site} for {{time}}"
                    yield _Fault("sites", text, self._within(PRE_EMPT)), {radio, *here}

    def _wrongly_heard(self, now: float, site: str, users: set[str], talkers: set[str]) -> _Found:
        site_of, sending = self._reach.site_of, defaultdict(set)
        for (gateway, talker), time in self._sent.items():
            if site_of[gateway] == site and now < time + _PAUSE:
                sending[talker].add(gateway)
        for talker, gateways in sending.items():
            if site_of[talker] == site:
                text = f"the media of {talker} came back to {site} for {{time}}"
                yield _Fault("sites", text, 0), {talker, *gateways}
            elif len(gateways) > 1:  # at a clean hand-over, both count for one pause
                text = f"the media of {talker} were sent twice at {site} for {{time}}"
                yield _Fault("sites", text, _PAUSE), {talker, *gateways}
        for talker in sorted(talkers):
            if site_of[talker] != site and not self._is_told(talker):
                missing = {
                    u for u in users if talker not in sending or talker not in self._shown[u]
                }
                if missing:
                    text = f"{talker} was not heard at {site}, and not told, for {{time}}"
                    yield _Fault("sites", text, self._within(CROSS)), {talker, *missing}

    def _stuck(self, moment: Moment, connected: dict[str, set[str]]) -> _Found:
        site_of = self._reach.site_of
        for gateway in sorted(moment.on_air.keys() & self._gateways):
            if (talker := self._claims.get(gateway, "")) not in moment.on_air:
                text = f"{gateway} stayed on the air for {{time}} after {talker} had left it"
                if site_of[gateway] in connected and site_of.get(talker) in connected:
                    yield _Fault("nothing sticks", text, self._within(CLEAR)), {gateway}
                else:
                    yield _Fault("nothing sticks", text, self._within(NOTICE)), {gateway}
