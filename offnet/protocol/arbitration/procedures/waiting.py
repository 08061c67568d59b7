"""Waiting in the queue: 'O: queued'. 4.1.1.5 promises it; the procedures are offnet's own."""

from math import inf

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import ControlMessage
from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.procedures import announcing, listening, requesting
from offnet.protocol.arbitration.queue import FRONT, MAX_POLL_INTERVAL, MAX_QUEUE, lease
from offnet.protocol.arbitration.rank import Rank
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import MessageType


def position_info(m: Machine, heard: Received) -> None:
    """Receive Queue Position Info for me."""
    message, sender, _ = heard
    counts = (
        m.accepts_as_arbitrator(sender)
        if m.state is State.QUEUED
        else m.accepts_answer_from(sender)
    )
    if sender.gave_up_role or not (
        counts and message.covers(m.requester.rank._replace(priority=0))
    ):
        return
    listening.follow(m, sender)
    if message.position is None or announcing.transmit_anyway(m, "no room"):
        return
    if m.state is not State.QUEUED or message.position != m.requester.position:
        m.emit(events.Queued(message.position))
    doubtful = m.state is not State.QUEUED and message.position == 1 and m.has_place
    m.requester.queued_at_position(message.position)
    m.enter(State.QUEUED, f"queued by {sender}")
    # Count from our last request: a position can arrive although the arbitrator does not hear us.
    interval = min(message.duration or 0, MAX_POLL_INTERVAL)
    m.schedule.start(Timer.POLL, max(m.requester.asked_at + max(interval, m.timers.poll), m.now))
    if doubtful:  # a new arbitrator may not have heard our request itself
        _poll_soon(m)
    m.start(Timer.ANSWER, lease(interval, m.timers))
    watch_arbitrator(m)


def overhear(m: Machine, heard: Received) -> None:
    """Receive Queue Position Info for another. Should the arbitrator die, this is the queue."""
    message, sender, subject = heard
    if (
        message.position
        and m.accepts_as_arbitrator(sender)
        and not m.transmitters.just_left(subject, m.now)
    ):
        listening.prune_queue(m)
        if subject in m.queue or len(m.queue) < MAX_QUEUE:
            subject.set_rank(message.rank or subject.rank)
            interval = min(message.duration or 0, MAX_POLL_INTERVAL)
            subject.presence.wait_until(m.now + lease(interval, m.timers))
            m.queue.place(subject, message.position)
    ours = m.state is State.QUEUED and sender is m.transmitters.arbitrator
    # Further back a position is often out of date, and each answer would prompt the next poll.
    if ours and message.position == m.requester.position and not _patience(m):
        _poll_soon(m)  # unless our own new position follows, the arbitrator has lost us


def poll(m: Machine, _: object = None) -> None:
    """Send Queue Position Request, until answered. It also shows that we are still here."""
    m.send(
        ControlMessage(
            MessageType.QUEUE_POSITION_REQUEST,
            m.name,
            m.requester.rank,
            position=m.requester.position,
        )
    )
    m.requester.sent_poll(m.now)
    m.start(Timer.POLL, m.timers.T205)


def _poll_soon(m: Machine) -> None:
    m.schedule.start_by(Timer.POLL, m.now + m.timers.T201)


def press(m: Machine, rank: Rank) -> None:
    if rank > m.requester.rank:
        m.requester.set_rank(rank)
        _ask_again(m, "press")
    elif not announcing.transmit_anyway(m, "queued"):
        m.emit(events.Queued(m.requester.position or 0))


def request(m: Machine, heard: Received) -> None:
    """A radio behind us has lost the arbitrator and asks again. Ask too, to stay ahead of it."""
    listening.request(m, heard)
    if not _patience(m) and _goes_unanswered(m, heard.sender) and m.may_ask_at_once:
        poll(m)  # our position keeps that radio from taking the air before us
    if m.now < m.requester.left_queue_at + m.timers.poll:
        return  # the arbitrator has answered us since, so it is only hidden from that radio
    if not _patience(m) and (heard.message.position or 0) > (m.requester.position or inf):
        m.requester.leave_queue(m.now)
        _ask_again(m, f"{heard.sender} has lost the arbitrator")


def _goes_unanswered(m: Machine, asker: Peer) -> bool:
    arbitrator, began = m.transmitters.arbitrator, asker.presence.began_asking_at
    heard_at = arbitrator.contact.on_air_at if arbitrator else -inf
    return heard_at < began <= m.now - m.timers.T201 / 2


def arbitration_taken(m: Machine, heard: Received) -> None:
    """Keep the arbitrator that queued us. Switching between two would mean endless polls."""
    ours = m.transmitters.arbitrator
    listening.arbitration_taken(m, heard)
    if ours and ours.claims_role and m.transmitters.is_live(ours, m.now):
        m.transmitters.set_arbitrator(ours)
    elif heard.sender is not ours and m.may_ask_at_once:
        poll(m)


def watch_arbitrator(m: Machine, _: None = None) -> None:
    m.schedule.start(Timer.CHECK_ARBITRATOR, max(m.arbitrator_live_until, m.now) + _patience(m))


def check_arbitrator(m: Machine, _: None) -> None:
    if m.now < (due := m.arbitrator_live_until + _patience(m)):
        m.schedule.start(Timer.CHECK_ARBITRATOR, due)
    else:
        _ask_again(m, "the arbitrator is gone")


def _patience(m: Machine) -> float:
    """The front of the queue elects the next arbitrator. All at once would jam a slow link."""
    position = m.requester.position or 0
    return min(position, 3 * FRONT) * m.timers.T201 if position > FRONT else 0


def unanswered(m: Machine, _: None) -> None:
    """The arbitrator may not support queueing, but every arbitrator answers a request."""
    _ask_again(m, "no word of the queue")


def _ask_again(m: Machine, cause: str) -> None:
    m.enter(State.PENDING_REQUEST, cause)
    requesting.ask(m)
