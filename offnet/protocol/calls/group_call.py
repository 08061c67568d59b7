"""The basic group call (9.3.2)."""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING

from offnet.errors import RefusalError
from offnet.protocol.calls.call_type import URGENCY, CallTypeControl, Change, End
from offnet.protocol.calls.context import Context
from offnet.wire import sdp
from offnet.wire.monp import Accept, Announcement, Kind, Probe

if TYPE_CHECKING:
    from offnet.client import types

REFRESH = 10_000  # ms
_LEAST_REFRESH = 1000  # so that no announcement can make the group chatter
_BUSY_RECHECK = 1.0  # seconds


class State(Enum):
    """9.3.2.3. S5 is ASKING with a stored announcement that wants confirmation."""

    NO_CALL = "S1"
    PROBING = "S2"
    ACTIVE = "S3"
    ASKING = "S4"
    IGNORING = "S6"
    RELEASED_WHILE_PROBING = "S7"


_SHOWN = {State.PROBING: "probing", State.ACTIVE: "active", State.ASKING: "incoming"}


class GroupCall:
    def __init__(self, context: Context) -> None:
        self._c = context
        self.state = State.NO_CALL
        self.stored: Announcement | None = None  # the announcement of the call
        self.is_originator = False  # the latest `start` has made a new call
        self.is_busy = False  # somebody is on the air
        self._user_left = False
        self._wanted = Kind.BASIC
        self._owes_probe_response = False
        self._type = CallTypeControl(context)
        self._told: types.Call | None = None

    @property
    def is_declined(self) -> bool:
        """The user has left this call, or has not yet agreed to it."""
        return self.state is State.ASKING or (self.state is State.IGNORING and self._user_left)

    def status(self) -> types.Call | None:
        if self.state not in _SHOWN and not self.is_declined:
            return None
        call = self.stored
        return {
            "kind": "group",
            "state": _SHOWN.get(self.state, "left"),
            "call_type": _label(self._type.latest.kind if call else self._wanted),
            "call_id": call.call_id if call else None,
            "originator": call.originator if call else None,
        }

    # From the user

    def start(self, kind: Kind) -> None:
        """Be in a call of at least this type."""
        c, self.is_originator = self._c, False
        if self.state in (State.NO_CALL, State.RELEASED_WHILE_PROBING):  # 9.3.2.4.2.1, 9.3.2.4.5.6
            self.state, self._wanted = State.PROBING, kind
            c.start("TFG1", c.timers.TFG1, self.create)
            self._probe()
        elif self.state is State.PROBING:
            self._wanted = max(self._wanted, kind, key=URGENCY.__getitem__)
        else:
            rejoins = self.state is State.IGNORING  # the others may have forgotten the call
            if self.state is not State.ACTIVE:  # 9.3.2.4.3.4, 9.3.2.4.3.5, 9.3.2.4.5.3
                self._join(confirm=not rejoins)
            if self._type.upgrade(kind) or rejoins:
                self._announce()
        self.report_change()

    def leave(self, *, by_user: bool = True) -> None:
        """9.3.2.4.5.1, 9.3.2.4.5.5, and 9.3.2.4.3.7 while the user is being asked to join."""
        if self.state in (State.PROBING, State.RELEASED_WHILE_PROBING):
            self.state, self._user_left = State.RELEASED_WHILE_PROBING, by_user
            self._c.stop("TFG3")
        elif self.state in (State.ACTIVE, State.ASKING):
            self._user_left = by_user
            self._ignore()
        self.report_change()

    def downgrade(self) -> None:
        if self.state is not State.ACTIVE:
            raise RefusalError("there is no group call")
        self._type.downgrade()
        self.report_change()

    # From transmission control

    def create(self) -> None:
        """9.3.2.4.3.1 when nobody has answered the probes, and 9.3.2.4.5.8."""
        c = self._c
        c.stop("TFG1", "TFG3")
        if self.state is State.PROBING:
            date = c.date_after()
            self.stored = Announcement(
                group=c.group,
                call_id=c.new_call_id(),
                kind=self._wanted,
                refresh=REFRESH,
                start_time=date,
                change_time=date,
                sdp=sdp.write(c.media, c.address),
                originator=c.user,
                changer=c.user,
            )
            self._type.begin(self.stored)
            self._join(confirm=False)
            self.is_originator = True
            c.send(self.stored.replace(confirm=c.settings.call_confirm))
        else:
            self.state = State.NO_CALL
        self.report_change()

    def heard_talker(self, *, emergency: bool) -> None:
        """Only the user's own choice keeps a radio out of a call in use, and no emergency's."""
        if self.state in (State.IGNORING, State.ASKING) and (emergency or not self.is_declined):
            self._join(confirm=False)
            self.report_change()

    # From the air

    def announced(self, message: Announcement) -> None:
        if message.kind in URGENCY:
            # A standard radio would take a call of ours that began days ago for one that is over.
            self._c.facts.set_date(self._c.now, max(message.start_time, message.change_time), None)
            (self._compare if self.state is State.ACTIVE else self._announced)(message)
            self.report_change()

    def probed(self, _: Probe) -> None:
        """9.3.2.4.2.3"""
        if self.state is State.ACTIVE:
            self._answer_soon()

    def accepted(self, accept: Accept) -> None:
        """9.3.2.4.3.6"""
        if self.state is State.ACTIVE:
            self._c.report({"event": "call_joined", "id": accept.sender})

    def type_ended(self, end: End) -> None:
        if self.state is State.ACTIVE and end.call_id == self._announcement().call_id:
            self._type.end_received(end)
            self.report_change()

    def _announced(self, theirs: Announcement) -> None:
        c, state = self._c, self.state
        is_emergency = theirs.kind == Kind.EMERGENCY
        asks_user = c.settings.call_ask and c.no_emergency
        is_news = self.stored is None or Change.of(theirs) != self._type.latest
        if state is State.ASKING and not is_emergency:
            return
        self._store(theirs)
        c.stop("TFG1", "TFG3")
        if state is State.PROBING:  # 9.3.2.4.3.2
            self._join(confirm=False)
            if self._type.upgrade(self._wanted):
                self._announce()
        elif (is_emergency and is_news) or (state is State.NO_CALL and not asks_user):
            self._join(confirm=True)  # 9.3.2.4.3.3
        elif state is State.NO_CALL:
            self.state = State.ASKING
            c.start("TFG4", c.timers.TFG4, lambda: self.leave(by_user=False))  # 9.3.2.4.3.8
        else:  # 9.3.2.4.5.2, 9.3.2.4.5.7
            self._ignore()

    def _compare(self, theirs: Announcement) -> None:
        ours = self._announcement()
        if (theirs.call_id, theirs.originator) == (ours.call_id, ours.originator):
            self._type.announced(change := Change.of(theirs))
            is_equal = theirs.start_time == ours.start_time and change == self._type.latest
            if is_equal and (theirs.probe_response or not self._owes_probe_response):  # 9.3.2.4.4.2
                self._await_refresh()
        elif _precedence(theirs) < _precedence(ours):  # 9.3.2.4.6.1
            self._store(theirs)
            self._join(confirm=False)
        else:  # so that the other side need not wait a whole refresh interval to merge
            self._answer_soon()

    def _probe(self) -> None:
        """9.3.2.4.2.2"""
        self._c.send(Probe(group=self._c.group))
        self._c.start("TFG3", self._c.timers.TFG3, self._probe)

    def _store(self, announcement: Announcement) -> None:
        self.stored = announcement
        self._type.begin(announcement)

    def _join(self, *, confirm: bool) -> None:
        c, call = self._c, self._announcement()
        if self.state is State.IGNORING:
            self._type.begin(call)
        self.state, self._user_left = State.ACTIVE, False
        c.stop("TFG4", "TFG5")
        c.start("TFG6", c.timers.TFG6, self._time_out)
        self._await_refresh()
        if confirm and self.stored and self.stored.confirm:
            c.send(Accept(call_id=call.call_id, kind=call.kind, group=c.group, sender=c.user))

    def _time_out(self) -> None:
        """9.3.2.4.5.9, but never in the middle of a transmission."""
        if self.is_busy:
            self._c.start("TFG6", _BUSY_RECHECK, self._time_out)
        else:
            self.leave(by_user=False)

    def _ignore(self) -> None:
        self.state = State.IGNORING
        self._type.stop()
        self._c.stop("TFG2", "TFG4", "TFG6")
        self._c.start("TFG5", self._c.timers.TFG5, self._forget)

    def _forget(self) -> None:
        """9.3.2.4.5.4"""
        self.state, self.stored, self._user_left = State.NO_CALL, None, False
        self.report_change()

    def _announcement(self) -> Announcement:
        assert self.stored
        kind, time, user = self._type.latest
        return self.stored.replace(
            kind=kind,
            change_time=time,
            changer=user,
            confirm=False,
            probe_response=self._owes_probe_response,
        )

    def _announce(self) -> None:
        """9.3.2.4.4.1"""
        self._c.send(self._announcement())
        self._await_refresh()

    def _await_refresh(self) -> None:
        """9.3.2.4.1.1.1"""
        self._owes_probe_response = False
        interval = max(self._announcement().refresh, _LEAST_REFRESH) / 1000
        self._c.start("TFG2", interval * (2 + 2 * self._c.random()) / 3, self._announce)

    def _answer_soon(self) -> None:
        """9.3.2.4.1.1.2: a twelfth of a second, and longer on a link with a longer TFG3."""
        if not self._owes_probe_response:
            self._owes_probe_response = True
            longest = self._c.timers.TFG3 / 0.040 / 12
            self._c.start("TFG2", self._c.random() * longest, self._announce)

    def report_change(self) -> None:
        before, self._told = self._told, self.status()
        if self._told and self._told != before:
            self._c.report({"event": "call", **self._c.envelope, **self._told})
        elif before and not self._told:
            self._c.report({"event": "call", **self._c.envelope, **before, "state": "ended"})


def _precedence(call: Announcement) -> tuple[int, int, int, str]:
    """The lower wins a merge. The originator settles what 6.1 leaves open."""
    return -URGENCY[Kind(call.kind)], call.start_time, call.call_id, call.originator


def _label(kind: Kind) -> str:
    """As the control socket names a press's call type."""
    return "normal" if kind is Kind.BASIC else kind.name.lower()
