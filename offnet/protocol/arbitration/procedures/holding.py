"""On the air with an arbitrator's permission: 'O: has permission' (7.2.3.6), and the time limit.

A holder whose arbitrator changes, falls quiet or does not know its rank sends Transmission Request
again while it stays on the air. That one step settles merges, upgrades and dead arbitrators.
"""

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import ControlMessage, describe
from offnet.protocol.arbitration.procedures import announcing, arbitrating, listening, requesting
from offnet.protocol.arbitration.rank import CallType, Rank
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RevokeCause


def press(m: Machine, rank: Rank) -> None:
    """A higher press while on the air upgrades the transmission."""
    if rank > m.requester.rank:
        # An emergency raised late still gets its full time.
        if rank.call_type > m.requester.rank.call_type:
            m.schedule.stop(Timer.T207)
            m.start(Timer.T206, m.timers.T206)
        m.requester.set_rank(rank)
        m.requester.forget_confirmations()
        if m.state is State.HAS_PERMISSION and not (m.requester.anyway or m.arbitrates_itself):
            requesting.ask(m)
        else:
            announcing.announce(m)
    m.emit_granted()


def t206_expired(m: Machine, _: None) -> None:
    """7.2.3.5.9, 7.2.3.6.6: warn of the time limit."""
    m.emit(events.TimeWarning(m.timers.T207))
    m.start(Timer.T207, m.timers.T207)


def t207_expired(m: Machine, _: None) -> None:
    """7.2.3.6.7: the time limit."""
    requesting.withdraw(m, "time limit")


def revoked(m: Machine, heard: Received) -> None:
    """Receive Revoked that names this radio, which 7.2.3.6.12 leaves out."""
    message, sender, _ = heard
    if not m.accepts_as_arbitrator(sender):
        return
    listening.follow(m, sender)
    cause = message.cause or Cause(RevokeCause.OTHER_REASON.value)
    reason = describe(cause, RevokeCause)
    rank_known = sender in m.requester.confirmed_by and message.covers(m.requester.rank)
    if announcing.transmit_anyway(m, reason):
        return
    if cause.code == RevokeCause.NO_PERMISSION or not rank_known:
        # The arbitrator judged without knowing our rank, and this may be an emergency.
        m.emit(events.Revoked(reason, cause.code))
        lateness = m.requester.lateness
        m.enter(State.PENDING_REQUEST, f"Revoked by {sender}: {reason}")
        m.requester.claim_slot(lateness)
        requesting.ask(m)
    else:
        give_way(m, f"Revoked by {sender}", reason, cause.code)


def granted_again(m: Machine, heard: Received) -> None:
    message, sender, _ = heard
    # A grant that is still too low after C201 requests means the arbitrator caps our priority.
    capped = m.requester.c201 >= m.timers.C201 and message.covers(
        m.requester.rank._replace(priority=0)
    )
    if not (capped or message.covers(m.requester.rank)):
        return
    if m.accepts_as_arbitrator(sender):
        listening.follow(m, sender)
        m.stop_asking()
    if sender in m.transmitters:  # two arbitrators that are hidden from each other may both grant
        m.requester.confirm(sender)


def rejected(m: Machine, heard: Received) -> None:
    """By the printed standard, an arbitrator counts a holder's request as a new transmitter."""
    message, sender, _ = heard
    asking = m.schedule.running(Timer.T201)
    if (
        asking
        and m.accepts_as_arbitrator(sender)
        and not sender.gave_up_role
        and message.covers(m.requester.rank)
    ):
        listening.follow(m, sender)
        _stay_if_within_limit(m)


def position_info(m: Machine, heard: Received) -> None:
    """Our last request crossed the grant, so the arbitrator may have given the slot away."""
    if m.schedule.running(Timer.T201):
        rejected(m, heard)
    elif heard.sender is m.transmitters.arbitrator:
        requesting.ask(m)


def arbitration_taken(m: Machine, heard: Received) -> None:
    """7.2.3.6.10: receive Arbitration Taken."""
    requesting.arbitration_taken(m, heard)
    if heard.sender in m.requester.confirmed_by:
        m.stop_asking()
    elif not m.schedule.running(Timer.T201):
        requesting.ask(m)


