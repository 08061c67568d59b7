"""Deciding for the group: 'O: transmission arbitration' (7.2.3.5).

A transmitter is *admitted* once this arbitrator has given it a slot. An *unadmitted* one had its
permission from another arbitrator, and its rank is not relied on until it sends a request.
"""

from math import inf

from offnet.protocol.arbitration.machine import Machine, Received, lateness_after
from offnet.protocol.arbitration.messages import ANYWAY, MAX_LATENESS, ControlMessage
from offnet.protocol.arbitration.peers import Peer
from offnet.protocol.arbitration.procedures import announcing, delegating, listening
from offnet.protocol.arbitration.queue import MAX_QUEUE, lease, poll_interval
from offnet.protocol.arbitration.rank import LOWEST, Rank, Standing
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.protocol.arbitration.transmitters import MAX_LISTED
from offnet.wire import Cause, MessageType, RejectCause, RevokeCause


def take_arbitration(m: Machine, cause: str) -> None:
    """7.2.3.7.6, 7.2.3.6.11: send Arbitration Taken."""
    m.transmitters.set_arbitrator(None)
    m.drop_quiet(admitted_too=True)
    m.go_on_air(State.TRANSMISSION_ARBITRATION, cause)
    m.announcer.needed(m.now)
    announcing.announce(m)
    _watch_overlap(m)


def take_over(m: Machine, heard: Received) -> None:
    """7.2.3.6.11, 7.2.3.7.8: the arbitrator names this radio as the next."""
    repeated = m.now < heard.sender.handed_role_at + m.timers.quiet
    if repeated or not m.accepts_as_arbitrator(heard.sender):
        return
    heard.sender.handed_over_to_us(m.now)
    listening.drop_arbitrator(m, heard.sender)
    inherited = listening.adopt_list(m, heard)
    for peer in inherited:
        m.arbitrator.admit(peer)
        m.transmitters.add_granted(peer, m.now)
    take_arbitration(m, f"handed over by {heard.sender}")
    for peer in inherited:  # it may have missed its grant, or be gone: T205 will tell
        since = max(m.now - m.timers.quiet, peer.presence.began_asking_at)
        if peer.keeps_alive and peer.contact.on_air_at < since:
            _grant(m, peer)


def request(m: Machine, heard: Received) -> None:
    """7.2.3.5.4, 7.2.3.5.7, 7.2.3.5.8: receive Transmission Request, or Queue Position Request."""
    peer = heard.sender
    listening.request(m, heard)
    _stop_revoking(m, peer)
    m.drop_quiet()
    if heard.message.next_arbitrator:  # it says that it is on the air
        m.transmitters.add(peer, m.now)
    elif peer in m.transmitters and delegating.can_wait(m, heard) and not _missed_grant(m, heard):
        m.drop_departed(peer, "released", keep_rank=True)  # it must wait like any other
        peer.presence.wait_until(m.now + m.timers.queue_timeout)
    if delegating.only_receives(m, peer):
        delegating.reject(m, heard, RejectCause.RECEIVE_ONLY)
    elif peer not in m.transmitters and delegating.can_wait(m, heard):
        _enqueue(m, heard)
    else:
        serve_queue(m)  # those who have waited come first
        if m.state is State.TRANSMISSION_ARBITRATION:
            _decide(m, heard)
    polled = heard.message.type is MessageType.QUEUE_POSITION_REQUEST and peer in m.queue
    if m.state is State.TRANSMISSION_ARBITRATION and not polled:
        announcing.announce(m)  # the answers do not name their sender, and this does


def _missed_grant(m: Machine, heard: Received) -> bool:
    """Whether a request repeats one that was granted. If not, we missed the radio's release."""
    message, peer, _ = heard
    same_press = peer.presence.asked_again or message.position is not None
    return same_press and peer in m.arbitrator.admitted


def serve_queue(m: Machine, _: None = None) -> None:
    """Give what room there is to those who wait, and send the rest their positions."""
    if not m.queue:
        return
    m.drop_quiet()
    listening.prune_queue(m)
    for peer in m.queue:
        if not _fits(m, peer):
            break
        if _too_soon_to_pre_empt(m, peer):
            continue
        m.queue.remove(peer)
        _stop_revoking(m, peer)
        _accept(m, peer, on_air=False)
        if m.state is not State.TRANSMISSION_ARBITRATION:
            return
    for peer in list(m.queue)[MAX_QUEUE:]:
        m.queue.remove(peer)
        full = Cause(RejectCause.NO_RESOURCES.value, "the queue is full")
        m.send(ControlMessage(MessageType.REJECTED, peer.name, peer.rank, full))
    for peer, position in m.queue.take_unreported():
        _send_position(m, peer, position, poll_interval(position))


