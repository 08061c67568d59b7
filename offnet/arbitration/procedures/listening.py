"""Keeping track of who is on the air, which a radio does in every state."""

from math import inf

from offnet.arbitration.machine import Machine, Received
from offnet.arbitration.messages import ANYWAY
from offnet.arbitration.peers import Peer
from offnet.arbitration.queue import MAX_QUEUE
from offnet.arbitration.rank import LOWEST, effective
from offnet.arbitration.states import LISTENING, State


def media(m: Machine, peer: Peer) -> None:
    """7.2.3.2.8, 7.2.3.3.3, 7.2.3.4.7, 7.2.3.6.5, 7.2.3.7.2: receive RTP media."""
    if not m.transmitters.just_left(peer, m.now):
        m.transmitters.add(peer, m.now)
        _settle(m, "media from", peer)


def granted_to_other(m: Machine, heard: Received) -> None:
    """7.2.3.2.7, 7.2.3.3.4, 7.2.3.4.6, 7.2.3.6.9, 7.2.3.7.9: receive Granted to another."""
    notice, sender, subject = heard
    trusted = m.trusts(sender)
    if notice.rank:
        subject.rank = effective(notice.rank, subject.user, m.settings)
    subject.anyway = False
    enter_on_hearsay(m, subject)
    if notice.next_arbitrator and not m.arbitrates_itself:
        _note_hand_over(m, heard)
    elif trusted and not sender.retired:
        follow(m, sender)
    _settle(m, "Granted to", subject)


def arbitration_taken(m: Machine, heard: Received) -> None:
    """7.2.3.2.6, 7.2.3.3.6, 7.2.3.4.8: receive Arbitration Taken.

    The latest word counts, even with an arbitrator stored: of two, the loser soon falls silent.
    """
    note_on_air(m, heard)
    heard.sender.claims = True
    m.arbitrator = heard.sender
    _settle(m, "Arbitration Taken by", heard.sender)


def declared(m: Machine, heard: Received) -> None:
    """A radio says that it is on the air with no arbitrator's leave."""
    notice, sender, _ = heard
    note_on_air(m, heard, anyway=bool(notice.flags & ANYWAY) and m.settings.allow_anyway)
    sender.admitted = m.arbitrates_itself
    if sender is m.arbitrator:
        m.arbitrator = None
    _settle(m, "word from", sender)


def request(m: Machine, heard: Received) -> None:
    """Remember an overheard rank: a hand-over does not carry it."""
    notice, sender, _ = heard
    sender.rank = effective(notice.rank or LOWEST, sender.user, m.settings)
    sender.left_at, sender.queued_at = -inf, m.now
    sender.anyway = sender.claims = False
    m.confirmed_by.discard(sender)
    if notice.subject.video_ssrc is None and sender not in m.transmitters:
        m.directory.forget_streams(sender)  # it may choose new SSRCs for each transmission
    if sender is m.arbitrator:  # an arbitrator never asks, so it has given up the role
        m.arbitrator = None


def release(m: Machine, heard: Received) -> None:
    """7.2.3.4.3, 7.2.3.6.3, 7.2.3.7.13: receive Release."""
    m.dismiss(heard.sender, "released")
    _settle(m, "Release from", heard.sender)


def arbitration_release(m: Machine, heard: Received) -> None:
    """7.2.3.4.4, 7.2.3.6.13: receive Arbitration Release, which may name a successor."""
    _note_hand_over(m, heard)
    _settle(m, "Arbitration Release from", heard.sender)


def revoked_other(m: Machine, heard: Received) -> None:
    """7.2.3.4.9, 7.2.3.6.12, 7.2.3.7.14: receive Revoked that names another."""
    _, sender, subject = heard
    if subject is sender:
        sender.retired = True
    elif subject.anyway or not m.trusts(sender):
        return
    m.dismiss(subject, "revoked")
    _settle(m, "Revoked for", subject)


def disown(m: Machine, _: Received) -> None:
    """The arbitrator takes this radio for a transmitter, so it has missed our release."""
    m.send_release()


def decline_role(m: Machine, heard: Received) -> None:
    """Named as the next arbitrator after leaving the air."""
    retire(m, heard.sender)
    m.send_release()
    _settle(m, "hand-over from", heard.sender)


def t203_expired(m: Machine, peer: Peer | None) -> None:
    """7.2.3.4.5, 7.2.3.5.15, 7.2.3.6.8: a transmitter is lost. None: nobody began the call."""
    if peer:
        m.drop(peer, "lost")
    _settle(m, "T203 expired for", peer or "the caller")


def follow(m: Machine, arbitrator: Peer) -> None:
    """Store the arbitrator. It is on the air too, so T203 will forget it if it dies."""
    if not m.arbitrates_itself:
        m.arbitrator = arbitrator
    m.transmitters.add(arbitrator, m.now)


def note_on_air(m: Machine, heard: Received, *, anyway: bool = False) -> None:
    notice, sender, _ = heard
    if notice.rank:
        sender.rank = effective(notice.rank, sender.user, m.settings)
    sender.announced = notice.rank or sender.rank
    sender.retired, sender.claims, sender.anyway = False, False, anyway
    sender.left_at = -inf
    m.transmitters.add(sender, m.now)


def enter_on_hearsay(m: Machine, peer: Peer) -> None:
    """List a radio on another's word, unless we have just heard it leave."""
    if (peer.user or peer.ssrc) and not m.transmitters.just_left(peer, m.now):
        m.transmitters.add(peer, m.now)


def adopt_list(m: Machine, heard: Received) -> list[Peer]:
    """Store a hand-over's list and queue, and return the transmitters who are still on the air."""
    names = heard.notice.transmitters[: m.settings.max_transmitters]
    peers = [m.directory.named(name) for name in names if not name.means(m.me)]
    for peer in peers:
        enter_on_hearsay(m, peer)
    waiting = heard.notice.queue[:MAX_QUEUE] if m.settings.queueing else ()
    if waiting:
        m.queue.remove_if(lambda _: True)
    for ticket, (name, priority) in enumerate(waiting, 1):
        if name.user != m.me.user_id:
            peer = m.directory.named(name)
            peer.rank, peer.queued_at = peer.rank._replace(priority=priority), m.now
            m.queue.place(peer, ticket)
    return [peer for peer in peers if peer in m.transmitters.counted]


def prune_queue(m: Machine) -> None:
    """Drop those who have got on the air, withdrawn or vanished."""
    stale = m.now - m.timers.patience
    live = m.transmitters.live(m.now)
    m.queue.remove_if(
        lambda p: (
            p.queued_at <= stale or p.anyway or p in live or m.transmitters.just_left(p, m.now)
        )
    )


def retire(m: Machine, arbitrator: Peer) -> None:
    arbitrator.retired = True
    m.dismiss(arbitrator, "released")


def _note_hand_over(m: Machine, heard: Received) -> None:
    notice, sender, subject = heard
    trusted = m.trusts(sender)
    retire(m, sender)
    if trusted and notice.next_arbitrator:
        successor = subject if subject is not sender else m.directory.user(notice.next_arbitrator)
        enter_on_hearsay(m, successor)
        adopt_list(m, heard)
        if successor in m.transmitters:
            successor.retired = False
            m.arbitrator = successor


def _settle(m: Machine, cause: str, who: object) -> None:
    """Move between silence and 'has no permission' as the list fills and empties."""
    if m.state in LISTENING and (m.transmitters or m.state is State.HAS_NO_PERMISSION):
        m.listen(f"{cause} {who}")
