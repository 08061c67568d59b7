"""The `sim` back end: the daemon's own `Radio` in virtual time. One seed gives one record."""

import heapq
import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from random import Random
from typing import Any, cast

from offnet import wire
from offnet.drill.air import Air, Drops
from offnet.drill.camera import SimulatedPacket, SimulatedPlayer
from offnet.drill.channel import SharedChannel, cost
from offnet.drill.model import (
    GROUP_ID,
    MEDIA_PERIOD,
    STOPS,
    Action,
    DrillRadio,
    Scenario,
    address_of,
    hosts_of,
    plan,
    position_of,
)
from offnet.drill.printed import Printed
from offnet.drill.record import (
    SIGNALLING,
    Crossing,
    Outage,
    RadioEvent,
    Record,
    SentDatagram,
    StatusSample,
)
from offnet.drill.sender import SimulatedSender
from offnet.errors import RefusalError
from offnet.media import rtp
from offnet.protocol.arbitration import CallType, Identity, Medium, Participant
from offnet.protocol.facts import Fix
from offnet.protocol.keys import Key
from offnet.protocol.presses import Press
from offnet.protocol.radio import Radio
from offnet.protocol.session import Datagram, Route
from offnet.protocol.settings import Group
from offnet.protocol.snapshot import GroupSnapshot
from offnet.wire import monp

_DATE = 1_800_000_000
_STREAMS = {"video": (Medium.VIDEO, 96, 90_000), "audio": (Medium.AUDIO, 111, 48_000)}
_NOT_PUBLISHED = "tone", "collision", "hidden_talkers"
_FAULTS = "kill", "restart", "reboot"
_KEY = Key(bytes(16), 1, bytes(16))  # the simulator has no cipher, so only having one matters
_BUTTON = "talk"


def run(scenario: Scenario, seed: int, *, media: bool = False) -> Record:
    """With `media`, the record holds every media packet as well as the control messages."""
    if scenario.sites:
        from offnet.drill.sites import Sites  # only such a drill needs offnet.network

        return Sites(scenario, seed, media).run()
    return World(scenario, seed, media).run()


class Station:
    """One run of a radio's daemon. Its monotonic clock reads 0 at the drill's time `booted`."""

    def __init__(self, name: str, host: str, radio: Radio, booted: float) -> None:
        self.name, self.host, self.radio, self.booted = name, host, radio, booted
        self.groups: dict[str, Sockets] = {}  # by the name that the radio has for each
        self.wakes_at: float | None = None
        self.heard: set[int] = set()  # call datagrams, which SRTP lets through only once in a run


class Sockets:
    """What a daemon has open for one group."""

    def __init__(self, station: Station, snapshot: GroupSnapshot, record: Record) -> None:
        self.station, self.snapshot, self.record = station, snapshot, record
        self.is_open, self.is_sending = True, False
        self.sender: SimulatedSender | None = None  # only with a link rate
        self.sequences = dict.fromkeys(_STREAMS, 0)
        self.reported: dict[int, float] = {}  # when each stream was last reported to the radio
        self.control_waiting = 0  # datagrams that the shared channel has yet to carry
        theirs, ours = snapshot.media, snapshot.own_media or snapshot.media
        self.sends_to, self.listens_on = theirs[:2], ours[:2]  # an address and a port


