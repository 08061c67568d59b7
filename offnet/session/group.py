"""This radio in one group: its user's presses, faults of its link, calls and arbitration."""

from collections.abc import Callable, Sequence
from functools import partial

from offnet import wire
from offnet.arbitration import CallType, Event, Participant, State
from offnet.arbitration.events import Granted, Queued, Rejected, Released, Revoked
from offnet.calls.context import CallEvent
from offnet.medium import Medium
from offnet.session.outbox import Outbox
from offnet.session.presses import Press, Presses
from offnet.session.signalling import Signalling, is_urgent
from offnet.session.ssrcs import Collisions, RandomBytes, collides

PREROLL, PREROLL_IN_QUEUE = 1.0, 0.25
"""Seconds of media from before a grant that are sent with it. Listeners lag by that much, and a
user who has been told to wait is not yet talking to them."""

RETRY = 0.5
"""Seconds between tries of a held emergency while sends fail. Nothing tells when they work."""

_MAX_RELEASE_TIME = 2.0  # seconds that a stopping radio spends on repeats of its release
_MAX_FORMER_SSRCS = 12
_OTHER_REASON = wire.RejectCause.OTHER_REASON.value


class GroupSession:
    """Every input takes the time first: seconds on a monotonic clock.

    After each input the caller does this, in order:

    1. Opens the media gate if `transmitting`. Otherwise it buffers `preroll` seconds, or nothing.
    2. Sends `signalling.take_datagrams()`. It then sends `take_datagrams(...)` and reports with
       `sent`. If there were any of those, it goes back to 1.
    3. Publishes `take_events()` and `take_call_events()`.
    4. Arranges to call `expire` at `deadline`.
    """

    def __init__(
        self, participant: Participant, random: RandomBytes, signalling: Signalling
    ) -> None:
        self.participant = participant  # for the caller to read, never to give inputs to
        self.signalling = signalling
        self.calls = signalling.calls  # its inputs go through `signal`
        self._starting: Press | None = None  # `start_call` waits for the end of the probing
        self._asked = Press()  # the latest
        self.presses = Presses()
        self.preroll: float | None = None  # set while a press awaits its answer
        self.releasing_until = 0.0  # a release is being repeated until then
        self.last_collision: tuple[int, str] | None = None  # the SSRC and its source, for the log
        self._collisions = Collisions(random)
        self._former_ssrcs: list[int] = []  # ours before a reload; a slow link may return them
        self._events: list[Event] = []
        self._outbox = Outbox(participant.settings.timers.T201)
        self._outage: str | None = None  # why the link can carry nothing
        self._stopped: str | None = None  # why no press will ever be taken again
        self._ended = False
        self._resume_at: float | None = None
        self._unsent: str | None = None  # why no datagram has left since the press
        self._held_grant: Granted | None = None  # a grant that waits for a datagram to leave

    # From the user

    def listen(self, now: float) -> None:
        self.participant.listen(now)
        self._collect(now)

    def press(self, now: float, press: Press, holder: object | None = None) -> None:
        """With a `holder`, such as a button, the press lasts until that holder lets go."""
        self.presses.add(holder, press)
        self._press(now, press)

    def start_call(self, now: float, press: Press, broadcast: bool = False) -> None:
        """7.2.3.2.2. With call control, the radio first makes sure that no call is under way."""
        self.presses.add(None, press)
        if self._outage or self._stopped or not self.calls.is_on:
            self._originate(now, press)
        elif press.call_type is CallType.EMERGENCY or self.participant.rank is not None:
            self._press(now, press)
        elif broadcast or self.calls.context.profile.is_broadcast:
            if self.calls.broadcast.stored or self.participant.transmitters:
                self._press(now, press)
            else:
                self._originate(now, press)
                self.signal(now, partial(self.calls.broadcast.start, one_press=False))
        else:
            self._starting = press
            self.signal(now, partial(self.signalling.start, press.call_type))

    def join_call(self, now: float) -> None:
        if self.calls.is_on:
            self.signal(now, partial(self.signalling.start, CallType.NORMAL))
            self.participant.listen(now)
        else:
            self.participant.join_call(now)
        self._collect(now)

    def end_call(self, now: float) -> None:
        self._end_presses("call ended")
        self.participant.end_call(now)
        self.signal(now, self.calls.leave)

    def release(self, now: float, reason: str) -> None:
        self._end_presses(reason)
        self.participant.release(now, reason)
        self._collect(now)

    def signal(self, now: float, action: Callable[[], None]) -> None:
        """Give call control an input, such as `calls.alerts.cancel`. It may raise `CallError`."""
        self.calls.context.now = now
        was_declined, media = self.calls.is_declined, self.calls.media[0]
        action()
        if self.calls.is_declined and not was_declined and self.participant.rank is None:
            self.participant.end_call(now)
        elif was_declined and not self.calls.is_declined:
            self.participant.listen(now)
        moved = self.calls.media[0].control_port != media.control_port
        if moved and self.participant.state is State.PENDING_REQUEST:
            self._restart_request(now)
        self._collect(now)

    def let_go(self, now: float, holder: object, reason: str) -> None:
        if self.presses.let_go(holder):
            self.release(now, reason)

    def stop(self, now: float, reason: str) -> None:
        """Release, and refuse every later press."""
        self._stopped = reason
        self.release(now, reason)

    # Outages

    def suspend(self, now: float, reason: str) -> None:
        """Leave the air for a lost link or a reload. Only a held emergency is kept."""
        self._outage = reason
        self._stop_starting(Rejected(reason, _OTHER_REASON))
        self.presses.suspend()
        self.participant.release(now, reason)
        self._collect(now)

    def resume(self, now: float) -> None:
        """The link is back."""
        self._outage = None
        self.signal(now, self.calls.alerts.hurry)
        self._press_again(now)

    def take_over_from(self, now: float, suspended: "GroupSession") -> None:
        """Carry on the held emergency and the alerts of the session that a reload has replaced."""
        self.presses = suspended.presses
        self.signal(now, partial(self.calls.take_over_from, suspended.calls))
        _, *ssrcs = suspended.participant.identity
        self._former_ssrcs = [*ssrcs, *suspended._former_ssrcs][:_MAX_FORMER_SSRCS]
        self._press_again(now)

    # From the air and the clock

    def receive(self, now: float, messages: Sequence[wire.Message], source: str) -> None:
        if self.calls.is_on and any(map(is_urgent, messages)):
            self.signal(now, self.calls.heard_emergency)
        for message in () if self._has_left_call else messages:
            if message.ssrc in self._former_ssrcs:
                continue
            if collides(message, self.participant.identity):
                self.collision(now, message.ssrc, source)
            self.participant.receive(now, message, source)
        self._collect(now)

    def media(self, now: float, medium: Medium, ssrc: int, source: str) -> None:
        if ssrc not in self._former_ssrcs and not self._has_left_call:
            self.participant.media(now, medium, ssrc, source)
            self._collect(now)

    def collision(self, now: float, ssrc: int, source: str) -> None:
        """Another radio is sending under one of our SSRCs."""
        self.last_collision = ssrc, source
        if identity := self._collisions.resolve(self.participant.identity, ssrc, source, now):
            self.participant.rename(now, identity)
            self._collect(now)

    def sent(self, now: float, fault: str | None) -> None:
        """Report on the latest datagrams: None if any of them left, else why none did."""
        if self._unsent:
            self._unsent = fault
            self._settle_held_grant(now)

    def expire(self, now: float) -> None:
        if self._resume_at is not None and self._resume_at <= now:
            self._press_again(now)
        self.participant.expire(now)
        if (due := self.calls.context.deadline) is not None and due <= now:
            self.signal(now, self.calls.context.expire)
        self._collect(now)

    def finish_release(self, _: float) -> None:
        """Make at once the repeats of a release that are still owed. The session ends here."""
        self._ended = True
        while (due := self.participant.deadline) is not None and due < self.releasing_until:
            self.participant.expire(due)
            self._pack()  # one datagram for each, or one loss would take them all

    # Outputs

    @property
    def transmitting(self) -> bool:
        return self.participant.transmitting and not self._held_grant

    @property
    def deadline(self) -> float | None:
        due = self.participant.deadline
        for other in (self._resume_at, self._outbox.deadline, self.calls.context.deadline):
            if other is not None and (due is None or other < due):
                due = other
        return due

    def take_datagrams(self, now: float, backlog: Callable[[], bool] = bool) -> list[bytes]:
        """`backlog` tells whether an earlier control datagram still waits in the kernel."""
        if not self._outbox:
            return []
        return self._outbox.take(now, backlog=not self._ended and backlog())

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def take_call_events(self) -> list[CallEvent]:
        context = self.calls.context
        events, context.events = context.events, []
        return events

    @property
    def _has_left_call(self) -> bool:
        return self.calls.is_on and self.calls.is_declined and self.participant.rank is None

    def _press(self, now: float, press: Press) -> None:
        """Any call is set up beside the request, so that signalling never delays a press."""
        is_listener = self.calls.broadcast.forbids_presses and self.participant.rank is None
        if (
            is_listener
            and press.call_type is not CallType.EMERGENCY
            and not self.calls.alerts.serial
        ):
            self._events.append(Rejected("receive only", wire.RejectCause.RECEIVE_ONLY.value))
            self._collect(now)
            return

        def ask() -> None:
            self._starting, self._asked = None, press
            self.participant.press(now, *press)
            if self.calls.is_on and self.participant.rank is not None:
                self.calls.context.now = now
                self.signalling.start(press.call_type)

        self._ask(now, ask)

    def _originate(self, now: float, press: Press) -> None:
        self._ask(now, lambda: self.participant.start_call(now, press.priority, press.call_type))

    def _restart_request(self, now: float) -> None:
        """The call has turned out to use another port, where nobody has heard the requests."""
        self._collect(now)
        self.participant.release(now, "")
        self.participant.take_messages()
        self.participant.press(now, *self._asked)
        self.participant.take_events()

    def _stop_starting(self, answer: Rejected | Released) -> None:
        if self._starting:
            self._starting = None
            self._events.append(answer)
            self.calls.group_call.leave(by_user=False)

    def _ask(self, now: float, ask: Callable[[], None]) -> None:
        if reason := self._stopped or self._outage:
            if self._stopped:
                self.presses.clear()
            self.presses.suspend()
            self._events.append(Rejected(reason, _OTHER_REASON))
            return
        if self.participant.rank is None:  # a press that is waiting may have been heard already
            self._unsent = "nothing was sent"
        if self.preroll is None and not self.transmitting:
            self.preroll = PREROLL  # 7.2.3.5.2
        ask()
        self._collect(now)

    def _press_again(self, now: float) -> None:
        self._resume_at = None
        if emergency := self.presses.resume():
            self._press(now, emergency)

    def _end_presses(self, reason: str) -> None:
        self._stop_starting(Released(reason))
        if self.presses.suspended and self.participant.rank is None:
            self._events.append(Released(reason))  # arbitration does not know of this press
        self.presses.clear()

    def _pack(self) -> None:
        self._outbox.add(self.participant.take_messages())

    def _collect(self, now: float) -> None:
        """Take in what arbitration has decided."""
        self._pack()
        for event in self.participant.take_events():
            self._follow(now, event)
        if self._held_grant and not self._outbox:
            self._settle_held_grant(now)
        if self.participant.rank is None:
            self.presses.lapse()
            self.preroll = self._unsent = None
        elif self.transmitting:
            self.preroll = None
        if self.calls.is_on:
            self._follow_calls(now)

    def _follow_calls(self, now: float) -> None:
        calls = self.calls
        self.signalling.follow(now)
        if (press := self._starting) and not self.signalling.is_probing:
            self._starting = None
            (self._originate if calls.group_call.is_originator else self._press)(now, press)
        elif calls.wants_press:
            calls.wants_press = False
            self.press(now, Press())

    def _follow(self, now: float, event: Event) -> None:
        self.signalling.note(now, event)
        if isinstance(event, Granted) and self._unsent:
            self._held_grant = event
            return
        if isinstance(event, Released):
            timers = self.participant.settings.timers
            self.releasing_until = now + min(timers.C205 * timers.T201, _MAX_RELEASE_TIME)
            if self._held_grant:  # its user has had no answer yet
                self._held_grant, event = None, Rejected(event.reason, _OTHER_REASON)
        elif isinstance(event, Queued) and self.preroll:
            self.preroll = PREROLL_IN_QUEUE
        elif isinstance(event, Revoked):
            self.preroll = None
        self._events.append(event)

    def _settle_held_grant(self, now: float) -> None:
        """A press is granted only once a datagram has left: until then, nobody could object."""
        if self._held_grant and self._unsent:
            self.presses.suspend()
            self._resume_at = now + RETRY if self.presses.suspended else None
            self.participant.release(now, self._unsent)
            self._collect(now)
        elif self._held_grant:
            self._events.append(self._held_grant)
            self._held_grant = self.preroll = None
