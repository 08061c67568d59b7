"""The `sim` back end: the daemon's own sessions in virtual time. One seed gives one record."""

import heapq
import struct
from collections.abc import Callable
from functools import partial
from itertools import count
from random import Random
from typing import Any

from offnet import wire
from offnet.arbitration import Identity, Medium, Participant, Settings
from offnet.arbitration.events import NAMES
from offnet.calls.context import GroupProfile, Station
from offnet.drill.air import Air
from offnet.drill.camera import Packet, Player
from offnet.drill.channel import SharedChannel, cost
from offnet.drill.drops import Drops
from offnet.drill.model import (
    GROUP_ADDRESS,
    GROUP_ID,
    MEDIA_PERIOD,
    Action,
    DrillRadio,
    Scenario,
    host_of,
)
from offnet.drill.plan import plan
from offnet.drill.record import SIGNALLING, Crossing, RadioEvent, Record, SentDatagram
from offnet.drill.sender import RTP_HEADER, Sender
from offnet.session import GroupSession, Press
from offnet.session.signalling import Signalling
from offnet.wire import monp, sdp

Core = Callable[[DrillRadio, Identity, Settings], Participant]
"""Makes a radio's protocol core. Tests put the standard as printed here."""

_DATE = 1_800_000_000
_MEDIA = sdp.Media(GROUP_ADDRESS, 20036, 20034, 20032, 20035)
_RTP = struct.Struct("!BBHII")
_STREAMS = {"video": (Medium.VIDEO, 96, 90_000), "audio": (Medium.AUDIO, 111, 48_000)}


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
        self.sender: Sender | None = None  # only with a link rate
        self.sequences = dict.fromkeys(_STREAMS, 0)
        self.interval = session.participant.media_interval
        self.reported: dict[int, float] = {}  # when each stream was last reported to the core
        self.control_waiting = 0  # datagrams that the shared channel has yet to carry

    def has_backlog(self) -> bool:
        return self.control_waiting > 0


