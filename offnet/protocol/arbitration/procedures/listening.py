"""Keeping track of who is on the air, which a radio does in every state."""

from math import inf

from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import ANYWAY, QUEUEING, ControlMessage
from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.queue import (
    FRONT,
    MAX_POLL_INTERVAL,
    MAX_QUEUE,
    lease,
    poll_interval,
)
from offnet.protocol.arbitration.rank import LOWEST, effective
from offnet.protocol.arbitration.states import LISTENING, State


def media(m: Machine, peer: Peer) -> None:
    """7.2.3.2.8, 7.2.3.3.3, 7.2.3.4.7, 7.2.3.6.5, 7.2.3.7.2: receive RTP media."""
    m.transmitters.add(peer, m.now)
    _update_state(m, "media from", peer)


def granted_to_other(m: Machine, heard: Received) -> None:
    """7.2.3.2.7, 7.2.3.3.4, 7.2.3.4.6, 7.2.3.6.9, 7.2.3.7.9: receive Granted to another."""
    message, sender, subject = heard
    accepted = m.accepts_as_arbitrator(sender)
    if message.rank:
        subject.set_rank(effective(message.rank, subject.user, m.settings))
    subject.granted()
    list_indirectly(m, subject)
    if message.next_arbitrator and not m.arbitrates_itself:
        _note_hand_over(m, heard)
    elif accepted and not sender.gave_up_role:
        follow(m, sender)
    _update_state(m, "Granted to", subject)


def arbitration_taken(m: Machine, heard: Received) -> None:
    """7.2.3.2.6, 7.2.3.3.6, 7.2.3.4.8: receive Arbitration Taken.

    The sender replaces any stored arbitrator. If there are two, the lower soon stops announcing.
    """
    note_on_air(m, heard)
    heard.sender.took_role()
    follow(m, heard.sender)
    _update_state(m, "Arbitration Taken by", heard.sender)


def declared(m: Machine, heard: Received) -> None:
    """A radio says that it is on the air without an arbitrator's permission."""
    message, sender, _ = heard
    note_on_air(m, heard, anyway=bool(message.flags & ANYWAY) and m.settings.allow_anyway)
    if m.arbitrates_itself:
        sender.declared_rank()
    m.transmitters.forget_arbitrator(sender)
    _update_state(m, "word from", sender)


def request(m: Machine, heard: Received) -> None:
    """Remember an overheard rank: a hand-over does not carry it."""
    message, sender, _ = heard
    sender.requested(effective(message.rank or LOWEST, sender.user, m.settings))
    sender.presence.asked(m.now, m.timers.request_round)
    sender.set_lateness(message.lateness, m.now if message.next_arbitrator else -inf)
    sender.presence.wait_until(m.now + m.timers.queue_timeout)
    m.requester.forget_confirmation(sender)
    if message.subject.video_ssrc is None and sender not in m.transmitters:
        m.directory.forget_streams(sender)  # it may choose new SSRCs for each transmission
    m.transmitters.forget_arbitrator(sender)  # an arbitrator never asks


def release(m: Machine, heard: Received) -> None:
    """7.2.3.4.3, 7.2.3.6.3, 7.2.3.7.13: receive Release."""
    m.drop_departed(heard.sender, "released")
    m.drop_earlier_runs(heard.sender)  # a hand-over may have brought one back
    _update_state(m, "Release from", heard.sender)


def arbitration_release(m: Machine, heard: Received) -> None:
    """7.2.3.4.4, 7.2.3.6.13: receive Arbitration Release, which may name a successor."""
    _note_hand_over(m, heard)
    _update_state(m, "Arbitration Release from", heard.sender)


def revoked_other(m: Machine, heard: Received) -> None:
    """7.2.3.4.9, 7.2.3.6.12, 7.2.3.7.14: receive Revoked that names another."""
    _, sender, subject = heard
    if subject is sender:
        sender.released_role()
    elif subject.anyway or not m.accepts_as_arbitrator(sender):
        return
    m.drop_departed(subject, "revoked", keep_rank=True)
    _update_state(m, "Revoked for", subject)


def release_again(m: Machine, _: Received) -> None:
    """The arbitrator takes this radio for a transmitter, so it has missed our release."""
    m.send_release()


def decline_role(m: Machine, heard: Received) -> None:
    """Named as the next arbitrator after leaving the air."""
    drop_arbitrator(m, heard.sender)
    m.send_release()
    _update_state(m, "hand-over from", heard.sender)