class World:
    def __init__(self, scenario: Scenario, seed: int, media: bool) -> None:
        self._scenario, self._seed, self._keep_media = scenario, seed, media
        outages: list[Outage] = []
        self._records = {
            group: Record(scenario.within(group), "sim", seed, outages=outages, group=group)
            for group in scenario.members
        }
        self._private = Record(scenario, "sim", seed, group="private")
        self._air, self._drops = Air(seed, outages), Drops()
        self._random, self._call_random = Random(f"radios {seed}"), Random(f"calls {seed}")
        self._hosts = hosts_of(scenario)
        self._groups = {radio.name: _groups_of(scenario, radio) for radio in scenario.radios}
        self._record_at = {address_of(n): each for n, each in enumerate(self._records.values())}
        self._disks: dict[str, tuple[str, float]] = {}  # what each radio saved, and by which boot
        self._boots: dict[str, float] = {}
        self._taped: list[tuple[Sockets, Datagram]] = []  # for a replay
        self._views: list[StatusSample] = []
        self._stations: dict[str, Station] = {}
        self._listeners: dict[object, list[Sockets]] = {}  # by address and port
        self._pending: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        self.now = 0.0
        self._channel = SharedChannel(self, scenario.rate) if scenario.rate else None
        self._players: dict[tuple[str, str, str], SimulatedPlayer] = {}

    def run(self) -> Record:
        for name in self._groups:
            self._boot(name, same_clock=False)
        for action in plan(self._scenario, self._seed):
            self.at(action.time, self._act, action)
        while self._pending and self._pending[0][0] <= self._scenario.duration:
            self.now, _, step, arguments = heapq.heappop(self._pending)
            step(*arguments)
        self.now = self._scenario.duration
        for station in self._stations.values():
            self._look_at(station)
        record, *others = self._records.values()
        record.others, record.views = others, self._views
        record.private = self._private if self._private.events else None
        for played in (each for part in record.parts for each in part.played.values()):
            played.sort()
        record.notes += self._drops.notes()
        return record

    def at(self, time: float, step: Callable[..., None], *arguments: object) -> None:
        heapq.heappush(self._pending, (time, next(self._order), step, arguments))

    # The scenario's actions

    def _act(self, action: Action) -> None:
        station = self._stations.get(action.radio)
        if not station and action.verb in ("reload", "rename"):
            return  # in the record, it would pass for a start of the dead radio
        for record in self._records_of(action, station):
            record.actions.append(action)
        if action.link:
            self._air.change(self.now, action.link)
        elif action.drop:
            self._drops.add(action.drop)
        elif action.verb == "replay":
            self._replay(action.radio)
        elif action.verb in _FAULTS:
            self._kill(action.radio)
            if action.verb != "kill":
                self._look_at(self._boot(action.radio, same_clock=action.verb == "restart"))
        elif station:
            if action.verb in STOPS:
                self._look_at(station)
            with suppress(RefusalError):  # as a user's command may be
                self._command(station, action)
            self._step(station)
            if action.verb in STOPS:
                self._look_at(station)

    def _look_at(self, station: Station) -> None:
        radio, now = station.radio, self.now - station.booted
        groups = [radio.status(now, name) for name in station.groups]
        alarms = {alarm["id"]: alarm for group in groups for alarm in group["alarms"]}
        roll = {entry["id"]: entry for group in groups for entry in group["roll"]}
        has_alert = any(group["alert"] for group in groups)
        self._views.append(StatusSample(self.now, station.name, has_alert, alarms, roll))

    def _records_of(self, action: Action, station: Station | None) -> list[Record]:
        """A press belongs to the group that it goes to, and anything else to all of the radio's."""
        if action.group:
            return [self._records[action.group]]
        if station and action.verb == "press":
            snapshot = station.radio.snapshot
            is_for_team = action.call or action.call_type is CallType.EMERGENCY
            return [station.groups[snapshot.home if is_for_team else snapshot.default].record]
        members = self._scenario.members.items()
        return [self._records[g] for g, radios in members if action.radio in (*radios, "")]

    def _command(self, station: Station, action: Action) -> None:
        radio, now = station.radio, self.now - station.booted
        named = (name for name, each in station.groups.items() if each.record.group == action.group)
        group, press = next(named, None), Press(action.priority, action.call_type, action.anyway)
        commands: dict[str, Callable[[], None]] = {
            "press": lambda: radio.press(now, press, group, _BUTTON),
            "release": lambda: self._release(station, [group] if group else list(station.groups)),
            "start": lambda: radio.start_call(now, press, group),
            "join": lambda: radio.join_call(now, group),
            "end": lambda: radio.end_call(now, group or radio.snapshot.home),
            "alert": lambda: radio.raise_alert(now, group),
            "alert_cancel": lambda: radio.cancel_alert(now, group),
            "acknowledge": lambda: radio.acknowledge(now, group=group),
            "who": lambda: radio.call_roll(now, group),
            "select": lambda: radio.select(now, group or ""),
            "dial": lambda: radio.dial(now, self._scenario.radio(action.peer).id, group=group),
            "answer": lambda: radio.answer(now, group, accept=True),
            "hang_up": lambda: radio.hang_up(now),
            "reload": lambda: self._configure(station, restart=True),
            "rename": lambda: self._rename(station),
        }
        commands[action.call or action.verb]()

    def _release(self, station: Station, groups: list[str]) -> None:
        for group in groups:
            if group in station.radio.snapshot.groups:
                station.radio.release(self.now - station.booted, group, "released")

    def _rename(self, station: Station) -> None:
        groups = self._groups[station.name]
        groups[:] = [group._replace(name=f"{group.name}+") for group in groups]
        self._configure(station)

    def _configure(self, station: Station, *, restart: bool = False) -> None:
        user, groups = self._scenario.radio(station.name).id, self._groups[station.name]
        station.radio.configure(self.now - station.booted, user, groups, restart=restart)

    def _boot(self, name: str, *, same_clock: bool) -> Station:
        booted = self._boots[name] = self._boots[name] if same_clock else self.now
        radio = self._new_radio(name, booted)
        self._stations[name] = station = Station(name, self._hosts[name], radio, booted)
        self._configure(station)
        radio.take_events()  # a record has each radio start in silence
        self._step(station)
        return station

    def _new_radio(self, name: str, booted: float) -> Radio:
        """Each radio's date is out by its own number of years."""
        saved, saved_by = self._disks.get(name, ("null", 0.0))
        new_participant = partial(self._participant, self._scenario.radio(name))
        has_speech = bool(self._scenario.rate) and self._scenario.camera.speech
        radio = Radio(self._call_random.randbytes, new_participant, drains=has_speech)
        now, years = self.now - booted, Random(f"date {self._seed} {name}").choice((0, 0, -50, 10))
        radio.set_date(now, _DATE + years * 365 * 86_400 + self.now, None if years else "system")
        if state := json.loads(saved):
            radio.restore(now, state, same_clock=saved_by == booted)
        radio.set_fix(now, Fix(*position_of(self._scenario, name), now))
        return radio

    def _participant(self, radio: DrillRadio, group: Group) -> Participant:
        identity = Identity(radio.id, *self._random.sample(range(1, 2**31 - 1), 3))
        model = Printed if radio.printed else Participant
        return cast(Participant, model(identity, group.settings))

    def _kill(self, name: str) -> None:
        if station := self._stations.pop(name, None):
            self._look_at(station)
            if (saved := json.dumps(station.radio.saved)) != self._disks.get(name, ("",))[0]:
                self._disks[name] = saved, station.booted
            station.wakes_at = None
            for sockets in station.groups.values():
                self._close(sockets)

    # The daemon's part

    def _step(self, station: Station) -> None:
        """Carry out what the radio has decided."""
        radio, groups = station.radio, station.groups
        self._send_all(station)
        closed = self._match_groups(station)
        for event in radio.take_events():
            if event["event"] not in _NOT_PUBLISHED:
                name = event.pop("group")
                record = (groups.get(name) or closed[name]).record
                record.events.append(RadioEvent(self.now, station.name, dict(event)))
        due = radio.deadline
        if due is not None and (station.wakes_at is None or due < station.wakes_at):
            station.wakes_at = due
            self.at(max(due + station.booted, self.now), self._wake, station, due)
        for name, snapshot in radio.snapshot.groups.items():
            (sockets := groups[name]).snapshot = snapshot
            if sockets.sender:
                sockets.sender.follow(snapshot)
            elif snapshot.transmitting and not sockets.is_sending:
                sockets.is_sending = True
                self.at(self.now + self._random.uniform(0, MEDIA_PERIOD), self._send_media, sockets)

    def _send_all(self, station: Station, now: float | None = None) -> None:
        radio, groups = station.radio, station.groups
        now = self.now - station.booted if now is None else now
        while True:
            backlog = [name for name, sockets in groups.items() if sockets.control_waiting]
            if not (datagrams := radio.take_datagrams(now, backlog)):
                return
            for datagram in datagrams:
                self._send(groups[datagram.group], datagram)
            for group in {d.group: 0 for d in datagrams if d.route is Route.ARBITRATION}:
                radio.sent(now, group, None)

    def _match_groups(self, station: Station) -> dict[str, Sockets]:
        """Returns those that it has closed."""
        radio, groups, closed = station.radio, station.groups, {}
        while (serials := [g.serial for g in radio.snapshot.groups.values()]) != [
            sockets.snapshot.serial for sockets in groups.values()
        ]:
            for name in [n for n, each in groups.items() if each.snapshot.serial not in serials]:
                closed[name] = groups.pop(name)
                self._close(closed[name])
            for name, snapshot in radio.snapshot.groups.items():
                kept = groups.pop(name, None)
                groups[name] = kept or self._open(station, snapshot)
            self._send_all(station)
        return closed

    def _open(self, station: Station, snapshot: GroupSnapshot) -> Sockets:
        record = self._record_at.get(snapshot.settings.address, self._private)
        sockets = Sockets(station, snapshot, record)
        self._listeners.setdefault(sockets.listens_on, []).append(sockets)
        if self._channel:
            crossed = partial(self._spread_media, sockets)
            sockets.sender = SimulatedSender(
                self, self._channel, record, station.name, snapshot, crossed
            )
        station.radio.set_link(self.now - station.booted, snapshot.name, station.host, None)
        return sockets

    def _close(self, sockets: Sockets) -> None:
        sockets.is_open = False
        self._listeners[sockets.listens_on].remove(sockets)
        if sockets.sender:
            sockets.sender.stop()

    def _wake(self, station: Station, due: float) -> None:
        if due == station.wakes_at:
            station.wakes_at, now = None, max(due, self.now - station.booted)
            station.radio.expire(now)
            self._send_all(station, now)
            self._step(station)

    # The air

    def _send(self, sender: Sockets, datagram: Datagram) -> None:
        sender.control_waiting += datagram.route is not Route.CALL
        if self._channel:
            bits = cost(len(datagram.data))
            self._channel.send(sender.station.name, bits, self._spread, sender, datagram)
        else:
            self._spread(sender, datagram)

    def _spread(self, sender: Sockets, datagram: Datagram) -> None:
        (_, route, data, to), talker, record = datagram, sender.station.name, sender.record
        sender.control_waiting -= route is not Route.CALL
        call = None if route is Route.ARBITRATION else monp.decode(monp.unwrap(data) or data)
        messages, heard_by = [] if call else wire.decode(data), []
        if route is Route.CARRIED_CALL:
            self._taped.append((sender, datagram))
        deaf = {talker, *self._drops.missed_by(talker, messages)}
        for listener in self._listeners.get(sender.sends_to, ()):
            name, is_meant = listener.station.name, to in (None, listener.station.host)
            if (
                name not in deaf
                and is_meant
                and (times := self._air.arrivals(self.now, talker, name))
            ):
                heard_by.append(name)
                for time in times:
                    self.at(time, self._hear, listener, datagram, call or messages, sender)
        kind = SIGNALLING if route is Route.CALL else "control"
        record.datagrams.append(SentDatagram(self.now, talker, kind, data, tuple(heard_by)))
        if self._channel:
            crossing = Crossing(self.now, talker, "control", cost(len(data)), bool(heard_by))
            record.crossings.append(crossing)

    def _replay(self, talker: str) -> None:
        """Somebody has recorded that radio's call messages, and sends them all again."""
        for sender, datagram in self._taped:
            for listener in self._listeners.get(sender.sends_to, ()):
                station = listener.station
                if (
                    sender.station.name == talker != station.name
                    and id(datagram) not in station.heard
                ):
                    call = monp.decode(monp.unwrap(datagram.data) or b"")
                    self.at(self.now, self._hear, listener, datagram, call, sender)

    def _hear(
        self,
        listener: Sockets,
        datagram: Datagram,
        heard: monp.Message | list[wire.Message],
        sender: Sockets,
    ) -> None:
        if not listener.is_open:
            return
        station, group, source = listener.station, listener.snapshot.name, sender.station.host
        radio, now = station.radio, self.now - station.booted
        if isinstance(heard, list):
            radio.receive(now, group, heard, source)
        elif datagram.route is Route.CARRIED_CALL:
            station.heard.add(id(datagram))
            radio.receive_carried(now, group, heard, source)
        else:
            radio.receive_call(now, None if datagram.to else group, heard, source)
        self._step(station)

    def _send_media(self, sender: Sockets) -> None:
        sender.is_sending = sender.is_open and sender.snapshot.transmitting
        if sender.is_sending:
            self.at(self.now + MEDIA_PERIOD, self._send_media, sender)
            ssrc = sender.snapshot.identity.video_ssrc
            self._spread_media(sender, SimulatedPacket("video", 8, self.now), ssrc)

    def _spread_media(self, sender: Sockets, packet: SimulatedPacket, ssrc: int) -> None:
        now, record, talker, heard = self.now, sender.record, sender.station.name, False
        record.sent[talker] += 1
        if self._keep_media:
            data = _rtp(sender, packet, ssrc)
            record.datagrams.append(SentDatagram(now, talker, packet.kind, data))
        for listener in self._listeners.get(sender.sends_to, ()):
            name = listener.station.name
            if name != talker and (times := self._air.arrivals(now, talker, name)):
                record.heard[talker, name] += 1
                heard, time, interval = True, min(times), listener.snapshot.media_interval
                if self._channel and packet.size:
                    self._player(record, talker, name).receive(time, packet)
                # As in the native core, most packets never reach the protocol.
                if time >= listener.reported.get(ssrc, -interval) + interval:
                    listener.reported[ssrc], medium = time, _STREAMS[packet.kind][0]
                    self.at(time, self._hear_media, listener, medium, ssrc, sender.station.host)
        if self._channel:
            bits = cost(rtp.HEADER_SIZE + packet.size)
            record.crossings.append(Crossing(now, talker, packet.kind, bits, heard))

    def _player(self, record: Record, talker: str, listener: str) -> SimulatedPlayer:
        if not (player := self._players.get(key := (record.group, talker, listener))):
            player = self._players[key] = SimulatedPlayer(record, talker, listener)
        return player

    def _hear_media(self, listener: Sockets, medium: Medium, ssrc: int, source: str) -> None:
        if listener.is_open:
            station, group = listener.station, listener.snapshot.name
            station.radio.media(self.now - station.booted, group, medium, ssrc, source)
            self._step(station)


def _groups_of(scenario: Scenario, radio: DrillRadio) -> list[Group]:
    settings, calls = scenario.settings_of(radio), scenario.calls
    return [
        Group(
            name,
            GROUP_ID.replace("@", f"{number or ''}@"),
            address_of(number),
            settings=settings,
            keys=(_KEY,) if scenario.keyed else (),
            repair_port=20035,
            calls=calls,
        )
        for number, (name, members) in enumerate(scenario.members.items())
        if radio.name in members
    ]


def _rtp(sender: Sockets, packet: SimulatedPacket, ssrc: int) -> bytes:
    _, payload_type, clock_rate = _STREAMS[packet.kind]
    sender.sequences[packet.kind] += 1
    numbers = sender.sequences[packet.kind], round(packet.made * clock_rate)
    return rtp.Packet(packet.ends_picture, payload_type, *numbers, ssrc, bytes(packet.size)).write()
