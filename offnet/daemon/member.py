"""This radio as a member of one group: a participant, wired to its channel."""

import os
import time
from collections.abc import Callable, Mapping
from typing import TypeVarTuple

from offnet import core
from offnet.arbitration import CallType, Event, Participant
from offnet.arbitration.events import Granted, Queued, Rejected, Released, Revoked
from offnet.config import Group, Radio
from offnet.daemon.authenticator import SenderAuthenticator
from offnet.daemon.control import Json
from offnet.daemon.gate import Gate
from offnet.daemon.group_sockets import RETRY, GroupSockets
from offnet.daemon.inbox import Inbox, source_of
from offnet.daemon.journal import Journal
from offnet.daemon.link import LinkState
from offnet.daemon.log import Log
from offnet.daemon.outbox import Outbox
from offnet.daemon.outputs import Outputs
from offnet.daemon.presses import Press, Presses
from offnet.daemon.reactor import earliest
from offnet.daemon.ssrcs import Collisions, collides, random_identity
from offnet.daemon.status import group_status

Publish = Callable[[str, Json], None]
Options = TypeVarTuple("Options")

_OTHER_REASON = 255  # 9.2.6.2
_MAX_FAREWELL = 2.0  # seconds, however slow the timers


class Member:
    def __init__(
        self,
        radio: Radio,
        group: Group,
        air: GroupSockets,
        guard: SenderAuthenticator | None,
        log: Log,
        publish: Publish,
        positions: Mapping[int, core.Position],
    ) -> None:
        self.radio = radio
        self.group = group
        self.air = air
        self.channel = air.channel
        self.presses = Presses()
        self.farewell_until = 0.0  # a release is being repeated until then
        self._participant = Participant(random_identity(radio.id), group.settings)
        self._collisions = Collisions()
        self._gate = Gate(self.channel)
        self.outputs = Outputs(self.channel, group, positions)
        self._journal = Journal(log, group.name, self.channel)
        self._publish = publish
        self._inbox = Inbox(guard, self._journal)
        self._outbox = Outbox(air, radio.interface, self._journal)
        self._guard = guard
        if guard:
            guard.use(group, radio.id)
            self.channel.protect(guard.protection)
        self._resume_at: float | None = None  # no link notice tells when sends work again
        self._stopped: str | None = None
        self._set_ssrcs()
        self._journal.say(str(air))
        self._participant.listen(time.monotonic())
        self._step()

    def rekey(self, group: Group) -> None:
        """Take a group that differs only in its keys, between one packet and the next."""
        if self._guard and group.keys != self.group.keys:
            self._guard.use(group, self.radio.id)
            self._journal.say(f"keys changed to {', '.join(map(str, group.keys))}")
        self.group = group

    # From the user

    def press(
        self, priority: int | None, call_type: CallType, holder: object | None, anyway: bool = False
    ) -> None:
        press = Press(priority, call_type, anyway)
        self.presses.add(holder, press)
        self._ask(self._participant.press, *press)

    def start_call(self, priority: int | None, call_type: CallType) -> None:
        self.presses.add(None, Press(priority, call_type))
        self._ask(self._participant.start_call, priority, call_type)

    def join_call(self) -> None:
        self._participant.join_call(time.monotonic())
        self._step()

    def end_call(self) -> None:
        self._end_presses("call ended")
        self._participant.end_call(time.monotonic())
        self._step()

    def release(self, reason: str) -> None:
        self._end_presses(reason)
        self._leave_air(reason)

    def show(self, user: str | None) -> None:
        self.outputs.pinned = user
        self._step()

    def let_go(self, holder: object, reason: str) -> None:
        if self.presses.let_go(holder):
            self.release(reason)

    def suspend(self, reason: str) -> None:
        """Leave the air for an outage or a reload. A held emergency stays, for `resume`."""
        self.presses.suspend()
        self._leave_air(reason)

    def resume(self) -> None:
        self._resume_at = None
        if emergency := self.presses.resume():
            self._ask(self._participant.press, *emergency)

    def _end_presses(self, reason: str) -> None:
        unknown_to_participant = self.presses.suspended and self._participant.rank is None
        self.presses.clear()
        if unknown_to_participant:
            self._tell(Released(reason))

    def _leave_air(self, reason: str) -> None:
        self._participant.release(time.monotonic(), reason)
        self._step()

    def _ask(self, ask: Callable[[float, *Options], None], *options: *Options) -> None:
        if reason := self._stopped or self.air.awaited:
            if self._stopped:
                self.presses.clear()
            self.presses.suspend()
            self._tell(Rejected(reason, _OTHER_REASON))
            return
        if self._participant.rank is None:  # a press that waits may have been heard already
            self._outbox.unheard = True
        self._gate.press()
        ask(time.monotonic(), *options)
        self._step()

    # From the air, the link and the clock

    def hear(self, event: core.ChannelEvent) -> None:
        match event:
            case core.Control():
                self._receive(event)
            case core.StreamHeard():
                self._hear_stream(event)
            case core.Collision():
                self._collide(event.ssrc, event.source)
            case core.SendFailed():
                self._journal.complain(f"cannot send media: {os.strerror(event.error)}")

    def _hear_stream(self, event: core.StreamHeard) -> None:
        if self._inbox.admits(event):
            self._participant.media(time.monotonic(), event.medium, event.ssrc, source_of(event))
            self._step()

    def _receive(self, event: core.Control) -> None:
        if not (messages := self._inbox.messages(event)):
            return
        now, source = time.monotonic(), source_of(event)
        for message in messages:
            if collides(message, self._participant.identity):
                self._collide(message.ssrc, source)
            self._participant.receive(now, message, source)
        self._step()

    def _collide(self, ssrc: int, source: str) -> None:
        now = time.monotonic()
        renamed = self._collisions.resolve(self._participant.identity, ssrc, source, now)
        outcome = "; we have drawn another" if renamed else ""
        self._journal.complain(f"{source} is sending under our SSRC {ssrc:08x}{outcome}")
        if renamed:
            self._participant.rename(now, renamed)
            self._set_ssrcs()
            self._step()

    def _set_ssrcs(self) -> None:
        me = self._participant.identity
        self.channel.set_ssrcs(audio_ssrc=me.audio_ssrc, video_ssrc=me.video_ssrc)

    def follow(self, link: LinkState) -> None:
        before = str(self.air)
        self.air.follow(link, time.monotonic())
        if str(self.air) != before:
            self._journal.say(str(self.air))
            self._announce("link", self.air.status())
            if self.air.awaited:
                self.suspend(self.air.awaited)
            else:
                self.resume()

    @property
    def deadline(self) -> float | None:
        return earliest(self._participant.deadline, self._gate.deadline, self._resume_at)

    def tick(self, now: float) -> None:
        if self._resume_at is not None and self._resume_at <= now:
            self.resume()
        if (due := self._participant.deadline) is not None and due <= now:
            self._participant.expire(now)
            self._step()
        elif (renewal := self._gate.deadline) is not None and renewal <= now:
            self._gate.follow(self._participant.transmitting, time.monotonic())

    def bar(self, barred: bool) -> None:
        """Keep the gate shut, whatever the participant believes; or stop doing so."""
        self._gate.barred = barred
        self._gate.follow(self._participant.transmitting, time.monotonic())

    def stop(self, reason: str) -> None:
        """Release, and refuse every later press."""
        self._stopped = reason
        self.release(reason)

    def close(self) -> None:
        """Leave now. Repeats of a release that are still owed go out back to back."""
        participant = self._participant
        while (due := participant.deadline) is not None and due < self.farewell_until:
            participant.expire(due)
            self._send()
        for change in self.outputs.follow([]):
            self._announce("output", change)
        self.channel.close()

    # After every input

    def _step(self) -> None:
        """Act on the participant's decisions, the most urgent first."""
        participant, now = self._participant, time.monotonic()
        self._gate.follow(participant.transmitting, now)
        self._send()
        if participant.transmitting and self._outbox.unheard:
            events = self._withdraw(now)
        else:
            events = participant.take_events()
        if participant.rank is None:
            self.presses.lapse()
            self._gate.discard()
        transmitters = participant.transmitters
        changes = self.outputs.follow(transmitters)
        self.channel.set_report_interval(participant.media_interval)
        for event in events:
            if isinstance(event, Queued):
                self._gate.queue()
            elif isinstance(event, Rejected | Revoked):
                self._gate.discard()
            elif isinstance(event, Released):
                timers = self.group.settings.timers
                self.farewell_until = now + min(timers.C205 * timers.T201, _MAX_FAREWELL)
            self._tell(event)
        for change in changes:
            self._announce("output", change)
        self._journal.summarise(now, participant.transmitting, transmitters)

    def _send(self) -> None:
        self._outbox.send(self._participant.take_messages())

    def _withdraw(self, now: float) -> list[Event]:
        """Nobody objected only because the kernel refused every request. That is no grant."""
        refusal = Rejected(self._outbox.fault, _OTHER_REASON)
        self.presses.suspend()
        self._resume_at = now + RETRY if self.presses.suspended else None
        self._participant.release(now, refusal.reason)
        self._gate.follow(False, now)
        self._send()
        events = self._participant.take_events()
        return [*(event for event in events if not isinstance(event, Granted | Released)), refusal]

    def _tell(self, event: Event) -> None:
        self._journal.event(event)
        values = event._asdict()
        if isinstance(event, Rejected | Released):
            values["resumes"] = self.presses.suspended
        self._announce(event.name, values)

    def _announce(self, name: str, values: Json) -> None:
        group = self.group.name
        when = {"time": time.time(), "monotonic": time.monotonic()}
        self._publish(group, {"event": name, "group": group, **values, **when})

    # Reports

    @property
    def participant(self) -> Participant:
        """To be read. Inputs go through this class, which acts on what they lead to."""
        return self._participant

    def status(self) -> Json:
        counters = {**self.channel.counters(), "malformed": self._inbox.malformed}
        counters["impostor"] += self._inbox.impostors
        return {
            **group_status(self.group, self._participant, self.channel, self.outputs),
            "link": self.air.status(),
            "protection": self._guard.status(time.monotonic()) if self._guard else None,
            "counters": counters,
        }
