"""Waiting in the queue: 'O: queued'. 4.1.1.5 promises it; the procedures are offnet's own."""

from offnet.arbitration import events
from offnet.arbitration.machine import Machine, Received
from offnet.arbitration.messages import ControlMessage
from offnet.arbitration.procedures import announcing, listening, requesting
from offnet.arbitration.queue import MAX_QUEUE
from offnet.arbitration.rank import Rank
from offnet.arbitration.states import State
from offnet.arbitration.timers import Timer
from offnet.wire import MessageType


def told_position(m: Machine, heard: Received) -> None:
    """Receive Queue Position Info for me."""
    notice, sender, _ = heard
    counts = m.trusts(sender) if m.state is State.QUEUED else m.heeds(sender)
    if not (counts and notice.covers(m.rank._replace(priority=0))):
        return
    listening.follow(m, sender)
    if notice.position is None or announcing.transmit_anyway(m, "no room"):
        return
    if m.state is not State.QUEUED or notice.position != m.position:
        m.tell(events.Queued(notice.position))
    m.position = notice.position
    m.enter(State.QUEUED, f"queued by {sender}")
    # From our own last word: news of the queue does not show that we were heard.
    m.schedule.start(Timer.POLL, max(m.asked_at + m.timers.poll, m.now))
    m.start(Timer.ANSWER, m.timers.patience)
    watch_arbitrator(m, None)


def overhear(m: Machine, heard: Received) -> None:
    """Receive Queue Position Info for another. Should the arbitrator die, this is the queue."""
    notice, sender, subject = heard
    if notice.position and m.trusts(sender) and not m.transmitters.just_left(subject, m.now):
        listening.prune_queue(m)
        if subject in m.queue or len(m.queue) < MAX_QUEUE:
            subject.rank = notice.rank or subject.rank
            subject.queued_at = max(subject.queued_at, m.now - m.timers.poll)
            m.queue.place(subject, notice.position)


def poll(m: Machine, _: None) -> None:
    """Send Queue Position Request, which also shows that we are still here. Repeat until told."""
    m.send(ControlMessage(MessageType.QUEUE_POSITION_REQUEST, m.name, m.rank, position=m.position))
    m.asked_at = m.now
    m.start(Timer.POLL, m.timers.T205)


def press(m: Machine, rank: Rank) -> None:
    if rank > m.rank:
        m.rank, m.position = rank, None
        _ask_again(m, "press")
    elif not announcing.transmit_anyway(m, "queued"):
        m.tell(events.Queued(m.position or 0))


def request(m: Machine, heard: Received) -> None:
    """A radio behind us has given the arbitrator up. Join the race, or it would overtake us."""
    listening.request(m, heard)
    if m.now < m.raced_at + m.timers.poll:
        return  # the arbitrator has answered us since, so it is only hidden from that radio
    if m.position and heard.notice.position and heard.notice.position > m.position:
        m.raced_at = m.now
        _ask_again(m, f"{heard.sender} has lost the arbitrator")


def arbitration_taken(m: Machine, heard: Received) -> None:
    """Keep to the arbitrator that queued us: two hidden ones would have us poll without end."""
    ours = m.arbitrator
    listening.arbitration_taken(m, heard)
    if ours and ours.claims and m.transmitters.is_live(ours, m.now):
        m.arbitrator = ours
    elif heard.sender is not ours and m.may_ask_at_once:
        poll(m, None)


def arbitration_release(m: Machine, heard: Received) -> None:
    listening.arbitration_release(m, heard)
    watch_arbitrator(m, None)


def declared(m: Machine, heard: Received) -> None:
    listening.declared(m, heard)
    watch_arbitrator(m, None)


def watch_arbitrator(m: Machine, _: None) -> None:
    if m.arbitrator and m.arbitrator_is_live:
        m.schedule.start(Timer.WATCH, m.transmitters.live_until(m.arbitrator))
    else:
        _ask_again(m, "the arbitrator is gone")


def unanswered(m: Machine, _: None) -> None:
    """The arbitrator may know no queue, but any arbitrator answers a request."""
    _ask_again(m, "no word of the queue")


def _ask_again(m: Machine, cause: str) -> None:
    m.enter(State.PENDING_REQUEST, cause)
    requesting.ask(m)
