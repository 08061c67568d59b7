"""Asking for permission: 'O: pending request' (7.2.3.7)."""

from itertools import islice
from math import inf

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import SELF_ARBITRATION, ControlMessage, describe
from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.procedures import announcing, arbitrating, listening
from offnet.protocol.arbitration.queue import FRONT
from offnet.protocol.arbitration.rank import LOWEST, CallType, Rank
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RejectCause

# An unanswered radio acts after this many rounds of C201 requests:
CLAIM_AFTER = 2  # with room or rank, while a transmitter is heard
REFUSE_AFTER = 4  # with neither
ANSWER_AFTER = 8  # however often a race has reset the counter


def press(m: Machine, rank: Rank) -> None:
    """7.2.3.2.5, 7.2.3.3.2, 7.2.3.4.2: send Transmission Request."""
    if _only_receives(m) and rank.call_type is not CallType.EMERGENCY:
        m.emit(events.Rejected("receive only", RejectCause.RECEIVE_ONLY.value))
        return
    m.requester.set_rank(rank)
    m.enter(State.PENDING_REQUEST, "press")
    ask(m)


def press_while_delegating(m: Machine, rank: Rank) -> None:
    """7.2.3.8.6 refuses the user here. We ask the successor instead, whose turn it is to decide."""
    m.send(*m.pending_release.messages)
    press(m, rank)


def press_again(m: Machine, rank: Rank) -> None:
    """A second press can only raise the request."""
    if rank > m.requester.rank:
        m.requester.set_rank(rank)
        ask(m)


def withdraw(m: Machine, reason: str) -> None:
    """7.2.3.7.4, 7.2.3.7.5, 7.2.3.6.4, 7.2.3.6.7: send Transmission Release."""
    m.emit(events.Released(reason))
    far_back = m.state is State.QUEUED and (m.requester.position or 0) > FRONT
    m.listen(reason)
    if far_back:  # before its turn comes, a position will make it send Release again
        m.send_release()
    else:
        m.send_repeated_release(ControlMessage(MessageType.RELEASE, m.name))


def t201_expired(m: Machine, _: None) -> None:
    """7.2.3.7.10: ask again; or 7.2.3.7.6: nobody answers, so take arbitration."""
    contested = m.transmitters.live(m.now) or _others_wait_ahead(m)
    if not repeat_request(m, contested_rounds(m) if contested else 1):
        decide_alone(m, None)


def _others_wait_ahead(m: Machine) -> bool:
    return m.requester.position is None and any(
        peer.rank >= m.requester.rank and not listening.has_left_queue(m, peer) for peer in m.queue
    )


def contested_rounds(m: Machine) -> int:
    """How many rounds to ask while a transmitter is heard, when no answer means packet loss."""
    return CLAIM_AFTER if m.has_place or m.may_go_anyway else REFUSE_AFTER


def repeat_request(m: Machine, rounds: int) -> bool:
    """Ask again, unless this many rounds of C201 requests are used up.

    When room appears, the count starts again. All who wait for it then race on equal terms.
    """
    if m.may_go_unanswered and m.requester.room_since == inf and not m.may_go_anyway:
        m.requester.count_from(0)
    if m.requester.c201 >= rounds * m.timers.C201 or _is_overdue(m, rounds):
        return False
    send_request(m)
    return True


def _is_overdue(m: Machine, rounds: int) -> bool:
    """A race restarts the count. If only the arbitrator's role is at stake, that has a limit."""
    asker, timers = m.requester, m.timers
    if m.state is State.HAS_PERMISSION:
        arbitrator = m.transmitters.arbitrator
        lost_at = m.transmitters.live_until(arbitrator) if arbitrator else -inf
        due = max(asker.began_asking_at + rounds * timers.request_round, lost_at + timers.T201)
        return m.now >= due + timers.T201
    due = asker.room_since + CLAIM_AFTER * timers.request_round
    return m.now >= due and not _rivals_fill_limit(m)


