"""Deciding for the group: 'O: transmission arbitration' (7.2.3.5).

A transmitter is *admitted* once this arbitrator has counted it a slot. Any other is a *stranger*:
it is on the air by another arbitrator's leave, and its rank is only hearsay until it asks.
"""

from math import inf

from offnet.arbitration.machine import Machine, Received
from offnet.arbitration.messages import ANYWAY, ControlMessage
from offnet.arbitration.peers import Peer
from offnet.arbitration.procedures import announcing, delegating, listening
from offnet.arbitration.queue import MAX_QUEUE
from offnet.arbitration.rank import LOWEST, Rank
from offnet.arbitration.states import State
from offnet.arbitration.timers import Timer
from offnet.arbitration.transmitters import MAX_LISTED
from offnet.wire import Cause, MessageType, RejectCause, RevokeCause


def take_arbitration(m: Machine, cause: str) -> None:
    """7.2.3.7.6, 7.2.3.6.11: send Arbitration Taken."""
    m.arbitrator = None
    _drop_quiet(m, admitted_too=True)
    m.go_on_air(State.TRANSMISSION_ARBITRATION, cause)
    m.challenged_at = m.now
    announcing.announce(m)
    _watch_overlap(m)


def take_over(m: Machine, heard: Received) -> None:
    """7.2.3.6.11, 7.2.3.7.8: the arbitrator names this radio as the next."""
    if not m.trusts(heard.sender):
        return
    listening.retire(m, heard.sender)
    inherited = listening.adopt_list(m, heard)
    for peer in inherited:
        peer.admitted = True
        m.transmitters.add_granted(peer, m.now)
    take_arbitration(m, f"handed over by {heard.sender}")


def request(m: Machine, heard: Received) -> None:
    """7.2.3.5.4, 7.2.3.5.7, 7.2.3.5.8: receive Transmission Request, or Queue Position Request."""
    peer = heard.sender
    listening.request(m, heard)
    _stop_revoking(m, peer)
    _drop_quiet(m, namesake_of=peer)
    if delegating.can_wait(m, heard) and not (peer.admitted or heard.notice.next_arbitrator):
        m.drop(peer, "released")  # it is not on the air, and must wait like any other
    if delegating.only_receives(m, peer):
        delegating.reject(m, heard, RejectCause.RECEIVE_ONLY)
    elif peer not in m.transmitters and delegating.can_wait(m, heard):
        _enqueue(m, heard)
    else:
        serve_queue(m)  # those who have waited come first
        if m.state is State.TRANSMISSION_ARBITRATION:
            _decide(m, heard)
    if m.state is State.TRANSMISSION_ARBITRATION:
        announcing.announce(m)  # the answers do not name their sender, and this does


def serve_queue(m: Machine) -> None:
    """Give what room there is to those who wait, and tell the rest where they stand."""
    if not m.queue:
        return
    _drop_quiet(m)
    listening.prune_queue(m)
    for peer in m.queue:
        if not _fits(m, peer):
            break
        m.queue.remove(peer)
        _accept(m, peer)
        if m.state is not State.TRANSMISSION_ARBITRATION:
            return
    for peer in list(m.queue)[MAX_QUEUE:]:
        m.queue.remove(peer)
        full = Cause(RejectCause.NO_RESOURCES.value, "the queue is full")
        m.send(ControlMessage(MessageType.REJECTED, peer.name, peer.rank, full))
    for peer, position in m.queue.take_news():
        m.send(
            ControlMessage(MessageType.QUEUE_POSITION_INFO, peer.name, peer.rank, position=position)
        )


def declared(m: Machine, heard: Received) -> None:
    """A radio that transmits anyway is left alone. Any other without our leave is a stranger."""
    peer = heard.sender
    if heard.notice.flags & ANYWAY and m.settings.allow_anyway:
        _stop_revoking(m, peer)
        m.schedule.stop(Timer.T205, peer)
        listening.declared(m, heard)
    elif peer not in m.revoking and not peer.admitted:
        listening.declared(m, heard)
        challenge(m)


def release(m: Machine, heard: Received) -> None:
    """7.2.3.5.3: receive Release."""
    _stop_revoking(m, heard.sender)
    listening.release(m, heard)


def media(m: Machine, peer: Peer) -> None:
    """7.2.3.5.12: receive RTP media."""
    if peer in m.revoking:
        peer.left_at = m.now  # keeps Revoked repeating
        return
    m.schedule.stop(Timer.T205, peer)
    known = peer in m.transmitters
    listening.media(m, peer)
    if not known and peer in m.transmitters:
        challenge(m)
    else:
        _watch_overlap(m)


def rival_grants(m: Machine, heard: Received) -> None:
    """Receive Granted from another arbitrator."""
    if not heard.notice.next_arbitrator:
        listening.enter_on_hearsay(m, heard.sender)
    challenge(m)


def rival_retires(m: Machine, heard: Received) -> None:
    """Receive Arbitration Release, or a hand-over repeated because our Taken was lost."""
    _stop_revoking(m, heard.sender)
    listening.retire(m, heard.sender)
    if heard.notice.next_arbitrator:
        challenge(m)


