"""Asking: 'O: pending request' (7.2.3.7), and offnet's own 'O: queued'.

A transmitter asks in the same way, and stays on the air meanwhile, until an arbitrator knows its
claim. That one step settles a merge, a rise in rank and a dead arbitrator.
"""

from math import inf

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.claims import Claim, Phase
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import SELF_ARBITRATION, describe
from offnet.protocol.arbitration.procedures import arbitrating, leaving, listening
from offnet.protocol.arbitration.procedures.announcing import announce, may_go_anyway, try_anyway
from offnet.protocol.arbitration.rank import CallType, Rank
from offnet.protocol.arbitration.states import ON_AIR, State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RejectCause

# An unanswered radio acts after this many rounds of C201 requests:
_ALONE = 1  # with room, if no other radio should answer or go first (7.2.3.7.6)
_CONTESTED = 2  # with room, if one should
_WITHOUT_ROOM = 4
_AT_THE_LATEST = 8  # however often room has come and gone


def press(m: Machine, rank: Rank) -> None:
    """7.2.3.2.5, 7.2.3.3.2, 7.2.3.4.2. 7.2.3.8.6 refuses the user; we ask the successor instead."""
    if m.only_receives and rank.call_type is not CallType.EMERGENCY:
        m.events.append(events.Rejected("receive only", RejectCause.RECEIVE_ONLY.value))
        return
    if m.state is State.PENDING_DELEGATED:
        m.send(*m.farewell)
    m.own.rank, m.own.ticket, m.own.position = rank, None, None
    m.renumber()
    begin(m, "press")


def press_again(m: Machine, rank: Rank) -> None:
    """A further press can only raise the claim."""
    is_higher, is_more_urgent = rank > m.own.rank, rank.call_type > m.own.rank.call_type
    if is_higher:
        m.own.rank = rank
        m.renumber()
    if m.state in ON_AIR:
        m.report_grant()
        if is_more_urgent:  # an emergency raised late still gets its full time
            m.stop(Timer.T207)
            m.start(Timer.T206, m.timers.T206)
        if is_higher and Timer.ANNOUNCE in m.due:
            announce(m)
    elif is_higher:
        begin(m, "press")
    elif m.state is State.QUEUED and not try_anyway(m, "queued"):
        m.events.append(events.Queued(m.own.position or 0))


def begin(m: Machine, cause: str) -> None:
    m.own.phase = Phase.ASKING
    m.enter(State.PENDING_REQUEST, cause)
    rounds = _CONTESTED if may_go_anyway(m) else _AT_THE_LATEST
    m.start(Timer.ANSWER, rounds * m.timers.request_round)
    ask(m)


def ask(m: Machine, _: object = None) -> None:
    m.c201 = 0
    send_request(m)
    m.had_room = _has_room(m)


def send_request(m: Machine) -> None:
    flags = SELF_ARBITRATION if m.arbitrates_itself else 0
    on_air = m.me.user_id if m.state in ON_AIR else None
    m.send(m.about(MessageType.REQUEST, next_arbitrator=on_air, flags=flags))
    m.c201, m.asked_at = m.c201 + 1, m.now
    # A press that can only join a queue is in no hurry, and on a busy channel the answer is slow.
    must_wait = m.settings.queueing and m.arbitrators() and not (on_air or _has_room(m))
    m.start(Timer.T201, m.timers.T201 * (3 if must_wait else 1))


def t201_expired(m: Machine, _: None) -> None:
    """7.2.3.7.10: ask again; or 7.2.3.7.6: nobody answers. A change of room restarts the count."""
    has_room = _has_room(m)
    if has_room != m.had_room and m.state not in ON_AIR:
        m.had_room, m.c201 = has_room, 0
    if has_room or m.state in ON_AIR:
        rounds = _ALONE if _is_first(m) else _CONTESTED
    else:
        rounds = _WITHOUT_ROOM
    if m.c201 < rounds * m.timers.C201:
        send_request(m)
    else:
        decide_alone(m, None)


def decide_alone(m: Machine, _: None) -> None:
    """An emergency gives way only to a radio that answers it, which a recording cannot do."""
    cause = f"no answer to {m.c201} requests"
    if not (_has_room(m) or m.own.is_emergency):
        if m.state in ON_AIR:
            give_way(m, cause, leaving.cause_of(m, m.own, m.in_slots()))
        else:
            who = "transmitter" if m.arbitrates_itself else "arbitrator"
            _refuse(m, f"limit reached, and no {who} answers", RejectCause.LIMIT_REACHED.value)
    elif m.state in ON_AIR and (m.arbitrators() or m.arbitrates_itself):
        for peer in m.transmitters:  # they do not hear us
            peer.answered_press = m.own.press
    else:
        arbitrating.take_the_air(m, cause)


def rival_request(m: Machine, heard: Received) -> None:
    """7.2.3.7.11: with nobody to answer, a radio that has lost the race waits for the winner."""
    is_better = heard.sender.precedence > m.own.precedence
    if is_better and not m.in_slots() and not (m.had_room and _has_room(m)):
        m.had_room, m.c201 = False, 0
        m.start(Timer.T201, m.timers.T201 * 1.5)


def arbitration_taken(m: Machine, heard: Received) -> None:
    """7.2.3.7.12: a new arbitrator may not have heard the requests."""
    if heard.sender.since == m.now:
        m.c201 = 0


