"""TS 24.581 v18.3.0 clause 7.2.3 to the letter, faults included, for group calls.

A drill runs it with `--model printed`, or on the radios under `printed`. It has the face of
`Participant` and shares none of its logic: only the codec, and the names of states and events.
An input with no procedure in the present state is discarded (7.2.3.1). "Reading" marks each place
where the text does not say enough to run; there the model takes the choice kindest to the text.
"""

from typing import Any

from offnet.protocol.arbitration import CallType, Identity, Medium, Rank, Settings, State, events
from offnet.wire import Cause, Field, Indicator, Message, MessageType

Entry = tuple[Field, Any]

START_STOP, SILENCE = State.START_STOP, State.SILENCE
NO_PERMISSION, PERMISSION = State.HAS_NO_PERMISSION, State.HAS_PERMISSION
ARBITRATION = State.TRANSMISSION_ARBITRATION
REQUESTING, DELEGATED = State.PENDING_REQUEST, State.PENDING_DELEGATED

# Reading: Next Arbitrator has no field ID, and "the SSRC field" is the one of earlier releases.
NEXT_ARBITRATOR, SSRC = Field.TRANSMITTING_USER, Field.AUDIO_SSRC
LIMIT_REACHED = (Field.REJECT_CAUSE, Cause(1))
NORMAL_CALL = (Field.INDICATOR, 0)
BITS = {CallType.EMERGENCY: Indicator.EMERGENCY, CallType.IMMINENT_PERIL: Indicator.IMMINENT_PERIL}
UNRANKED = Rank()


def indicator(call_type: CallType) -> list[Entry]:
    return [(Field.INDICATOR, int(BITS[call_type]))] if call_type in BITS else []