def t203_expired(m: Machine, peer: Peer | None) -> None:
    """7.2.3.4.5, 7.2.3.5.15, 7.2.3.6.8: a transmitter is lost. None: nobody began the call."""
    if peer:
        m.drop(peer, "lost")
    _update_state(m, "T203 expired for", peer or "the caller")


def follow(m: Machine, arbitrator: Peer) -> None:
    """Store the arbitrator. It is on the air too, so T203 will forget it if it dies."""
    m.transmitters.add(arbitrator, m.now)
    if not m.arbitrates_itself and arbitrator in m.transmitters:
        arbitrator.contact.heard_in_role(m.now)
        m.transmitters.set_arbitrator(arbitrator)


def note_on_air(m: Machine, heard: Received, *, anyway: bool = False) -> None:
    message, sender, _ = heard
    if message.rank:
        sender.set_rank(effective(message.rank, sender.user, m.settings))
    sender.announced(message.rank, anyway=anyway)
    sender.set_lateness(message.lateness, m.now)
    m.transmitters.add(sender, m.now)


def list_indirectly(m: Machine, peer: Peer) -> None:
    """List a radio that another's message shows to be on the air."""
    if peer.user or peer.ssrc:
        m.transmitters.add(peer, m.now)


def adopt_list(m: Machine, heard: Received) -> list[Peer]:
    """Store a hand-over's list and queue, and return the transmitters who are still on the air."""
    names = heard.message.transmitters[: m.settings.max_transmitters]
    peers = [m.directory.named(name) for name in names if not name.means(m.me)]
    for peer in peers:
        list_indirectly(m, peer)
    if m.settings.queueing:
        _adopt_queue(m, heard.message)
    return [peer for peer in peers if peer in m.transmitters.counted]


def _adopt_queue(m: Machine, message: ControlMessage) -> None:
    waiting = message.queue[:MAX_QUEUE]
    if waiting or message.flags & QUEUEING:  # an empty queue, too, outweighs ours
        m.queue.remove_if(lambda _: True)
    listed = []
    for ticket, (name, priority) in enumerate(waiting, 1):
        if name.user != m.me.user_id:
            peer = m.directory.named(name)
            if peer in m.transmitters:
                m.drop(peer, "released")
            # The list has no types of call. What we overheard counts only if it is of this press.
            overheard = peer.rank if peer.presence.waits_until > m.now else LOWEST
            peer.set_rank(overheard._replace(priority=priority))
            peer.presence.returned()  # we may have heard its release and missed its next request
            # We do not know how seldom those behind the front were told to poll.
            interval = poll_interval(ticket) if ticket <= FRONT else MAX_POLL_INTERVAL
            until = m.now + lease(interval, m.timers)
            peer.presence.wait_until(max(until, peer.presence.waits_until))
            listed.append((ticket, peer))
    behind = LOWEST
    for ticket, peer in reversed(listed):  # the list is in order, so none is below the next
        peer.set_rank(behind := max(peer.rank, behind))
        m.queue.place(peer, ticket)


def prune_queue(m: Machine) -> None:
    m.queue.remove_if(lambda peer: has_left_queue(m, peer))


def has_left_queue(m: Machine, peer: Peer) -> bool:
    """Whether a queued radio has got on the air, withdrawn or timed out."""
    return (
        peer.presence.waits_until <= m.now
        or peer.anyway
        or (peer in m.transmitters and m.transmitters.is_live(peer, m.now))
    )


def drop_arbitrator(m: Machine, arbitrator: Peer) -> None:
    arbitrator.released_role()
    m.drop_departed(arbitrator, "released")


def _note_hand_over(m: Machine, heard: Received) -> None:
    message, sender, subject = heard
    accepted = m.accepts_as_arbitrator(sender)
    drop_arbitrator(m, sender)
    if accepted and message.next_arbitrator:
        successor = subject if subject is not sender else m.directory.user(message.next_arbitrator)
        list_indirectly(m, successor)
        adopt_list(m, heard)
        if successor in m.transmitters and successor is not m.transmitters.arbitrator:
            successor.was_named_successor()
            follow(m, successor)


def _update_state(m: Machine, cause: str, who: object) -> None:
    """Move between silence and 'has no permission' as the list fills and empties."""
    if m.state in LISTENING and (m.transmitters or m.state is State.HAS_NO_PERMISSION):
        m.listen(f"{cause} {who}")