def _too_soon_to_pre_empt(m: Machine, peer: Peer) -> bool:
    """An overheard radio may have gone, or changed its rank. It pre-empts only as it asks."""
    full = len(m.transmitters.counted) + 1 >= m.settings.max_transmitters
    return full and peer.presence.asked_at < m.now - m.timers.request_round


def _send_position(m: Machine, peer: Peer, position: int, interval: int | None) -> None:
    """A lease is never shortened by this, since the radio may not hear it."""
    until = peer.presence.asked_at + lease(interval, m.timers)
    peer.presence.wait_until(max(until, peer.presence.waits_until))
    kind = MessageType.QUEUE_POSITION_INFO
    m.send(ControlMessage(kind, peer.name, peer.rank, duration=interval, position=position))


def _call_roll(m: Machine) -> None:
    """A radio has vanished from the queue, and others may have gone with it. Have all poll now."""
    until = m.now + m.timers.queue_timeout - m.timers.poll
    for position, peer in enumerate(m.queue, 1):
        if peer.presence.waits_until > until + m.timers.poll:
            peer.presence.wait_until(until)
            _send_position(m, peer, position, None)


def declared(m: Machine, heard: Received) -> None:
    """A radio that transmits anyway is left alone. Any other is listed as unadmitted."""
    peer = heard.sender
    if heard.message.flags & ANYWAY and m.settings.allow_anyway:
        _stop_revoking(m, peer)
        m.schedule.stop(Timer.T205, peer)
        m.arbitrator.free_slot(peer)
        listening.declared(m, heard)
    elif peer not in m.arbitrator.revoking and peer not in m.arbitrator.admitted:
        listening.declared(m, heard)
        _assert_role(m)


def release(m: Machine, heard: Received) -> None:
    """7.2.3.5.3: receive Release."""
    _stop_revoking(m, heard.sender)
    listening.release(m, heard)


def media(m: Machine, peer: Peer) -> None:
    """7.2.3.5.12: receive RTP media."""
    if peer in m.arbitrator.revoking:
        peer.presence.left(m.now)  # keeps Revoked repeating
        return
    m.schedule.stop(Timer.T205, peer)
    known = peer in m.transmitters
    listening.media(m, peer)
    if known or peer not in m.transmitters:
        _watch_overlap(m)
        return
    if m.arbitrator.is_back(peer, m.now):  # it may not know that it was gone, and so not ask
        m.arbitrator.admit(peer)
    _assert_role(m)


def rival_grants(m: Machine, heard: Received) -> None:
    """Receive Granted from another arbitrator."""
    if not heard.message.next_arbitrator:
        listening.list_indirectly(m, heard.sender)
    _assert_role(m)


def rival_releases(m: Machine, heard: Received) -> None:
    """Receive Arbitration Release, or a hand-over repeated because our Taken was lost."""
    _stop_revoking(m, heard.sender)
    listening.drop_arbitrator(m, heard.sender)
    if heard.message.next_arbitrator:
        _assert_role(m)


def t205_expired(m: Machine, peer: Peer) -> None:
    """7.2.3.5.13: repeat Granted; or 7.2.3.5.14: no media has followed, so free the slot."""
    if (count := m.arbitrator.c205[peer]) < m.timers.C205:
        _grant(m, peer, count + 1)
    else:
        m.drop(peer, "no media followed the grant")
        _call_roll(m)


def repeat_revoked(m: Machine, peer: Peer) -> None:
    if m.transmitters.just_left(peer, m.now):
        announcing.announce(m)  # first, since Revoked counts only from a known arbitrator
        m.send(m.arbitrator.revoking[peer])
        m.start(Timer.REVOKE, m.timers.T201, peer)
    else:
        _stop_revoking(m, peer)


def overlap_expired(m: Machine, _: None) -> None:
    """The unadmitted transmitters have had time to send a request. Now enforce the limit."""
    if len(m.transmitters.counted) >= m.settings.max_transmitters:
        m.drop_quiet(admitted_too=True)
        _keep_limit(m)


def outrank_rival(m: Machine, rival: Peer) -> None:
    """A lower arbitrator has announced itself. It must ask for its slot like any other radio."""
    m.arbitrator.free_slot(rival)
    _assert_role(m)


def _assert_role(m: Machine) -> None:
    """Some transmitter does not know that we arbitrate: announce it, and check the limit soon."""
    announcing.announce_soon(m)
    _watch_overlap(m)


def _decide(m: Machine, heard: Received) -> None:
    peer = heard.sender
    if peer in m.transmitters and _awaits_an_equal(m, peer):
        m.arbitrator.admit(peer)  # it will ask again
        _watch_overlap(m)
    elif (peer in m.arbitrator.admitted and not peer.lateness) or _fits(m, peer):
        _accept(m, peer, on_air=bool(heard.message.next_arbitrator))
    elif peer in m.transmitters:
        _revoke(m, peer, RevokeCause.PRE_EMPTED)
    else:
        delegating.reject(m, heard)