def t205_expired(m: Machine, peer: Peer) -> None:
    """7.2.3.5.13: repeat Granted; or 7.2.3.5.14: no media has followed, so free the slot."""
    if peer.c205 < m.timers.C205:
        _grant(m, peer, peer.c205 + 1)
    else:
        m.drop(peer, "no media followed the grant")


def repeat_revoked(m: Machine, peer: Peer) -> None:
    if m.transmitters.just_left(peer, m.now):
        announcing.announce(m)  # first, since Revoked counts only from a known arbitrator
        m.send(m.revoking[peer])
        m.start(Timer.REVOKE, m.timers.T201, peer)
    else:
        _stop_revoking(m, peer)


def overlap_expired(m: Machine, _: None) -> None:
    """The strangers have had their chance to ask."""
    if len(m.transmitters.counted) >= m.settings.max_transmitters:
        _drop_quiet(m, admitted_too=True)
        _keep_limit(m)


def challenge(m: Machine) -> None:
    announcing.challenge(m)
    _watch_overlap(m)


def _decide(m: Machine, heard: Received) -> None:
    peer = heard.sender
    if peer.admitted or _fits(m, peer):
        _accept(m, peer)
    elif peer in m.transmitters:
        _revoke(m, peer, RevokeCause.PRE_EMPTED)
    else:
        delegating.reject(m, heard)


def _enqueue(m: Machine, heard: Received) -> None:
    """4.1.1.5. Every request goes through the queue, so that none can slip past it."""
    peer, position = heard.sender, heard.notice.position
    if position is None or peer not in m.queue:
        m.queue.remove(peer)
        m.queue.place(peer, position or inf)
    m.queue.sort()
    m.queue.owe_news(peer)
    serve_queue(m)


def _fits(m: Machine, peer: Peer) -> bool:
    """7.2.1.2: there is room, or the request outranks a transmitter."""
    on_air = peer in m.transmitters  # strangers are taken in the order that they ask
    others = [
        p.rank for p in m.transmitters.counted if p is not peer and (p.admitted or not on_air)
    ]
    return sum(rank >= peer.rank for rank in (m.rank, *others)) < m.settings.max_transmitters


def _accept(m: Machine, peer: Peer) -> None:
    m.transmitters.add_granted(peer, m.now)
    peer.admitted = True
    if _keep_limit(m, peer):
        _grant(m, peer)


def _grant(m: Machine, peer: Peer, count: int = 1) -> None:
    m.send(ControlMessage(MessageType.GRANTED, peer.name, peer.rank))
    peer.c205 = count
    m.start(Timer.T205, m.timers.T205, peer)


def _keep_limit(m: Machine, asking: Peer | None = None) -> bool:
    """Pre-empt the lowest until the limit holds. True if `asking` is still due its grant.

    Strangers go first. Among equals the latest goes, and the arbitrator last, to spare a hand-over.
    """

    def standing(peer: Peer | None) -> tuple[Rank, bool, Rank]:
        if peer is None:
            return m.rank, True, m.rank
        return peer.rank if peer.admitted else LOWEST, peer.admitted, peer.rank

    losers = sorted([None, *m.transmitters.counted], key=standing, reverse=True)
    del losers[: m.settings.max_transmitters]
    for peer in filter(None, losers):
        _revoke(m, peer, RevokeCause.PRE_EMPTED if peer.admitted else RevokeCause.NO_PERMISSION)
    if None in losers:
        delegating.revoke_self(m, None if asking in losers else asking)
        return False
    return asking not in losers


def _revoke(m: Machine, peer: Peer, cause: RevokeCause) -> None:
    notice = ControlMessage(MessageType.REVOKED, peer.name, peer.rank, Cause(cause.value))
    m.send(notice)
    m.dismiss(peer, "revoked")
    if len(m.revoking) < MAX_LISTED:
        m.revoking[peer] = notice
        m.start(Timer.REVOKE, m.timers.T201, peer)


def _stop_revoking(m: Machine, peer: Peer) -> None:
    m.revoking.pop(peer, None)
    m.schedule.stop(Timer.REVOKE, peer)


def _watch_overlap(m: Machine) -> None:
    over = len(m.transmitters.counted) >= m.settings.max_transmitters
    if over and not m.schedule.running(Timer.OVERLAP):
        m.start(Timer.OVERLAP, m.timers.C201 * m.timers.T201)


def _drop_quiet(m: Machine, *, admitted_too: bool = False, namesake_of: Peer | None = None) -> None:
    """Free the slots of radios that have gone without a release.

    One built to the letter may be silent while it holds, so it keeps its slot until T203, unless
    it is back under new SSRCs.
    """
    for peer in m.transmitters:
        restarted = namesake_of is not None and peer.user == namesake_of.user
        protected = peer.admitted and not (admitted_too or restarted or peer.keeps_alive)
        if not protected and not m.transmitters.is_live(peer, m.now):
            m.drop(peer, "lost")