class Printed:
    media_interval = 0.0  # every RTP packet is an input
    anyway = time_is_short = False
    peers = transmitters = queue = ()  # the model keeps user IDs only, and renders no media
    queue_position = None

    def __init__(self, identity: Identity, settings: Settings) -> None:
        self.identity, self.settings = identity, settings
        self.state = START_STOP
        self._me, self._now = identity.user_id, 0.0
        self._rank = UNRANKED
        self._arbitrator: str | None = None
        self._next: str | None = None
        # Reading: the list never holds this radio, or 7.2.3.5.5 could not find it empty.
        self._list: list[str] = []
        self._users: dict[str, str] = {}  # by address
        self._ssrcs: dict[str, int] = {}  # by user
        self._ranks: dict[str, Rank] = {}
        self._due: dict[tuple[str, str | None], float] = {}  # by timer and user
        self._c201 = self._c205 = self._c208 = 0
        self._grant: list[Entry] = []
        self._messages: list[Message] = []
        self._events: list[events.Event] = []

    @property
    def transmitting(self) -> bool:
        return self.state in (ARBITRATION, PERMISSION)

    @property
    def arbitrator(self) -> str | None:
        return self._me if self.state is ARBITRATION else self._arbitrator

    @property
    def rank(self) -> Rank | None:
        return self._rank if self.transmitting or self.state is REQUESTING else None

    @property
    def deadline(self) -> float | None:
        return min(self._due.values(), default=None)

    def take_messages(self) -> list[Message]:
        taken, self._messages = self._messages, []
        return taken

    def take_events(self) -> list[events.Event]:
        taken, self._events = self._events, []
        return taken

    # The user

    def listen(self, now: float) -> None:  # 2.3
        self._now = now
        self._enter(SILENCE)

    def press(
        self,
        now: float,
        priority: int | None = None,
        call_type: CallType = CallType.NORMAL,
        _anyway: bool = False,
        _far_talker: str | None = None,
    ) -> None:
        """The text has no procedure for `anyway`, so it is ignored."""
        self._now = now
        if self.state in (START_STOP, SILENCE, NO_PERMISSION):  # 2.5, 3.2, 4.2
            asked = self.settings.priority if priority is None else priority
            self._rank, self._c201 = Rank(call_type, self._capped(self._me, asked)), 1
            self._request()
            self._enter(REQUESTING)
        elif self.state is DELEGATED:  # 8.6
            self._events.append(events.Rejected("pending delegated", 1))

    def release(self, now: float, reason: str = "released") -> None:
        self._now = now
        if self.state not in (ARBITRATION, PERMISSION, REQUESTING):
            return
        self._stop("T201", "T206", "T207")
        self._events.append(events.Released(reason))
        if self.state is not ARBITRATION:  # 6.4, 6.7, 7.4, 7.5
            self._send(MessageType.RELEASE, (Field.USER_ID, self._me), NORMAL_CALL)
            self._enter(NO_PERMISSION if self._list or self.state is PERMISSION else SILENCE)
        elif self._list:  # 5.6, 5.10
            self._delegate()
        else:  # 5.5, 5.11
            self._send(MessageType.ARBITRATION_RELEASE, (Field.USER_ID, self._me), NORMAL_CALL)
            self._enter(SILENCE)

    def start_call(self, now: float, priority: int | None, call_type: CallType) -> None:  # 2.2
        self._now, asked = now, self.settings.priority if priority is None else priority
        self._rank = Rank(call_type, self._capped(self._me, asked))
        self._send(MessageType.GRANTED, (Field.USER_ID, self._me), *indicator(call_type))
        self._go_on_air(ARBITRATION)

    def join_call(self, now: float) -> None:
        if self.state is START_STOP:
            self.listen(now)

    def end_call(self, now: float) -> None:  # 9.2
        if self.rank:
            self._events.append(events.Released("call ended"))
        self._now, self._arbitrator, self._list, self._due = now, None, [], {}
        self._enter(START_STOP)

    def restart_request(self, _now: float) -> None:
        """The text has no such input."""

    def time_left(self, _now: float) -> None:
        """Nor does it tell the user this."""

    def rename(self, now: float, identity: Identity) -> None:
        self._now, self.identity, self._me = now, identity, identity.user_id

    # The air

    def media(self, now: float, _medium: Medium, _ssrc: int, source: str) -> None:
        self._now = now
        user = self._users.get(source, source)
        self._start("T203", user)
        if self.state in (START_STOP, SILENCE):  # 2.8, 3.3: the next packet puts it in the list
            self._enter(NO_PERMISSION)
        elif user not in self._list:  # 4.7, 5.12, 6.5, 7.2, 8.2
            self._list.append(user)

    def receive(self, now: float, message: Message, source: str) -> None:
        self._now = now
        user, kind = message.get(Field.USER_ID), message.type
        procedure = getattr(self, f"_on_{kind.name.lower()}", None)
        if user is None or procedure is None:
            return
        if kind not in (MessageType.GRANTED, MessageType.REJECTED, MessageType.REVOKED):
            self._learn(source, user, message.ssrc)
        procedure(message, user, self._users.get(source, source))

    def _learn(self, source: str, user: str, ssrc: int) -> None:
        """Reading: media and an arbitrator's answers name no sender, so go by the address."""
        self._users[source], self._ssrcs[user] = user, ssrc
        self._list = list(dict.fromkeys(user if u == source else u for u in self._list))
        if ("T203", source) in self._due:
            self._due["T203", user] = self._due.pop(("T203", source))
        if self._arbitrator == source:
            self._arbitrator = user

    def _on_request(self, message: Message, user: str, _sender: str) -> None:
        bits = message.get(Field.INDICATOR) or 0
        call_type = next((t for t, bit in BITS.items() if bits & bit), CallType.NORMAL)
        priority = self._capped(user, message.get(Field.PRIORITY) or 0)
        if self.state is ARBITRATION:
            self._arbitrate(user, Rank(call_type, priority))
        elif self.state is DELEGATED:  # 8.8
            self._reject(user)
        elif self.state is REQUESTING and (  # 7.11: the type of call plays no part
            (priority, message.ssrc) > (self._rank[1], self.identity.ssrc)
        ):
            self._c201 = 1
            self._start("T201")

    def _on_granted(self, message: Message, user: str, sender: str) -> None:
        if user != self._me:
            if self.state in (ARBITRATION, DELEGATED):
                return
            if self.state is START_STOP:  # 2.7
                self._arbitrator = sender
            self._add(user)  # 3.4, 4.6, 6.9, 7.9
            if self.state in (START_STOP, SILENCE):
                self._enter(NO_PERMISSION)
        elif self.state is REQUESTING and self._arbitrator in (None, sender):
            if self._arbitrator and message.get(NEXT_ARBITRATOR) == self._me:  # 7.8
                self._arbitrator = None
                self._list = [str(u) for field, u in message.fields if field is Field.USER_ID][1:]
            else:  # 7.7
                self._arbitrator = sender
            self._go_on_air(PERMISSION)

    def _on_rejected(self, message: Message, user: str, sender: str) -> None:  # 7.3
        if self.state is REQUESTING and user == self._me and self._arbitrator in (None, sender):
            self._stop("T201")
            self._arbitrator = sender
            cause = message.get(Field.REJECT_CAUSE) or Cause(255)
            self._events.append(events.Rejected(cause.phrase or "rejected", cause.code))
            self._enter(NO_PERMISSION)

    def _on_release(
        self, _message: Message, user: str, _sender: str
    ) -> None:  # 4.3, 5.3, 6.3, 7.13, 8.7
        if user in self._list and self.state not in (START_STOP, SILENCE):
            self._remove(user)

    def _on_revoked(self, _message: Message, user: str, _sender: str) -> None:  # 4.9, 6.12, 7.14
        if user in self._list and self.state in (NO_PERMISSION, PERMISSION, REQUESTING):
            if user == self._arbitrator:
                self._arbitrator = None
            self._remove(user)

    def _on_arbitration_taken(self, _message: Message, user: str, _sender: str) -> None:
        if self.state in (START_STOP, SILENCE):  # 2.6, 3.6
            # Reading: these read a Granted Party's Identity, but 7.6 sends only a User ID.
            self._arbitrator = user
            self._add(user)
            self._enter(NO_PERMISSION)
        elif self.state is DELEGATED:  # 8.9
            if user == self._next:
                self._arbitrator = user
        elif self.state is not ARBITRATION and self._arbitrator is None:  # 4.8, 6.10, 7.12
            self._arbitrator = user
            if user not in self._list:
                self._start("T203", user)

    def _on_arbitration_release(self, message: Message, user: str, _sender: str) -> None:
        if user != self._arbitrator:
            return
        if self.state is NO_PERMISSION:  # 4.4
            self._arbitrator = None
            self._remove(user)
        elif self.state is PERMISSION and message.get(NEXT_ARBITRATOR) == self._me:  # 6.11
            self._send_taken()
            self._enter(ARBITRATION)
        elif self.state is PERMISSION:  # 6.13
            self._arbitrator = message.get(NEXT_ARBITRATOR)

    # Arbitrating

    def _arbitrate(self, user: str, rank: Rank) -> None:
        # Reading: the arbitrator counts as a transmitter. The "current type of the call" (7.2.1.2)
        # is that of the lowest transmitter, who is the one pre-empted; of equals, not this radio.
        ranks = {u: self._ranks.get(u, UNRANKED) for u in self._list} | {self._me: self._rank}
        lowest = min(ranks, key=ranks.__getitem__)
        self._ranks[user] = rank
        grant = self._entry(user)
        if len(ranks) < self.settings.max_transmitters:  # 5.4: the list is left as it was
            grant += indicator(rank[0])
        elif rank <= ranks[lowest]:  # 5.4
            self._reject(user)
            return
        else:  # 5.7, 5.8: the revoked radio stays in the list
            self._send(MessageType.REVOKED, (Field.USER_ID, lowest), LIMIT_REACHED, NORMAL_CALL)
            if lowest == self._me:
                self._stop("T206", "T207")
                self._next = user
                grant += [(NEXT_ARBITRATOR, user), *self._entries()]
                self._events.append(events.Revoked("pre-empted", 1))
                self._enter(DELEGATED)
        self._grant, self._c205 = grant, 1
        self._send_grant()

    def _send_grant(self) -> None:
        self._send(MessageType.GRANTED, *self._grant)
        self._start("T205")

    def _reject(self, user: str) -> None:
        self._send(MessageType.REJECTED, LIMIT_REACHED, (Field.USER_ID, user))

    def _delegate(self) -> None:
        self._next, self._c208 = self._list.pop(0), 1
        self._send_hand_over()
        self._enter(DELEGATED)

    def _send_hand_over(self) -> None:
        names = (Field.USER_ID, self._me), (NEXT_ARBITRATOR, self._next)
        self._send(MessageType.ARBITRATION_RELEASE, *names, *self._entries())
        self._start("T208")

    def _entries(self) -> list[Entry]:
        return [field for user in self._list if user != self._next for field in self._entry(user)]

    def _entry(self, user: str) -> list[Entry]:
        """Reading: the SSRC is the one in the header of that user's messages, as in 3.5."""
        ssrc = [(SSRC, self._ssrcs[user])] if user in self._ssrcs else []
        return [(Field.USER_ID, user), *ssrc]

    # Timers

    def expire(self, now: float) -> None:
        self._now = now
        while self._due and min(self._due.values()) <= now:
            timer, user = key = min(self._due, key=self._due.__getitem__)
            del self._due[key]
            getattr(self, f"_on_{timer.lower()}")(user)

    def _on_t201(self, _: None) -> None:
        if self._c201 < self.settings.timers.C201:  # 7.10
            self._c201 += 1
            self._request()
        else:  # 7.6
            self._send_taken(*indicator(self._rank[0]))
            self._go_on_air(ARBITRATION)

    def _on_t203(self, user: str) -> None:
        if self.state in (NO_PERMISSION, ARBITRATION, PERMISSION):  # 4.5, 5.15, 6.8
            self._remove(user)

    def _on_t205(self, _: None) -> None:
        if self.state not in (ARBITRATION, DELEGATED):
            return
        if self._c205 < self.settings.timers.C205:  # 5.13, 8.3
            self._c205 += 1
            self._send_grant()
        elif self.state is DELEGATED:  # 8.4, 8.5
            self._try_another()

    def _on_t206(self, _: None) -> None:  # 5.9, 6.6
        self._events.append(events.TimeWarning(self.settings.timers.T207))
        self._start("T207")

    def _on_t207(self, _: None) -> None:  # 5.10, 5.11, 6.7
        self.release(self._now, "time limit")

    def _on_t208(self, _: None) -> None:
        if self.state is not DELEGATED:
            return
        if self._c208 < self.settings.timers.C208:  # 8.10. Reading: the same successor again
            self._c208 += 1
            self._send_hand_over()
        else:  # 8.11, 8.12
            self._try_another()

    def _on_t230(self, _: None) -> None:  # 3.7
        self._events.append(events.Inactive())
        self._arbitrator, self._list = None, []
        self._enter(START_STOP)

    def _try_another(self) -> None:
        # Reading: the conditions of 8.5 and 8.12 contradict their headings. Follow the headings.
        if self._list:
            self._delegate()
        else:
            self._enter(SILENCE)

    # Steps that many procedures share

    def _request(self) -> None:
        call_type, priority = self._rank
        asked = [(Field.PRIORITY, priority)] if priority else []
        self._send(MessageType.REQUEST, *asked, (Field.USER_ID, self._me), *indicator(call_type))
        self._start("T201")

    def _send_taken(self, *fields: Entry) -> None:
        names = (Field.USER_ID, self._me), (SSRC, self.identity.ssrc)
        self._send(MessageType.ARBITRATION_TAKEN, *names, *fields)

    def _go_on_air(self, state: State) -> None:
        self._stop("T201")
        self._start("T206")  # Reading: once. At each packet (5.2, 6.2), it would never expire.
        self._enter(state)
        self._events.append(events.Granted(self._rank[1], self._rank[0].label))

    def _capped(self, user: str, priority: int) -> int:  # 7.2.1.2
        members = self.settings.members
        allowed = priority if members is None else members.get(user, 0)
        return min(priority, allowed, self.settings.priority_levels)

    def _add(self, user: str) -> None:
        self._start("T203", user)
        if user not in self._list:
            self._list.append(user)

    def _remove(self, user: str) -> None:
        self._due.pop(("T203", user), None)
        self._list = [other for other in self._list if other != user]
        if self.state is NO_PERMISSION and not self._list:
            self._enter(SILENCE)

    def _enter(self, state: State) -> None:
        if state is not self.state:
            self._events.append(events.StateChanged(self.state.value, state.value, "as printed"))
            self.state = state
            self._stop("T230")
            if state is SILENCE:
                self._start("T230")

    def _start(self, timer: str, user: str | None = None) -> None:
        self._due[timer, user] = self._now + getattr(self.settings.timers, timer)

    def _stop(self, *timers: str) -> None:
        for timer in timers:
            self._due.pop((timer, None), None)

    def _send(self, kind: MessageType, *fields: Entry) -> None:
        self._messages.append(Message(kind, self.identity.ssrc, fields))