def _awaits_an_equal(m: Machine, peer: Peer) -> bool:
    """Too many are on the air, and an equal that has just appeared is yet to tell its lateness."""
    since, counted = m.now - m.timers.request_round, m.transmitters.counted
    return len(counted) >= m.settings.max_transmitters and any(
        p.rank == peer.rank and p.presence.listed_at > max(since, p.presence.asked_at)
        for p in counted
        if p is not peer
    )


def _enqueue(m: Machine, heard: Received) -> None:
    """4.1.1.5. Every request goes through the queue, so that none can slip past it."""
    peer, position = heard.sender, heard.message.position
    if position is None and not peer.presence.asked_again:  # a new press
        m.queue.remove(peer)
    m.queue.place_again(peer, position or inf)
    m.queue.report_again(peer)
    serve_queue(m)


def _fits(m: Machine, peer: Peer) -> bool:
    """7.2.1.2: there is room, or the request outranks a transmitter."""
    # An unadmitted transmitter of equal rank does not count until it asks, and tells its lateness.
    on_air, admitted = peer in m.transmitters, m.arbitrator.admitted
    theirs = peer.standing if on_air else Standing(peer.rank, -MAX_LATENESS)
    others = [
        p
        for p in m.transmitters.counted
        if p is not peer and (p in admitted or not on_air or p.rank > peer.rank)
    ]
    standings = m.requester.standing, *(other.standing for other in others)
    return sum(standing >= theirs for standing in standings) < m.settings.max_transmitters


def _accept(m: Machine, peer: Peer, *, on_air: bool) -> None:
    if not on_air:  # until it tells its lateness, go by what we know
        peer.set_lateness(lateness_after(m.predecessors(peer.rank, peer)))
    m.transmitters.add_granted(peer, m.now)
    m.arbitrator.admit(peer)
    if _keep_limit(m, peer):
        _grant(m, peer)


def _grant(m: Machine, peer: Peer, count: int = 1) -> None:
    m.send(ControlMessage(MessageType.GRANTED, peer.name, peer.rank))
    m.arbitrator.sent_grant(peer, count)
    m.start(Timer.T205, m.timers.T205, peer)


def _keep_limit(m: Machine, asking: Peer | None = None) -> bool:
    """Pre-empt the lowest until the limit holds. True if `asking` is still due its grant.

    Unadmitted transmitters go first. Among equals the latest goes first, and the arbitrator last,
    which saves a hand-over. A radio that follows only the printed standard ignores Revoked, so
    it outlasts all its equals. In the ranking, None stands for this radio.
    """
    if len(m.transmitters) < m.settings.max_transmitters:
        return True
    admitted = m.arbitrator.admitted

    def standing(peer: Peer | None) -> tuple[Rank, bool, bool, Standing]:
        if peer is None:
            return m.requester.rank, True, False, m.requester.standing
        rank = peer.rank if peer in admitted else LOWEST
        return rank, peer in admitted, not peer.keeps_alive, peer.standing

    losers = sorted([None, *m.transmitters.counted], key=standing, reverse=True)
    del losers[: m.settings.max_transmitters]
    for peer in filter(None, losers):
        _revoke(m, peer, RevokeCause.PRE_EMPTED if peer in admitted else RevokeCause.NO_PERMISSION)
    if None in losers:
        delegating.revoke_self(m, None if asking in losers else asking)
        return False
    return asking not in losers


def _revoke(m: Machine, peer: Peer, cause: RevokeCause) -> None:
    message = ControlMessage(MessageType.REVOKED, peer.name, peer.rank, Cause(cause.value))
    m.send(message)
    still_waits = m.schedule.running(Timer.T205, peer) and m.now < peer.presence.waits_until
    m.drop_departed(peer, "revoked", keep_rank=True)
    if still_waits and m.settings.queueing and "queueing" not in peer.differs:
        peer.presence.wait_until(m.now + m.timers.queue_timeout)  # it may have missed its grant
        m.queue.place(peer, 0)
    if len(m.arbitrator.revoking) < MAX_LISTED:
        m.arbitrator.begin_revoking(peer, message)
        m.start(Timer.REVOKE, m.timers.T201, peer)


def _stop_revoking(m: Machine, peer: Peer) -> None:
    m.arbitrator.stop_revoking(peer)
    m.schedule.stop(Timer.REVOKE, peer)


def _watch_overlap(m: Machine) -> None:
    over = len(m.transmitters.counted) >= m.settings.max_transmitters
    if over and not m.schedule.running(Timer.OVERLAP):
        m.start(Timer.OVERLAP, m.timers.request_round)