def decide_alone(m: Machine, _: None) -> None:
    if m.may_go_unanswered:
        # Those ahead of us in the front of the queue would have joined the race, so they are gone.
        ahead, began = m.queue.front_before(m.requester.position or 0), m.requester.began_asking_at
        m.queue.remove_if(lambda peer: peer in ahead and peer.presence.asked_at < began)
        arbitrating.take_arbitration(m, f"no answer to {m.requester.c201} requests")
    else:
        refuse_unanswered(m)


def refuse_unanswered(m: Machine) -> None:
    who = "transmitter" if m.arbitrates_itself else "arbitrator"
    _refuse(m, f"limit reached, and no {who} answers", RejectCause.LIMIT_REACHED.value)


def granted(m: Machine, heard: Received) -> None:
    """7.2.3.7.7: receive Granted to me."""
    message, sender, _ = heard
    if not m.accepts_answer_from(sender):
        return
    listening.follow(m, sender)
    m.go_on_air(State.HAS_PERMISSION, f"Granted by {sender}")
    # A grant for an earlier, lower request leaves the arbitrator unaware of our rank.
    m.requester.forget_confirmations()
    if message.covers(m.requester.rank):
        m.requester.confirm(sender)
    m.start(Timer.CHECK_ARBITRATOR, m.timers.role_timeout)
    if m.requester.lateness:  # only a request tells the arbitrator that
        ask(m)


def rejected(m: Machine, heard: Received) -> None:
    """7.2.3.7.3: receive Rejected."""
    message, sender, _ = heard
    if (
        m.accepts_answer_from(sender)
        and not sender.gave_up_role
        and message.covers(m.requester.rank)
    ):
        listening.follow(m, sender)
        cause = message.cause or Cause(RejectCause.OTHER_REASON.value)
        _refuse(m, describe(cause, RejectCause), cause.code)


def rival_request(m: Machine, heard: Received) -> None:
    """7.2.3.7.11: let a higher request, or an equal one from a higher SSRC, go first."""
    listening.request(m, heard)
    holds = heard.message.next_arbitrator if m.settings.queueing else heard.sender in m.transmitters
    if m.state is State.HAS_PERMISSION and not holds:
        return  # it hears our media and so waits longer; a holder is the quicker successor
    # When a queue has lost its arbitrator, its order decides before the SSRC does.
    rival = heard.message.rank or LOWEST, -(heard.message.position or inf), heard.sender.ssrc or 0
    ours = m.requester.rank, -(m.requester.position or inf), m.me.ssrc
    if not (m.schedule.running(Timer.T201) and rival > ours):
        return
    if m.state is not State.HAS_PERMISSION and (_slots(m) == 1 or _rivals_fill_limit(m)):
        overdue = m.now >= m.requester.began_asking_at + CLAIM_AFTER * m.timers.request_round
        if overdue and announcing.transmit_anyway(m, f"{heard.sender} goes first"):
            return
        m.requester.yield_to(heard.sender)
        # With no arbitrator to refuse it, the loser must be sure to finish after the winner.
        m.start(Timer.T201, m.timers.T201 * (2 if m.arbitrates_itself else 1))
    elif _races_for_role(m, heard.sender):
        m.requester.yield_to(heard.sender)  # it still asks, in case there is an arbitrator


def rival_gone(m: Machine, heard: Received) -> None:
    """Receive Release. If we were waiting for that radio in a race, one more request is enough."""
    listening.release(m, heard)
    end_race(m, heard.sender)


def rival_refused(m: Machine, heard: Received) -> None:
    """Receive Rejected for another. Somebody answers requests, so waiting for it gains nothing."""
    if heard.subject is m.requester.yielded_to:
        m.requester.resume_count(0)
        send_request(m)