class _World:
    def __init__(self, scenario: Scenario, seed: int, media: bool, core: Core) -> None:
        self._scenario = scenario
        self._record = Record(scenario, "sim", seed, plan(scenario, seed))
        self._keep_media = media
        self._make_core = core
        self._air = Air(seed, self._record.outages)
        self._drops = Drops()
        self._random = Random(f"radios {seed}")
        self._call_random = Random(f"calls {seed}")
        self._radios = {radio.name: radio for radio in scenario.radios}
        self._stations: dict[str, _Station] = {}
        self._pending: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        self.now = 0.0
        self._channel = SharedChannel(self, scenario.rate) if scenario.rate else None
        self._players: dict[tuple[str, str], Player] = {}

    def run(self) -> Record:
        for name in self._radios:
            self._boot(name)
        for action in self._record.actions:
            self.at(action.time, self._act, action)
        while self._pending and self._pending[0][0] <= self._scenario.duration:
            self.now, _, step, arguments = heapq.heappop(self._pending)
            step(*arguments)
        for played in self._record.played.values():
            played.sort()
        self._record.notes += self._drops.notes()
        return self._record

    def at(self, time: float, step: Callable[..., None], *arguments: object) -> None:
        heapq.heappush(self._pending, (time, next(self._order), step, arguments))

    def _boot(self, name: str) -> None:
        radio = self._radios[name]
        identity = Identity(radio.id, *self._random.sample(range(1, 2**31 - 1), 3))
        core = self._make_core(radio, identity, self._scenario.settings_of(radio))
        session = GroupSession(core, self._random.randbytes, self._signalling(radio, core))
        session.listen(self.now)
        session.take_events()
        self._stations[name] = station = _Station(name, session)
        if self._channel:
            crossed = partial(self._spread_media, station)
            station.sender = Sender(self, self._channel, self._record, name, session, crossed)
        self._step(station)

    def _signalling(self, radio: DrillRadio, core: Participant) -> Signalling:
        """Each radio's date is out by its own number of years."""
        error = self._call_random.choice((0, 0, -50, 10)) * 365 * 86_400
        station = Station(self._call_random.randbytes, lambda: _DATE + error + self.now)
        station.address = host_of(self._scenario, radio.name)
        profile = GroupProfile(radio.id, _MEDIA, GROUP_ID, self._scenario.calls)
        return Signalling(core, profile, station)

    def _act(self, action: Action) -> None:
        station = self._stations.get(action.radio)
        if action.link:
            self._air.change(self.now, action.link)
        elif action.drop:
            self._drops.add(action.drop)
        elif action.verb in ("kill", "restart"):
            if station:
                self._stations.pop(action.radio).alive = False
                if station.sender:
                    station.sender.stop()
            if action.verb == "restart":
                self._boot(action.radio)
        elif station:
            _command(station.session, self.now, action)
            self._step(station)

    def _step(self, station: _Station) -> None:
        """Carry out the session's decisions."""
        session, context = station.session, station.session.calls.context
        if context.outbox:
            self._send_signalling(station)
        while datagrams := session.take_datagrams(self.now, station.has_backlog):
            for data in datagrams:
                self._send_control(station, data)
            session.sent(self.now, None)
        if context.outbox:
            self._send_signalling(station)
        for event in session.take_events():
            values = {"event": NAMES[type(event)], **event._asdict()}
            self._record.events.append(RadioEvent(self.now, station.name, values))
        for name, values in session.take_call_events():
            self._record.events.append(
                RadioEvent(self.now, station.name, {"event": name, **values})
            )
        station.interval = session.participant.media_interval
        due = session.deadline
        if due is not None and (station.wakes_at is None or due < station.wakes_at):
            station.wakes_at = due
            self.at(max(due, self.now), self._wake, station, due)
        if station.sender:
            station.sender.follow()
        elif not station.sending and session.transmitting:
            station.sending = True
            self.at(self.now + self._random.uniform(0, MEDIA_PERIOD), self._send_media, station)

    def _wake(self, station: _Station, due: float) -> None:
        if station.alive and due == station.wakes_at:
            station.wakes_at = None
            station.session.expire(self.now)
            self._step(station)

    def _send_signalling(self, sender: _Station) -> None:
        for data, on_control_port, _ in sender.session.signalling.take_datagrams():
            self._send_control(sender, data, "control" if on_control_port else SIGNALLING)

    def _send_control(self, sender: _Station, data: bytes, kind: str = "control") -> None:
        sender.control_waiting += kind == "control"
        if self._channel:
            self._channel.send(
                sender.name, cost(len(data)), self._spread_control, sender, data, kind
            )
        else:
            self._spread_control(sender, data, kind)

    def _spread_control(self, sender: _Station, data: bytes, kind: str) -> None:
        sender.control_waiting -= kind == "control"
        call = monp.decode(monp.unwrap(data) or data)
        messages, heard_by = [] if call else wire.decode(data), []
        hear, heard = (self._hear_call, call) if call else (self._hear_control, messages)
        deaf = {sender.name, *self._drops.missed_by(sender.name, messages)}
        for name, station in self._stations.items():
            if name not in deaf and (times := self._air.arrivals(self.now, sender.name, name)):
                heard_by.append(name)
                for time in times:
                    self.at(time, hear, station, heard, sender.name)
        self._record.datagrams.append(
            SentDatagram(self.now, sender.name, kind, data, tuple(heard_by))
        )
        if self._channel:
            crossing = Crossing(self.now, sender.name, "control", cost(len(data)), bool(heard_by))
            self._record.crossings.append(crossing)

    def _hear_call(self, station: _Station, message: monp.Message, source: str) -> None:
        if station.alive:
            session, address = station.session, host_of(self._scenario, source)
            session.signal(self.now, partial(session.calls.receive, message, address))
            self._step(station)

    def _hear_control(self, station: _Station, messages: list[wire.Message], source: str) -> None:
        if station.alive:
            station.session.receive(self.now, messages, source)
            self._step(station)

    def _send_media(self, sender: _Station) -> None:
        if not (sender.alive and sender.session.transmitting):
            sender.sending = False
            return
        self.at(self.now + MEDIA_PERIOD, self._send_media, sender)
        ssrc = sender.session.participant.identity.video_ssrc
        self._spread_media(sender, Packet("video", 8, self.now), ssrc)

    def _spread_media(self, sender: _Station, packet: Packet, ssrc: int) -> None:
        now, record, talker, heard = self.now, self._record, sender.name, False
        record.sent[talker] += 1
        if self._keep_media:
            data = _rtp(sender, packet, ssrc)
            record.datagrams.append(SentDatagram(now, talker, packet.kind, data))
        for name, station in self._stations.items():
            if name != talker and (times := self._air.arrivals(now, talker, name)):
                record.heard[talker, name] += 1
                heard, time = True, min(times)
                if self._channel and packet.size:
                    self._player(talker, name).receive(time, packet)
                # As in the native core, most packets never reach the protocol.
                if time >= station.reported.get(ssrc, -station.interval) + station.interval:
                    station.reported[ssrc] = time
                    self.at(time, self._hear_media, station, _STREAMS[packet.kind][0], ssrc, talker)
        if self._channel:
            bits = cost(RTP_HEADER + packet.size)
            record.crossings.append(Crossing(now, talker, packet.kind, bits, heard))

    def _player(self, talker: str, listener: str) -> Player:
        if not (player := self._players.get((talker, listener))):
            player = self._players[talker, listener] = Player(self._record, talker, listener)
        return player

    def _hear_media(self, station: _Station, medium: Medium, ssrc: int, source: str) -> None:
        if station.alive:
            station.session.media(self.now, medium, ssrc, source)
            self._step(station)


def _command(session: GroupSession, now: float, action: Action) -> None:
    press = Press(action.priority, action.call_type, action.anyway)
    match action.call or action.verb:
        case "press":
            session.press(now, press)
        case "release":
            session.release(now, "released")
        case "start":
            session.start_call(now, press)
        case "join":
            session.join_call(now)
        case "end":
            session.end_call(now)
        case "alert":
            session.signal(now, session.calls.alerts.raise_)
        case "alert_cancel":
            session.signal(now, session.calls.alerts.cancel)
        case "who":
            session.signal(now, session.calls.roll_call.start)


def _rtp(sender: _Station, packet: Packet, ssrc: int) -> bytes:
    _, payload_type, clock_rate = _STREAMS[packet.kind]
    sender.sequences[packet.kind] = sequence = (sender.sequences[packet.kind] + 1) & 0xFFFF
    ticks = round(packet.made * clock_rate) & 0xFFFFFFFF
    header = _RTP.pack(0x80, packet.ends_picture << 7 | payload_type, sequence, ticks, ssrc)
    return header + bytes(packet.size)