def granted(m: Machine, heard: Received) -> None:
    """7.2.3.7.7; and 7.2.3.7.8, where the role comes with the grant."""
    message, sender, _ = heard
    m.own.ticket = m.own.ticket or message.ticket
    if m.arbitrates_itself or (message.next_arbitrator and not m.arbitrators()):
        if not (m.arbitrates_itself and m.state in ON_AIR):
            arbitrating.take_the_air(m, f"handed over by {sender}")
    elif listening.hands_over(m, heard) and not message.next_arbitrator:
        arbitrating.take_the_air(m, f"Granted by {sender}")
    else:
        sender.answered_press = m.own.press
        m.go_on_air(State.HAS_PERMISSION, f"Granted by {sender}")


def rejected(m: Machine, heard: Received) -> None:
    """7.2.3.7.3"""
    cause = heard.message.cause or Cause(RejectCause.OTHER_REASON.value)
    _refuse(m, describe(cause, RejectCause), cause.code)


def give_way(m: Machine, why: str, cause: Cause) -> None:
    if leaving.give_way(m, why, cause):
        begin(m, why)


def _refuse(m: Machine, reason: str, cause: int) -> None:
    if not try_anyway(m, reason):
        if m.wants_anyway:
            reason += "; this group forbids transmitting anyway"
        m.events.append(events.Rejected(reason, cause))
        m.listen(f"refused: {reason}")


def _has_room(m: Machine) -> bool:
    """Of those who wait, only the ones that have just shown that they are still there count."""
    since, asking = m.now - m.timers.request_round, m.in_phase(Phase.ASKING, Phase.WAITING)
    rivals = [peer for peer in asking if peer.stated_at > since and not m.own.has_slot]
    return m.has_room_among([*m.in_slots(), *rivals])


def _is_first(m: Machine) -> bool:
    """The role goes to a radio that has had it, then to one on the air, and then by the order."""
    in_slots = m.in_slots()
    if m.arbitrates_itself:
        return len(in_slots) < m.settings.max_transmitters
    rivals: list[Claim] = [m.own, *in_slots, *m.in_phase(Phase.ASKING, Phase.WAITING)]
    first = max(rivals, key=lambda claim: (claim.has_slot, claim.precedence))
    return first is m.own and all(peer.role_at == -inf for peer in in_slots)


# The queue, which 4.1.1.5 promises


def position_info(m: Machine, heard: Received) -> None:
    message, sender, _ = heard
    has_another = m.state is State.QUEUED and m.queued_by in m.arbitrators()
    if message.position is None or (has_another and sender is not m.queued_by):
        return
    if try_anyway(m, "no room"):
        return
    if m.state is not State.QUEUED or message.position != m.own.position:
        m.events.append(events.Queued(message.position))
    m.own.phase, m.own.position = Phase.WAITING, message.position
    m.own.ticket, m.queued_by, m.room_since = message.ticket or m.own.ticket, sender, inf
    m.enter(State.QUEUED, f"queued by {sender}")
    # Count from our last request: a position can arrive although the arbitrator does not hear us.
    interval = min(message.duration or 0, listening.MAX_POLL_INTERVAL)
    m.due[Timer.POLL] = max(m.asked_at + max(interval, m.timers.poll), m.now)
    m.start(Timer.ANSWER, m.timers.lease(interval))


def poll(m: Machine, _: object = None) -> None:
    """Send Queue Position Request, until it is answered. It keeps the claim alive."""
    m.send(m.about(MessageType.QUEUE_POSITION_REQUEST, position=m.own.position))
    m.asked_at = m.now
    m.start(Timer.POLL, m.timers.T205)


def request_in_queue(m: Machine, _: Received) -> None:
    """With the arbitrator silent, a newcomer must learn that others are waiting."""
    is_silent = all(peer.on_air_at < m.now - 2 * m.timers.keep_alive for peer in m.arbitrators())
    is_front = (m.own.position or 1) <= arbitrating.FRONT
    if is_silent and is_front and m.now >= m.asked_at + m.timers.T201:
        poll(m)


def unanswered_in_queue(m: Machine, _: None) -> None:
    begin(m, "no word of the queue")


def decide_in_queue(m: Machine, _: str) -> None:
    """With room and no arbitrator, those who wait ask in the order of their places."""
    arbitrators, in_slots, own = m.arbitrators(), m.in_slots(), m.own.precedence
    # A radio far back is seldom told its place, but it hears those ahead of it leave.
    ahead = sum(peer.precedence > own for peer in m.in_phase(Phase.WAITING))
    position = min(m.own.position or 1, ahead + 1)
    if arbitrators and m.queued_by not in arbitrators and position <= arbitrating.FRONT:
        soon = max(m.now + m.timers.T201, m.asked_at + m.timers.T205)
        m.due[Timer.POLL] = min(m.due[Timer.POLL], soon)  # a new arbitrator may not know of us
    is_stuck = not arbitrators and m.has_room_among(in_slots)
    m.room_since = min(m.room_since, m.now) if is_stuck else inf
    ask_at = m.room_since + min(position, 3 * arbitrating.FRONT) * m.timers.T201
    if m.now >= ask_at:
        begin(m, "the arbitrator is gone")
    else:
        lapses = [*map(m.role_ends, arbitrators), *(peer.expires for peer in in_slots)]
        m.start_at_first(Timer.CHECK, [ask_at, *lapses])