def end_race(m: Machine, rival: Peer) -> None:
    if rival is m.requester.yielded_to and m.may_go_unanswered:
        m.requester.resume_count(m.timers.C201 - 1)
        send_request(m)


def _races_for_role(m: Machine, rival: Peer) -> bool:
    """A rival that began later waits for us. Otherwise new presses could hold us back for long."""
    together = rival.presence.began_asking_at < m.requester.began_asking_at + m.timers.T201
    return m.state is State.HAS_PERMISSION or (together and not m.arbitrates_itself)


def _slots(m: Machine) -> int:
    return 1 if m.settings.kind is Kind.BROADCAST else m.settings.max_transmitters


def _rivals_fill_limit(m: Machine) -> bool:
    """Whether radios of no lower rank, asking or on the air, leave no room for us."""
    since, live = m.now - m.timers.request_round, m.transmitters.live(m.now)
    rivals = (
        p
        for p in m.directory.peers
        if p.rank >= m.requester.rank
        and (p.presence.asked_at > max(since, p.presence.left_at) or p in live)
    )
    return len(list(islice(rivals, _slots(m)))) == _slots(m)


def arbitration_taken(m: Machine, heard: Received) -> None:
    """7.2.3.7.12. A new arbitrator has not heard the request yet."""
    known = heard.sender is m.transmitters.arbitrator
    listening.arbitration_taken(m, heard)
    if not known and m.schedule.running(Timer.T201):
        m.requester.count_from(0)
        if m.may_ask_at_once:
            send_request(m)


def arbitration_release(m: Machine, heard: Received) -> None:
    """Restart C201. Otherwise all radios that waited would take arbitration at the same time."""
    was_listed = heard.sender in m.transmitters
    listening.arbitration_release(m, heard)
    if was_listed and m.schedule.running(Timer.T201):
        m.requester.count_from(0)
        send_request(m)


def ask(m: Machine) -> None:
    m.requester.begin_asking(m.now)
    m.start(Timer.ANSWER, ANSWER_AFTER * m.timers.request_round)
    send_request(m)


def _request(m: Machine) -> ControlMessage:
    flags = SELF_ARBITRATION if m.arbitrates_itself else 0
    # The arbitrator must tell a holder from a new press, and from a radio whose release it missed.
    holder = m.me.user_id if _holds_slot(m) and not m.arbitrates_itself else None
    return ControlMessage(
        MessageType.REQUEST,
        m.name,
        m.requester.rank,
        None,
        holder,
        flags=flags,
        position=m.requester.position,
    )


def _holds_slot(m: Machine) -> bool:
    """Also true for the first request after a Revoked, and while a later equal has the slot."""
    asker = m.requester
    if not asker.claims_slot or m.now == asker.began_asking_at:
        return asker.claims_slot or m.state is State.HAS_PERMISSION
    return m.now < asker.began_asking_at + CLAIM_AFTER * m.timers.request_round and any(
        peer.rank == asker.rank and peer.lateness > asker.lateness
        for peer in m.transmitters.live(m.now)
    )


def send_request(m: Machine) -> None:
    m.send(_request(m))
    m.requester.sent_request(m.now, had_room=m.may_go_unanswered)
    m.start(Timer.T201, m.timers.T201)


def _refuse(m: Machine, reason: str, cause: int) -> None:
    if announcing.transmit_anyway(m, reason):
        return
    if m.requester.anyway_requested:
        reason += "; this group forbids transmitting anyway"
    m.emit(events.Rejected(reason, cause))
    m.listen(f"refused: {reason}")
    if m.requester.asked_at > m.requester.began_asking_at:
        m.send_release()  # a repeat of the request may still be on its way, and be granted


def _only_receives(m: Machine) -> bool:
    """The note in 7.2.3.2.9: in a broadcast call, only the originator transmits."""
    return m.settings.kind is Kind.BROADCAST and (
        m.requester.receive_only or bool(m.transmitters.live(m.now))
    )
