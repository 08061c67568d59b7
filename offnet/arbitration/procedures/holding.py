"""On the air by another's leave: 'O: has permission' (7.2.3.6), and the time limit.

A holder whose arbitrator changes, falls quiet or does not know its rank sends Transmission Request
again while it stays on the air. That one step settles merges, upgrades and dead arbitrators.
"""

from offnet.arbitration import events
from offnet.arbitration.machine import Machine, Received
from offnet.arbitration.messages import ControlMessage, describe
from offnet.arbitration.procedures import announcing, arbitrating, listening, requesting
from offnet.arbitration.rank import CallType, Rank
from offnet.arbitration.states import State
from offnet.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RevokeCause


def press(m: Machine, rank: Rank) -> None:
    """A higher press while on the air upgrades the transmission."""
    if rank > m.rank:
        if rank.call_type > m.rank.call_type:  # an emergency raised late still gets its full time
            m.schedule.stop(Timer.T207)
            m.start(Timer.T206, m.timers.T206)
        m.rank = rank
        m.confirmed_by.clear()
        if m.state is State.HAS_PERMISSION and not (m.anyway or m.arbitrates_itself):
            requesting.ask(m)
        else:
            announcing.announce(m)
    m.tell_granted()


def t206_expired(m: Machine, _: None) -> None:
    """7.2.3.5.9, 7.2.3.6.6: warn of the time limit."""
    m.tell(events.TimeWarning(m.timers.T207))
    m.start(Timer.T207, m.timers.T207)


def t207_expired(m: Machine, _: None) -> None:
    """7.2.3.6.7: the time limit."""
    requesting.withdraw(m, "time limit")


def revoked(m: Machine, heard: Received) -> None:
    """Receive Revoked that names this radio, which 7.2.3.6.12 leaves out."""
    notice, sender, _ = heard
    if not m.trusts(sender):
        return
    listening.follow(m, sender)
    cause = notice.cause or Cause(RevokeCause.OTHER_REASON.value)
    reason = describe(cause, RevokeCause)
    rank_known = sender in m.confirmed_by and notice.covers(m.rank)
    if announcing.transmit_anyway(m, reason):
        return
    if cause.code == RevokeCause.NO_PERMISSION or not rank_known:
        # The arbitrator judged without knowing our rank, and this may be an emergency.
        m.tell(events.Revoked(reason, cause.code))
        m.enter(State.PENDING_REQUEST, f"Revoked by {sender}: {reason}")
        requesting.ask(m)
    else:
        give_way(m, f"Revoked by {sender}", reason, cause.code)


def granted_again(m: Machine, heard: Received) -> None:
    notice, sender, _ = heard
    # Still lower after a whole round, it is no late answer: the arbitrator caps our priority.
    capped = m.c201 >= m.timers.C201 and notice.covers(m.rank._replace(priority=0))
    if not (capped or notice.covers(m.rank)):
        return
    if m.trusts(sender):
        listening.follow(m, sender)
        m.stop_asking()
    if sender in m.transmitters:  # two arbitrators that are hidden from each other may both grant
        m.confirmed_by.add(sender)


def rejected(m: Machine, heard: Received) -> None:
    """An arbitrator built to the letter counts a holder's request as one transmitter more."""
    notice, sender, _ = heard
    asking = m.schedule.running(Timer.T201)
    if asking and m.trusts(sender) and not sender.retired and notice.covers(m.rank):
        listening.follow(m, sender)
        _stay_if_within_limit(m)


def arbitration_taken(m: Machine, heard: Received) -> None:
    """7.2.3.6.10: receive Arbitration Taken."""
    requesting.arbitration_taken(m, heard)
    if heard.sender in m.confirmed_by:
        m.stop_asking()
    elif not m.schedule.running(Timer.T201):
        requesting.ask(m)


def arbitration_release(m: Machine, heard: Received) -> None:
    """7.2.3.6.13: receive Arbitration Release for another, or for nobody."""
    requesting.arbitration_release(m, heard)
    watch_arbitrator(m, None)


def declared(m: Machine, heard: Received) -> None:
    """An arbitrator that now transmits anyway has left the role, and named no successor."""
    was_arbitrator = heard.sender is m.arbitrator
    listening.declared(m, heard)
    if was_arbitrator:
        watch_arbitrator(m, None)


def watch_arbitrator(m: Machine, _: None) -> None:
    if m.arbitrator and m.arbitrator_is_live:
        m.schedule.start(Timer.WATCH, m.transmitters.live_until(m.arbitrator))
        return
    m.start(Timer.WATCH, m.timers.quiet)
    m.confirmed_by.clear()
    if not m.schedule.running(Timer.T201):
        requesting.ask(m)


def t201_expired(m: Machine, _: None) -> None:
    rounds = requesting.CLAIM_AFTER if m.arbitrator_is_live else 1
    if not requesting.repeat_request(m, rounds):
        decide_alone(m, None)


def decide_alone(m: Machine, _: None) -> None:
    if not m.arbitrator_is_live:
        arbitrating.take_arbitration(m, "the arbitrator is gone")
    elif m.rank.call_type is CallType.EMERGENCY:
        m.stop_asking()  # an emergency gives way only to a radio that answers it
    else:
        _stay_if_within_limit(m)


def meet_arbitrator(m: Machine, heard: Received) -> None:
    """Of two arbitrators, the lower (call type, priority, SSRC) gives up the role."""
    notice, rival, _ = heard
    listening.note_on_air(m, heard)
    # The ranks as announced, so that both sides agree even if their member tables do not.
    if (notice.rank or rival.rank, rival.ssrc or 0) < (m.rank, m.me.ssrc):
        rival.admitted = False
        arbitrating.challenge(m)
        return
    m.arbitrator = rival
    cause = f"{rival} is the higher arbitrator"
    if m.may_go_unanswered:
        m.go_on_air(State.HAS_PERMISSION, cause)
        m.schedule.stop(Timer.ANNOUNCE)
        m.confirmed_by.clear()
        m.start(Timer.WATCH, m.timers.quiet)
        requesting.ask(m)
    elif m.settings.queueing and rival.rank == m.rank and not m.insists:
        # It lost only the toss, so it is next.
        m.tell(events.Revoked("pre-empted", RevokeCause.PRE_EMPTED.value))
        m.enter(State.PENDING_REQUEST, cause)
        m.position = 1
        requesting.ask(m)
    else:
        give_way(m, cause, "pre-empted", RevokeCause.PRE_EMPTED.value)


def give_way(m: Machine, cause: str, reason: str, code: int) -> None:
    if announcing.transmit_anyway(m, cause):
        return
    m.tell(events.Revoked(reason, code))
    m.listen(cause)
    m.say_farewell(ControlMessage(MessageType.RELEASE, m.name))


def _stay_if_within_limit(m: Machine) -> None:
    m.stop_asking()
    if not m.has_room_or_rank(m.rank):
        give_way(m, "over the limit", "pre-empted", RevokeCause.PRE_EMPTED.value)