def arbitration_release(m: Machine, heard: Received) -> None:
    """7.2.3.6.13: receive Arbitration Release for another, or for nobody."""
    requesting.arbitration_release(m, heard)
    check_arbitrator(m, None)
    successor = m.transmitters.arbitrator
    if not (successor in m.requester.confirmed_by or m.schedule.running(Timer.T201)):
        requesting.ask(m)  # it needs our rank, and if it never answers, the election has begun


def arbitrator_lost(m: Machine, _: None) -> None:
    """Check after this datagram: its next message may name a successor."""
    if m.schedule.running(Timer.CHECK_ARBITRATOR):
        m.start(Timer.CHECK_ARBITRATOR, 0)


def check_arbitrator(m: Machine, _: None) -> None:
    if m.arbitrator_is_live:
        m.schedule.start(Timer.CHECK_ARBITRATOR, m.arbitrator_live_until)
        return
    m.start(Timer.CHECK_ARBITRATOR, m.timers.role_timeout)
    if not _arbitrator_is_heard(m):
        m.requester.forget_confirmations()
    if not m.schedule.running(Timer.T201):
        requesting.ask(m)


def t201_expired(m: Machine, _: None) -> None:
    rounds = requesting.CLAIM_AFTER if _arbitrator_is_heard(m) else 1
    if not requesting.repeat_request(m, rounds):
        decide_alone(m, None)


def decide_alone(m: Machine, _: None) -> None:
    stored = m.transmitters.arbitrator
    only_named = stored is not None and stored.keeps_alive and not stored.claims_role
    if only_named or not m.arbitrator_is_live:
        arbitrating.take_arbitration(m, "the arbitrator is gone")
    elif m.requester.rank.call_type is CallType.EMERGENCY:
        m.stop_asking()  # an emergency gives way only to a radio that answers it
    else:
        _stay_if_within_limit(m)


def meet_arbitrator(m: Machine, heard: Received) -> None:
    """Of two arbitrators, the one of lower standing gives up the role."""
    rival = heard.sender
    listening.note_on_air(m, heard)
    if not m.stands_below(rival):
        arbitrating.outrank_rival(m, rival)
        return
    listening.follow(m, rival)
    cause = f"{rival} is the higher arbitrator"
    # With more than one slot, only the new arbitrator can tell who has to leave.
    if m.may_go_unanswered or m.settings.max_transmitters > 1:
        m.go_on_air(State.HAS_PERMISSION, cause)
        m.schedule.stop(Timer.ANNOUNCE)
        m.requester.forget_confirmations()
        m.start(Timer.CHECK_ARBITRATOR, m.timers.role_timeout)
        requesting.ask(m)
    else:
        give_way(
            m, cause, "pre-empted", RevokeCause.PRE_EMPTED.value, tie=rival.rank == m.requester.rank
        )


def give_way(m: Machine, cause: str, reason: str, code: int, *, tie: bool = False) -> None:
    """Leave the air. With a queue, a radio keeps its turn if it has only lost a tie, or if the
    transmitter whose slot it took is back."""
    if announcing.transmit_anyway(m, cause):
        return
    m.emit(events.Revoked(reason, code))
    too_soon = not m.requester.lost.isdisjoint(m.transmitters.live(m.now))
    if m.settings.queueing and (too_soon or tie):
        position = m.requester.former_position if too_soon else 1
        m.enter(State.PENDING_REQUEST, cause)
        m.requester.queued_at_position(position)
        requesting.ask(m)
        return
    m.listen(cause)
    m.send_repeated_release(ControlMessage(MessageType.RELEASE, m.name))


def _stay_if_within_limit(m: Machine) -> None:
    m.stop_asking()
    if not m.has_place:
        give_way(m, "over the limit", "pre-empted", RevokeCause.PRE_EMPTED.value)


def _arbitrator_is_heard(m: Machine) -> bool:
    """Its media still comes, so it has probably kept the role and only its messages were lost."""
    arbitrator = m.transmitters.arbitrator
    return arbitrator is not None and m.transmitters.is_live(arbitrator, m.now)
