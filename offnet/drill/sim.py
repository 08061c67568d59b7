"""The `sim` back end: the daemon's own sessions in virtual time. One seed gives one record."""

import heapq
import struct
from collections.abc import Callable
from itertools import count
from random import Random
from typing import Any

from offnet import wire
from offnet.arbitration import Identity, Medium, Participant, Settings
from offnet.drill.air import Air
from offnet.drill.model import MEDIA_PERIOD, Action, DrillRadio, Scenario
from offnet.drill.plan import plan
from offnet.drill.record import RadioEvent, Record, SentDatagram
from offnet.session import GroupSession, Press

Core = Callable[[DrillRadio, Identity, Settings], Participant]
"""Makes a radio's protocol core. Tests put the standard as printed here."""

_RTP = struct.Struct("!BBHII")


def run(scenario: Scenario, seed: int, *, media: bool = False, core: Core | None = None) -> Record:
    """With `media`, the record holds every media packet as well as the control messages."""
    return _World(scenario, seed, media, core or _production).run()


def _production(_: DrillRadio, identity: Identity, settings: Settings) -> Participant:
    return Participant(identity, settings)


class _Station:
    """One run of a radio's daemon."""

    def __init__(self, name: str, session: GroupSession) -> None:
        self.name = name
        self.session = session
        self.alive = True
        self.wakes_at: float | None = None
        self.sending = False
        self.sequence = 0
        self.interval = session.participant.media_interval
        self.reported: dict[int, float] = {}  # when each stream was last reported to the core


class _World:
    def __init__(self, scenario: Scenario, seed: int, media: bool, core: Core) -> None:
        self._scenario = scenario
        self._record = Record(scenario, "sim", seed, plan(scenario, seed))
        self._keep_media = media
        self._make_core = core
        self._air = Air(seed)
        self._random = Random(f"radios {seed}")
        self._radios = {radio.name: radio for radio in scenario.radios}
        self._stations: dict[str, _Station] = {}
        self._pending: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        self._now = 0.0

    def run(self) -> Record:
        for name in self._radios:
            self._boot(name)
        for action in self._record.actions:
            self._at(action.time, self._act, action)
        while self._pending and self._pending[0][0] <= self._scenario.duration:
            self._now, _, step, arguments = heapq.heappop(self._pending)
            step(*arguments)
        return self._record

    def _at(self, time: float, step: Callable[..., None], *arguments: object) -> None:
        heapq.heappush(self._pending, (time, next(self._order), step, arguments))

    def _boot(self, name: str) -> None:
        radio = self._radios[name]
        identity = Identity(radio.id, *self._random.sample(range(1, 2**31 - 1), 3))
        core = self._make_core(radio, identity, self._scenario.settings_of(radio))
        session = GroupSession(core, self._random.randbytes)
        session.listen(self._now)
        session.take_events()
        self._stations[name] = station = _Station(name, session)
        self._step(station)

    def _act(self, action: Action) -> None:
        station = self._stations.get(action.radio)
        if action.link:
            self._air.change(action.link)
        elif action.verb in ("kill", "restart"):
            if station:
                self._stations.pop(action.radio).alive = False
            if action.verb == "restart":
                self._boot(action.radio)
        elif station:
            if action.verb == "press":
                press = Press(action.priority, action.call_type, action.anyway)
                station.session.press(self._now, press)
            else:
                station.session.release(self._now, "released")
            self._step(station)

    def _step(self, station: _Station) -> None:
        """Carry out the session's decisions."""
        session = station.session
        while datagrams := session.take_datagrams():
            for data in datagrams:
                self._send_control(station, data)
            session.sent(self._now, None)
        for event in session.take_events():
            values = {"event": event.name, **event._asdict()}
            self._record.events.append(RadioEvent(self._now, station.name, values))
        station.interval = session.participant.media_interval
        due = session.deadline
        if due is not None and (station.wakes_at is None or due < station.wakes_at):
            station.wakes_at = due
            self._at(max(due, self._now), self._wake, station, due)
        if not station.sending and session.transmitting:
            station.sending = True
            self._at(self._now + self._random.uniform(0, MEDIA_PERIOD), self._send_media, station)

    def _wake(self, station: _Station, due: float) -> None:
        if station.alive and due == station.wakes_at:
            station.wakes_at = None
            station.session.expire(self._now)
            self._step(station)

    def _send_control(self, sender: _Station, data: bytes) -> None:
        messages, heard_by = wire.decode(data), []
        for name, station in self._stations.items():
            if station is not sender and (
                times := self._air.arrivals(self._now, sender.name, name)
            ):
                heard_by.append(name)
                for time in times:
                    self._at(time, self._hear_control, station, messages, sender.name)
        datagram = SentDatagram(self._now, sender.name, "control", data, tuple(heard_by))
        self._record.datagrams.append(datagram)

    def _hear_control(self, station: _Station, messages: list[wire.Message], source: str) -> None:
        if station.alive:
            station.session.receive(self._now, messages, source)
            self._step(station)

    def _send_media(self, sender: _Station) -> None:
        if not (sender.alive and sender.session.transmitting):
            sender.sending = False
            return
        now, record = self._now, self._record
        ssrc = sender.session.participant.identity.video_ssrc
        self._at(now + MEDIA_PERIOD, self._send_media, sender)
        record.sent[sender.name] += 1
        if self._keep_media:
            sender.sequence = (sender.sequence + 1) & 0xFFFF
            header = _RTP.pack(0x80, 96, sender.sequence, round(now * 90_000) & 0xFFFFFFFF, ssrc)
            record.datagrams.append(SentDatagram(now, sender.name, "video", header + bytes(8)))
        for name, station in self._stations.items():
            if station is not sender and (times := self._air.arrivals(now, sender.name, name)):
                record.heard[sender.name, name] += 1
                # As in the native core, most packets never reach the protocol.
                time = min(times)
                if time >= station.reported.get(ssrc, -station.interval) + station.interval:
                    station.reported[ssrc] = time
                    self._at(time, self._hear_media, station, ssrc, sender.name)

    def _hear_media(self, station: _Station, ssrc: int, source: str) -> None:
        if station.alive:
            station.session.media(self._now, Medium.VIDEO, ssrc, source)
            self._step(station)
