"""One radio: its groups, its channel switch, its private call and its team.

Every input is a method that takes the time first, in seconds on a monotonic clock. One that the
radio refuses raises `RefusalError`, and changes nothing. After each input, the caller:

1. Opens or shuts each group's media gate, as `snapshot` says.
2. Sends `take_datagrams`, and reports with `sent`. If there were any, it goes back to 1.
3. Opens the sockets of each new group in `snapshot`, reports with `set_link`, and goes back to 1.
4. Publishes `take_events`, and stores `saved` if it is a new one.
5. Arranges to call `expire` at `deadline`.

Where an input takes a group, None means the default one.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from offnet import wire
from offnet.errors import RefusalError
from offnet.json_types import Json
from offnet.protocol.allowance import Allowance
from offnet.protocol.arbitration import CallType, Medium, Participant
from offnet.protocol.arbitration.events import TransmitterStopped
from offnet.protocol.arbitration.messages import is_about_its_sender, names_its_sender
from offnet.protocol.calls import private_call
from offnet.protocol.calls.private_call import CallMedia, Mode
from offnet.protocol.dialled import as_group
from offnet.protocol.facts import Facts, Fix, Health, describe_fix
from offnet.protocol.positions import USUAL_RATE
from offnet.protocol.presses import Press
from offnet.protocol.session import Datagram, GroupSession, uses_call_port
from offnet.protocol.settings import Group
from offnet.protocol.snapshot import Snapshot
from offnet.protocol.ssrcs import RandomBytes, draw_identity
from offnet.protocol.team import Team
from offnet.text import answers_to, labels, quoted
from offnet.wire import monp, short_data

if TYPE_CHECKING:
    from offnet.client import types
    from offnet.client.events import Event

HANG_UP_TIME = 30.0  # seconds after a private call in which a bare `end_call` still means that call

SAVE_SOON = 0.5  # seconds for which a new radio on the roll waits to be stored
SAVE_PERIOD = 60.0  # seconds between saves, if only times and positions have changed

VOLUMES, USUAL_VOLUME = range(1, 11), 7  # none is silent, since an alarm must be heard

_ENDED = "released", "revoked"  # as arbitration words an orderly end
_PARTIES = "caller", "callee", "sender", "requester"


class Attention(NamedTuple):
    """What waits for the user, and the tone to repeat meanwhile."""

    group: str
    alarms: list[str]  # the users whose alarms sound
    is_own_alert: bool  # with no alarms: this user's alert, or else a call
    tone: str | None


class Radio:
    def __init__(
        self,
        random: RandomBytes,
        new_participant: Callable[[Group], Participant] | None = None,
        *,
        drains: bool = False,
    ) -> None:
        """With `new_participant`, a drill can run another model of arbitration.

        With `drains`, a release waits for the last media: see `drained`.
        """
        self._drains, self.volume = drains, USUAL_VOLUME
        self._facts = Facts(random)
        self._new_participant = new_participant
        self._serials = count(1)
        self._sessions: dict[str, GroupSession] = {}  # in the file's order, then any dialled
        self._closed: list[GroupSession] = []  # until their last datagrams and events are taken
        self._team = Team(self._facts)
        self._switch: str | None = None  # once somebody has turned it
        self._switch_place: str | None = None  # which finds that group again after a rename
        self.saved: Json | None = None  # for `restore`. It is replaced when it should be stored
        self._saves = Allowance(50, 1 / SAVE_SOON)  # anybody in a clear group can cause one
        self._board_group: str | None = None  # selected until somebody turns the switch
        self._dialled: GroupSession | None = None
        self._dialled_media: CallMedia | None = None
        self._dialled_has_begun = self._dialled_is_selected = self._has_call_control = False
        self._snapshot: Snapshot | None = None
        self._people: Mapping[str, str] = {}
        self._names: tuple[int, dict[str, str]] = -1, {}  # with the size of the roll that it is for

    # Its settings, and the world around it

    def restore(self, now: float, saved: Json, *, same_clock: bool) -> None:
        """After `set_date`, and before `configure`. The monotonic clock starts afresh at a reboot.

        Damage raises `ValueError`, `LookupError`, `TypeError` or `AttributeError`.
        """
        time_off = max(self._facts.date(now) - saved["date"], 0) if self._facts.date_source else 0
        shift = 0 if same_clock else now - saved["now"] - time_off
        self._team.restore(saved, shift, is_exact=same_clock)
        self._switch, self._switch_place = (saved[k] and str(saved[k]) for k in ("switch", "place"))
        self.set_volume(now, int(saved["volume"]))
        self.saved = saved

    def configure(
        self,
        now: float,
        user: str,
        groups: Sequence[Group],
        *,
        board_group: str | None = None,
        restart: bool = False,
        people: Mapping[str, str] | None = None,
        link_rate: int | None = None,
    ) -> None:
        """At the start, and at each reload. Without `restart`, unchanged groups go on."""
        wanted, former = {group.name: group for group in groups}, {}
        for session in self._configured:
            group = wanted.get(session.name)
            if (
                restart
                or user != self._facts.user
                or not (group and group.continues(session.group))
            ):
                successor = group or next(
                    (g for g in groups if g.place == session.group.place), None
                )
                self._retire(now, session, returns=successor is not None)
                former[successor.name if successor else ""] = session
        self._facts.user, self._board_group = user, board_group
        self._people, self._names = people or {}, (-1, {})
        self._has_call_control = any(group.calls.call_control for group in groups)
        self._facts.keyed_places = frozenset(group.place for group in groups if group.keys)
        self._team.positions.link_rate = link_rate or USUAL_RATE
        kept, self._sessions = self._sessions, {}
        for group in groups:
            others = [g for g in groups if g.address == group.address and g is not group]
            session = kept.get(group.name) or self._open(now, group, others)
            session.adopt(group)
            self._sessions[group.name] = session
            if group.name in former and group.name not in kept:
                session.take_over_from(former[group.name])
        if self._dialled:
            self._sessions.setdefault(self._dialled.name, self._dialled)
        self._team.use(now, (session.calls.context for session in self._configured))
        if self._switch not in wanted:
            renamed = (c.name for c in self._team.groups.values() if c.place == self._switch_place)
            self._switch = next(renamed, self._switch)
        self._settle(now, *self._sessions.values())

    def set_link(self, now: float, group: str, address: str | None, reason: str | None) -> None:
        """This radio's address in the group, or else the reason why nothing can be sent."""
        link: types.Link = {"up": address is not None, "address": address, "reason": reason}
        if link != (session := self._sessions[group]).link:
            session.set_link(now, link)
            if address and session is not self._dialled:
                self._team.at(now).alert.repeat_now(session.calls.context)
                self._team.messages.offer_soon(session.calls.context)
            self._settle(now, session)

    def set_date(self, now: float, date: float, source: str | None) -> None:
        """With no `source`, such as "gpsd", the radio prefers a date that it hears."""
        self._facts.set_date(now, date, source)

    def set_health(self, health: Health) -> None:
        self._facts.health = health

    def set_fix(self, now: float, fix: Fix | None) -> None:
        is_new, self._facts.fix = fix != self._facts.fix, fix
        if fix and is_new:
            self._team.at(now).positions.fix_changed(fix)

    def set_loss(self, group: str, loss: float | None) -> None:
        self._sessions[group].calls.context.loss = loss

    def set_ports_in_use(self, ports: Collection[int]) -> None:
        """A private call keeps clear of these."""
        self._facts.ports_in_use = ports

    def stop(self, now: float, reason: str) -> None:
        """Leave the air, and refuse every later press. `releasing_until` says for how long."""
        for session in self._sessions.values():
            session.calls.at(now).private_call.release(reason)
            session.stop(now, reason)
        self._settle(now, *self._sessions.values())
        if self._team.roll.has_changed or self._team.messages.has_changed:
            self._save(now)

    # Presses and the channel switch

    def press(
        self, now: float, press: Press, group: str | None = None, source: object | None = None
    ) -> None:
        """With a `source`, such as a button, the press lasts until that source lets go.

        An emergency also raises the alert, which outlasts the press.
        """
        session = self._named(group)
        if press.call_type is CallType.EMERGENCY and not press.far_talker:
            session = self._group(group)  # it is never for a private call alone
            self._raise_alert(now, session, everywhere=True, by_press=True)
        session.press(now, press, source)
        self._settle(now, session)

    def let_go(self, now: float, source: object, reason: str) -> None:
        for session in [each for each in self._sessions.values() if source in each.presses.held]:
            session.let_go(now, source, reason, drain=self._drains)
            self._settle(now, session)

    def release(
        self, now: float, group: str | None = None, reason: str = "the user let go"
    ) -> None:
        """A press and a release that name no group match, even if the switch moves between."""
        named = self._named(group)
        earlier = (s for s in self._sessions.values() if s.presses.was_default and group is None)
        for session in dict.fromkeys([named, *earlier]):
            session.release(now, reason, drain=self._drains)
            self._settle(now, session)

    def drained(self, now: float, group: str) -> None:
        """No media are on their way, so a release need not wait."""
        (session := self._sessions[group]).drained(now)
        self._settle(now, session)

    def set_volume(self, now: float, volume: int) -> None:
        self.volume = min(max(volume, VOLUMES[0]), VOLUMES[-1])
        self._save(now)

    def select(self, now: float, group: str) -> None:
        """A press that is under way stays in its own group."""
        self._select(self._named(group))
        self._save(now)
        self._settle(now)

    def show(self, now: float, user: str | None, group: str | None = None) -> None:
        """Give that user the first output slot whenever on the air. None goes by rank."""
        session = self._named(group)
        if user is not None and not session.slots.count:
            problem = "has no video_out or audio_out to show anyone on"
            raise RefusalError(f'group "{session.name}" {problem}')
        session.slots.pinned = user and self._one_of(_known([session]), user)
        self._settle(now, session)

    # Calls for help, and the roll

    def raise_alert(self, now: float, group: str | None = None) -> None:
        """In every group, unless one is named."""
        self._raise_alert(now, self._group(group), everywhere=group is None, by_press=False)
        self._settle(now)

    def cancel_alert(self, now: float, group: str | None = None) -> None:
        """A held emergency stops asking, since the team would take that for a new call."""
        context, alert = self._group(group).calls.context, self._team.at(now).alert
        if alert.serial and (group is None or alert.is_in(context)):
            alert.cancel(context)
            waiting = [session for session in self._configured if session.presses.suspended]
            for session in waiting:
                session.release(now, "the alert was cancelled")
            self._settle(now, *waiting)
            self._save(now)

    def acknowledge(self, now: float, name: str | None = None, group: str | None = None) -> None:
        """One user's alarm, or all."""
        alarms, scope = self._team.at(now).alarms, {s.group.place for s in self._scope(group)}
        found = {
            user: alarm
            for user, alarm in alarms.all.items()
            if scope & {*alarm.places, alarms.group_of(alarm).place}
        }
        if name and (name := self._one_of(set(found), name)) not in found:
            raise RefusalError(f"there is no alarm from {quoted(name)}")
        for alarm in [found[name]] if name else found.values():
            alarms.acknowledge(alarm)
        self._settle(now)

    def call_roll(self, now: float, group: str | None = None, *, afresh: bool = False) -> None:
        """`afresh` begins a new call-out, and forgets the radios of the last."""
        context, team = self._group(group).calls.context, self._team.at(now)
        if afresh:
            team.roll.clear()
            team.messages.stop_offering()
            self._save(now)
        team.roll_calls[context].start()
        self._settle(now)

    # Text messages

    def send_message(
        self,
        now: float,
        text: str,
        group: str | None = None,
        *,
        to: str | None = None,
        place: short_data.Place | None = None,
    ) -> types.Message:
        """One for a single user goes through a group that has that user, and if possible a key."""
        user, session = to and self._user(to, group), self._group(group)
        if user == self._facts.user:
            raise RefusalError("that is this radio; name another, or send to the group")
        if user:
            record = self._team.roll.records.get(user)

            def fitness(each: GroupSession) -> tuple[bool, bool]:
                has = user in _known([each]) or bool(record and each.group.place in record.places)
                return has, bool(each.group.keys)

            chosen = max([session, *self._scope(group)], key=fitness)
            if session.group.keys and not chosen.group.keys:
                where = f"the clear group {quoted(chosen.name)}"
                raise RefusalError(f"that radio is heard only in {where}; name it to send in clear")
            session = chosen
        messages = self._team.at(now).messages
        message = messages.send(session.calls.context, text, user, place)
        self._save(now)
        self._settle(now)
        return messages.status(message, now)

    def mark_read(self, now: float, message_id: str) -> None:
        """A player has shown or spoken it."""
        self._team.messages.mark_read(message_id)
        self._settle(now)

    def messages(self, now: float, count: int | None = None) -> list[types.Message]:
        return self._team.messages.latest(now, count)

    def unread_message(self, now: float) -> types.Message | None:
        message = self._team.messages.unread(now)
        return self._team.messages.status(message, now) if message else None

    # Calls

    def start_call(
        self, now: float, press: Press, group: str | None = None, *, broadcast: bool = False
    ) -> None:
        session = self._group(group)
        calls, participant = session.calls, session.participant
        is_anothers = calls.broadcast.stored and not calls.broadcast.is_originator
        is_in_use = is_anothers or participant.transmitters or participant.rank is not None
        if broadcast and not calls.is_on:
            raise RefusalError("a broadcast call needs call_control = true in the group")
        if broadcast and (is_in_use or press.call_type is CallType.EMERGENCY):
            raise RefusalError("a broadcast call needs an idle group, and cannot be an emergency")
        if press.call_type is CallType.EMERGENCY:
            self._raise_alert(now, session, everywhere=True, by_press=True)
        session.start_call(now, press, broadcast=broadcast)
        self._settle(now, session)

    def join_call(self, now: float, group: str | None = None) -> None:
        (session := self._group(group)).join_call(now)
        self._settle(now, session)

    def end_call(self, now: float, group: str | None = None) -> None:
        """The private call, if there is one, or else the group's."""
        scope = self._scope(group)
        hung_up_at = max(session.calls.private_call.ended_at for session in scope)
        if any(session.calls.private_call.is_busy for session in scope):
            self.hang_up(now)
        elif group or now > hung_up_at + HANG_UP_TIME:  # or else both users have hung up
            (session := self._group(group)).end_call(now)
            self._settle(now, session)

    def hang_up(self, now: float, reason: str = "this radio ended it") -> None:
        for session in self._configured:
            session.calls.at(now).private_call.release(reason)
        self._settle(now, *self._configured)

    def downgrade(self, now: float, group: str | None = None) -> None:
        (session := self._group(group)).calls.downgrade(now)
        self._settle(now, session)

    def answer(self, now: float, group: str | None = None, *, accept: bool) -> None:
        """Answer whatever rings."""
        session = next((s for s in self._scope(group) if s.calls.is_ringing), self._group(group))
        session.calls.answer(now, accept=accept)
        self._settle(now, session)

    def dial(
        self,
        now: float,
        name: str,
        mode: Mode = Mode.CALL,
        group: str | None = None,
        *,
        automatic: bool = False,
    ) -> None:
        user = self._user(name, group)
        session = self._way_to(user, [self._group(group), *self._scope(group)])
        session.calls.dial(now, user, mode, automatic=automatic)
        self._settle(now, session)

    def request_push(
        self, now: float, name: str, to: str | None = None, group: str | None = None
    ) -> None:
        """Ask a user to show their camera to another, or else to the group."""
        user, recipient = self._user(name, group), to and self._user(to, group)
        session = self._way_to(user, [self._group(group), *(self._scope(group) if to else ())])
        session.calls.request_push(now, user, recipient)
        self._settle(now, session)

    # From the air and the clock

    def receive(
        self, now: float, group: str, messages: Sequence[wire.Message], source: str
    ) -> None:
        (session := self._sessions[group]).receive(now, messages, source)
        team, context = self._team, session.calls.context
        for message in filter(names_its_sender, messages):
            user = is_about_its_sender(message) and message.get(wire.Field.FAR_TALKER)
            if (user := user or message.get(wire.Field.USER_ID)) and user not in session.gateways:
                team.heard(now, context, user)
                if _asks_for_emergency(message) and context in team.roll_calls:
                    team.at(now).alarms.emergency_heard(context, user, is_on_air=False)
        self._settle(now, session)

    def receive_carried(self, now: float, group: str, message: monp.Message, source: str) -> None:
        """A call message on the group's control port."""
        if isinstance(message, monp.Relayed):
            far = monp.team_message(message.payload)
            if not far or self._facts.user in far.speakers:
                return
            message = far
        session, named = self._sessions[group], getattr(message, "group", None)
        if session is self._dialled:
            for each in self._configured:
                each.calls.at(now).private_call.heard_peer()
        elif isinstance(message, monp.GatewayState):
            session.gateways.heard(now, message)
            self._team.roll.forget(message.sender, session.calls.context)  # a gateway is no user
        elif named is None or session.calls.context.is_our_group(named):
            session.calls.receive(now, message, source)
            self._team.receive(now, session.calls.context, message, source)
        self._settle(now, session)

    def receive_call(
        self, now: float, group: str | None, message: monp.Message, source: str
    ) -> None:
        """One on the standard's port: to that group's address, or with None to this radio's."""
        if not message.type.is_standard:
            return
        if group is None or not ("group" in message.elements or _is_short_data(message)):
            group = self._group_for(message, source, group)
        if group:
            self.receive_carried(now, group, message, source)

    def media(self, now: float, group: str, medium: Medium, ssrc: int, source: str) -> None:
        """A stream was heard. Report its first packet, then one each `media_interval`."""
        (session := self._sessions[group]).media(now, medium, ssrc, source)
        for peer in session.participant.transmitters:
            if peer.talker and ssrc in (peer.video_ssrc, peer.audio_ssrc):
                self._team.heard(now, session.calls.context, peer.talker)
        self._settle(now, session)

    def collision(self, now: float, group: str, ssrc: int, source: str) -> None:
        """Another radio's media have one of our SSRCs."""
        (session := self._sessions[group]).collision(now, ssrc, source)
        self._settle(now, session)

    def sent(self, now: float, group: str, fault: str | None) -> None:
        """Of the latest datagrams of arbitration: None if any of them left, else why none did."""
        if (session := self._sessions.get(group)) and session.sent(now, fault):
            self._settle(now, session)

    def expire(self, now: float) -> None:
        if (due := self._team.schedule.deadline) is not None and due <= now:
            self._team.at(now).schedule.expire()
            self._settle(now)
        for session in list(self._sessions.values()):
            if (due := session.deadline) is not None and due <= now:
                session.expire(now)
                self._settle(now, session)

    # Outputs

    @property
    def sending(self) -> list[str]:
        """The groups that have messages of arbitration to send."""
        return [name for name, session in self._sessions.items() if session.has_messages]

    def take_datagrams(self, now: float, backlog: Collection[str] = ()) -> list[Datagram]:
        """In the groups of `backlog`, an earlier control datagram has not left the radio yet."""
        found: list[Datagram] = []
        for session in self._closed:
            found += session.take_datagrams(now, backlog=False)
        for name, session in self._sessions.items():
            found += session.take_datagrams(now, backlog=name in backlog)
        return found

    def take_events(self) -> list[Event]:
        found: list[Event] = []
        for session in (*self._closed, *self._sessions.values()):
            found += session.take_events()
        self._closed.clear()
        return found

    @property
    def deadline(self) -> float | None:
        first = self._team.schedule.deadline
        for session in self._sessions.values():
            if (due := session.deadline) is not None and (first is None or due < first):
                first = due
        return first

    @property
    def releasing_until(self) -> float:
        return max(session.releasing_until for session in self._sessions.values())

    @property
    def snapshot(self) -> Snapshot:
        if self._snapshot is None:
            groups = {name: each.snapshot() for name, each in self._sessions.items()}
            names = self._selected.name, self._named(None).name, self._home.name
            self._snapshot = Snapshot(groups, *names)
        return self._snapshot

    @property
    def names(self) -> dict[str, str]:
        """What to call each user, where that is not its short name."""
        if self._names[0] != len(roll := self._team.roll.records):
            self._names = len(roll), labels([self._facts.user, *roll], self._people)
        return self._names[1]

    @property
    def in_alert(self) -> bool:
        return self._facts.in_alert

    @property
    def alert_is_received(self) -> bool:
        return self.in_alert and bool(self._team.alert.received_by)

    @property
    def date_source(self) -> str | None:
        return self._facts.date_source

    @property
    def press_sources(self) -> list[object]:
        """Those whose press still counts."""
        return [source for session in self._sessions.values() for source in session.presses.held]

    @property
    def attention(self) -> Attention | None:
        """An alarm comes first, and then a call. A tone gives way to urgent speech."""
        snapshot, alarms = self.snapshot, self._team.alarms
        talkers = (talker for group in snapshot.groups.values() for talker in group.talkers)
        talking = snapshot.is_talking
        if alarms.sounding:
            is_quiet = talking or any(t.rank.call_type is CallType.EMERGENCY for t in talkers)
            group, users = alarms.group_of(alarms.sounding[0]), [a.user for a in alarms.sounding]
            return Attention(group.name, users, False, None if is_quiet else "emergency")
        for session in self._configured:
            media, rings = session.calls.private_call.media, session.calls.is_ringing
            if rings or (media and media.sends_camera):
                return Attention(
                    session.name, [], False, "ringing" if rings and not talking else None
                )
        for name, group in self._team.groups.items():
            if self._team.alert.is_in(group):
                is_quiet = talking or self.alert_is_received
                return Attention(name, [], True, None if is_quiet else "alert_unanswered")
        return None

    @property
    def is_ringing(self) -> bool:
        return any(session.calls.is_ringing for session in self._sessions.values())

    def status(self, now: float, group: str) -> types.Session:
        session = self._sessions[group]
        return session.status(now, self._team.status(now, session.calls.context))

    def date(self, now: float) -> float:
        return self._facts.date(now)

    def position(self, now: float) -> types.Position | None:
        return describe_fix(self._facts.fix, now)

    def name_of(self, group: str | None) -> str:
        """As the file spells it."""
        return self._named(group).name

    # Which group is meant

    @property
    def _configured(self) -> list[GroupSession]:
        return [session for session in self._sessions.values() if session is not self._dialled]

    @property
    def _home(self) -> GroupSession:
        return self._first_of(self._switch, self._board_group)

    @property
    def _selected(self) -> GroupSession:
        return self._dialled if self._dialled and self._dialled_is_selected else self._home

    def _first_of(self, *names: str | None) -> GroupSession:
        for name in names:
            if name and (session := self._sessions.get(name)) and session is not self._dialled:
                return session
        return next(iter(self._sessions.values()))

    def _named(self, name: str | None) -> GroupSession:
        """Letter case counts only if it tells two groups apart."""
        if name is None:
            return self._selected if self._dialled_is_selected else self._first_of(self._switch)
        if session := self._sessions.get(name):
            return session
        alike = [s for s in self._sessions.values() if name.casefold() == s.name.casefold()]
        if len(alike) != 1:
            names = ", ".join(self._sessions)
            raise RefusalError(f"unknown group {quoted(name)}; this radio's groups are: {names}")
        return alike[0]

    def _group(self, name: str | None) -> GroupSession:
        """That group, unless it is a dialled call."""
        return self._home if (session := self._named(name)) is self._dialled else session

    def _scope(self, name: str | None) -> list[GroupSession]:
        session = self._named(name)
        return [session] if name and session is not self._dialled else self._configured

    def _user(self, name: str, group: str | None) -> str:
        known = _known(self._scope(group)).union(self._team.roll.records, [self._facts.user])
        user = self._one_of(known, name)
        if user not in known and not any(mark in name for mark in ":@"):
            raise RefusalError(f"no radio called {quoted(name)} has been heard; give its whole ID")
        return user

    def _one_of(self, users: set[str], name: str) -> str:
        """The ID that a name stands for. Any other name is kept, for a radio not yet heard."""
        named = (
            u for u in users if any(answers_to(u, name, n) for n in (self.names, self._people))
        )
        found = [name] if name in users else sorted(named)
        if len(found) > 1:
            raise RefusalError(f"{quoted(name)} could be any of: {', '.join(found[:8])}")
        return found[0] if found else name

    def _way_to(self, user: str, sessions: list[GroupSession]) -> GroupSession:
        """The group through which to reach a radio: one that knows it, and if possible keyed."""

        def fitness(session: GroupSession) -> tuple[bool, ...]:
            knows = user in _known([session])
            return session.calls.is_on, knows, knows and bool(session.group.keys)

        session = max(sessions, key=fitness)
        if session.link and session.link["reason"]:
            raise RefusalError(f"the link is down: {session.link['reason']}")
        heard = (peer for peer in session.participant.peers if peer.user == user and peer.source)
        if user not in session.calls.context.addresses and (peer := next(heard, None)):
            session.calls.learn(user, str(peer.source))
        return session

    def _group_for(self, message: monp.Message, source: str, heard_in: str | None) -> str | None:
        """For a call message that names none: one of those at the address that it came to."""
        to = heard_in and self._sessions[heard_in].group.address
        parties = {getattr(message, element, None) for element in _PARTIES}
        able = [
            session
            for session in self._configured
            if session.calls.is_on and uses_call_port(session.group)
            if to in (None, session.group.address)
            and (":" in session.group.address) == (":" in source)
        ]

        def fitness(session: GroupSession) -> tuple[bool, bool]:
            calls = session.calls
            return calls.has_private_exchange, not parties.isdisjoint(calls.context.addresses)

        return max(able, key=fitness).name if able else None

    # Keeping the sessions in step

    def _settle(self, now: float, *sessions: GroupSession) -> None:
        self._snapshot = None
        for session in sessions:
            self._settle_one(now, session)
        for session in list(self._sessions.values()):
            if session.calls.context.actions:  # those of the team
                self._settle_one(now, session)
        while (self._has_call_control or self._dialled) and (
            moved := self._follow_private_call(now)
        ):
            self._settle_one(now, moved)
        team = self._team
        is_urgent = team.alarms.has_changed or team.messages.has_changed
        if is_urgent and self._saves.take(now):
            self._save(now)
        elif is_urgent or team.roll.has_changed:
            wait = SAVE_SOON if is_urgent or team.roll.has_grown else SAVE_PERIOD
            if not team.schedule.is_running(wait):
                team.at(now).schedule.start(wait, wait, lambda: self._save(team.schedule.now))

    def _settle_one(self, now: float, session: GroupSession) -> None:
        session.settle(now)
        while session.talker_news:
            news, context = session.talker_news.pop(0), session.calls.context
            alarms = self._team.alarms
            if not news.id or self._team.at(now).groups.get(session.name) is not context:
                continue
            if isinstance(news, TransmitterStopped):
                alarms.emergency_over(news.id, is_lost=news.reason not in _ENDED)
            elif news.call_type == "emergency":
                alarms.emergency_heard(context, news.id, is_on_air=True)
            else:
                alarms.emergency_over(news.id, is_lost=False)
            if context.actions:
                session.settle(now)

    def _save(self, now: float) -> None:
        switch = {"switch": self._switch, "place": self._switch_place, "volume": self.volume}
        self.saved = {"now": now, "date": self._facts.date(now), **switch, **self._team.save(now)}
        self._team.schedule.stop(SAVE_SOON, SAVE_PERIOD)

    def _raise_alert(
        self, now: float, home: GroupSession, *, everywhere: bool, by_press: bool
    ) -> None:
        """It returns the radio to its team."""
        for session in self._configured:
            session.calls.at(now).private_call.release("its user has called for help")
        context = home.calls.context
        self._team.at(now).alert.raise_(now, context, everywhere=everywhere, by_press=by_press)
        self._save(now)

    def _select(self, session: GroupSession) -> None:
        if session is not self._selected:
            session.report({"event": "selected"})
        default = self._named(None)
        default.presses.was_default = default.participant.rank is not None
        self._dialled_is_selected = session is self._dialled
        if session is not self._dialled:
            self._switch, self._switch_place = session.name, session.group.place

    def _open(self, now: float, group: Group, neighbours: Iterable[Group] = ()) -> GroupSession:
        if self._new_participant:
            participant = self._new_participant(group)
        else:
            identity = draw_identity(self._facts.user, self._facts.random)
            participant = Participant(identity, group.settings)
        participant.listen(now)
        ports = tuple(port for other in neighbours for port in other.air_ports.values())
        return GroupSession(group, next(self._serials), participant, self._facts, ports)

    def _retire(self, now: float, session: GroupSession, *, returns: bool) -> None:
        calls = session.calls.at(now)
        calls.private_call.release()
        calls.broadcast.leave()
        (session.suspend if returns else session.stop)(now, "the group's configuration changed")
        self._close(now, session)

    def _close(self, now: float, session: GroupSession) -> None:
        session.close(now)
        self._closed.append(session)
        if self._sessions.get(session.name) is session:
            del self._sessions[session.name]

    def _follow_private_call(self, now: float) -> GroupSession | None:
        """A dialled call's media run as a group of their own. Returns a session that got input."""
        calls = [(each, each.calls.at(now).private_call) for each in self._configured]
        self._facts.in_private_call = any(call.is_busy for _, call in calls)
        self._facts.selected_is_keyed = bool(self._home.group.keys)
        parent, call = next((pair for pair in calls if pair[1].media), calls[0])
        if call.media != self._dialled_media:
            return self._replace_dialled(now, parent, call.media)
        if not (call.media and (dialled := self._dialled) and dialled.link):
            return None
        is_connected = call.state is private_call.State.CONNECTED
        if not is_connected and dialled.participant.transmitters:
            call.heard_media()
        elif is_connected and not self._dialled_has_begun:
            self._dialled_has_begun = True
            own, period = dialled.calls.at(now).context, private_call.ALIVE_PERIOD
            own.repeat("Call Alive", period, 1 << 30, lambda: own.send(monp.CallAlive()))
            if call.media.sends_camera:  # a radio that only films still follows its own group
                dialled.press(now, Press())
            else:
                self._select(dialled)
            return dialled
        elif is_connected and call.media.sends_camera and dialled.participant.rank is None:
            call.release("the camera is off")
        else:
            return None
        return parent

    def _replace_dialled(
        self, now: float, parent: GroupSession, media: CallMedia | None
    ) -> GroupSession:
        if self._dialled:
            self._dialled.stop(now, "the call has ended")
            self._close(now, self._dialled)
        if self._dialled_is_selected:
            self._home.report({"event": "selected"})
        self._dialled, self._dialled_media = None, media
        self._dialled_has_begun = self._dialled_is_selected = False
        if media:
            group = as_group(media, parent.group, {name.casefold() for name in self._sessions})
            self._dialled = self._sessions[group.name] = self._open(now, group)
            self._dialled.dialled = media.theirs, media.ours
        return self._dialled or parent


def _is_short_data(message: monp.Message) -> bool:
    return message.type.carrier == monp.MCDATA


def _asks_for_emergency(message: wire.Message) -> bool:
    indicator = message.get(wire.Field.INDICATOR) or 0
    return message.type is wire.MessageType.REQUEST and bool(indicator & wire.Indicator.EMERGENCY)


def _known(sessions: Iterable[GroupSession]) -> set[str]:
    known: set[str] = set()
    for session in sessions:
        known.update(peer.user for peer in session.participant.peers if peer.user)
        known.update(session.group.settings.members or (), session.calls.context.addresses)
    return known
