"""What media and messages tell of the other radios' claims. A radio notes it in every state."""

from math import inf

from offnet.protocol.arbitration import events
from offnet.protocol.arbitration.claims import Peer, Phase, is_later
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.messages import ANYWAY, QUEUEING, ControlMessage
from offnet.protocol.arbitration.rank import LOWEST, effective
from offnet.protocol.arbitration.settings import Kind
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import MessageType

MAX_POLL_INTERVAL = 6  # seconds


def poll_interval(position: int | None) -> int | None:
    """The further back a radio waits, the less often it polls. None is `Timers.poll`."""
    return min((position or 0) // 2, MAX_POLL_INTERVAL) or None


def media(m: Machine, peer: Peer) -> None:
    """7.2.3.2.8, 7.2.3.3.3, 7.2.3.4.7, 7.2.3.5.12, 7.2.3.6.5, 7.2.3.7.2, 7.2.3.8.2"""
    if m.now > max(peer.last_heard, peer.expires) + m.timers.T203:
        _forget_claim(peer)
    peer.last_heard = peer.on_air_at = m.now
    if peer.is_on_air or m.now >= peer.left_at + m.timers.quiet:  # or its release overtook this
        _on_air(m, peer, Phase.ANYWAY if peer.anyway else Phase.ON_AIR)
        if peer.ticket is None:
            m.unheard_ticket_at = m.now


def statement(m: Machine, heard: Received) -> None:
    """A radio tells its own claim: in Request, a poll, Arbitration Taken, or Granted to itself.

    7.2.3.2.6, 7.2.3.3.6, 7.2.3.4.8, 7.2.3.6.10
    """
    message, peer, _ = heard
    kind, is_same = message.type, message.press in (None, peer.press)
    if not is_same or (peer.is_foreign and peer.phase in (Phase.NONE, Phase.ENDED)):
        peer.ticket = peer.position = None
    asks = kind in (MessageType.REQUEST, MessageType.QUEUE_POSITION_REQUEST)
    _note_claim(m, peer, message._replace(rank=message.rank or (LOWEST if asks else None)))
    peer.stated_at, peer.can_wait = m.now, bool(message.flags & QUEUEING and peer.user)
    peer.role_at, peer.answer_at = -inf, m.now if asks else inf
    if not asks or message.next_arbitrator:
        is_anyway = message.flags & ANYWAY and m.settings.allow_anyway
        _on_air(m, peer, Phase.ANYWAY if is_anyway else Phase.ON_AIR)
        if kind is MessageType.ARBITRATION_TAKEN and not m.arbitrates_itself:
            peer.role_at, peer.is_admitted = m.now, False
    elif is_same and peer.has_slot and peer.expires > m.now:
        pass  # its request has crossed its grant
    elif kind is MessageType.REQUEST:
        m.move(peer, Phase.ASKING, m.timers.request_round)
        if message.subject.video_ssrc is None:
            m.directory.forget_streams(peer)  # it may choose new SSRCs for each transmission
    else:
        peer.position = message.position
        m.move(peer, Phase.WAITING, m.timers.lease(poll_interval(message.position)))


def release(m: Machine, peer: Peer, reason: str = "released") -> None:
    """7.2.3.4.3, 7.2.3.4.4, 7.2.3.5.3, 7.2.3.6.3, 7.2.3.6.13, 7.2.3.7.13, 7.2.3.8.7"""
    if peer.phase is not Phase.ENDED:
        peer.left_at = m.now
    m.move(peer, Phase.ENDED, reason=reason)
    _forget_claim(peer)


def answer(m: Machine, heard: Received) -> None:
    """Granted, Rejected, Revoked or a position. It tells of its sender and of its subject."""
    message, sender, subject = heard
    if hands_over(m, heard):
        release(m, sender)
    elif sender.phase is not Phase.ENDED and not sender.anyway:
        _on_air(m, sender, Phase.ON_AIR)
        sender.role_at = -inf if m.arbitrates_itself else m.now
    is_ours_to_decide = m.state is State.TRANSMISSION_ARBITRATION
    if subject and subject is not sender and not is_ours_to_decide:
        _overhear(m, message, subject)


def hands_over(m: Machine, heard: Received) -> bool:
    """7.2.3.3.5: the silent party of a private call grants, and does not arbitrate."""
    message, sender, subject = heard
    is_silent_party = m.settings.kind is Kind.PRIVATE and not sender.is_on_air
    is_grant = message.type is MessageType.GRANTED and subject is not sender
    return is_grant and bool(message.next_arbitrator or is_silent_party)


def adopt_list(m: Machine, message: ControlMessage) -> None:
    """7.2.3.6.11, 7.2.3.7.8: a hand-over names the transmitters."""
    for name in message.transmitters[: m.settings.max_transmitters]:
        peer = None if name.user == m.me.user_id else m.directory.named(name)
        if peer and not peer.is_on_air and m.now >= peer.left_at + m.timers.quiet:
            list_granted(m, peer)


def list_granted(m: Machine, peer: Peer) -> None:
    """7.2.3.5.13, 7.2.3.5.14: it has its slot for as long as Granted is repeated."""
    peer.position, peer.answer_at = None, m.now + m.timers.T205
    m.move(peer, Phase.GRANTED, m.timers.C205 * m.timers.T205)


def update_list(m: Machine) -> None:
    """7.2.3.4.5, 7.2.3.5.15, 7.2.3.6.8: T203. A quiet transmitter goes sooner if it is replaced."""
    is_full = len(m.in_slots()) + m.own.has_slot >= m.settings.max_transmitters
    ends = []
    for peer, reported in list(m.transmitters.items()):
        is_overdue = peer.phase is Phase.GRANTED or (is_full and peer.has_slot)
        end = peer.expires if is_overdue else peer.on_air_at + m.timers.T203
        if end <= m.now:
            m.move(peer, Phase.NONE, reason="lost")
            continue
        ends.append(end)
        rank = peer.rank
        news = events.TransmitterStarted(
            peer.talker, rank.priority, rank.call_type.label, peer.anyway
        )
        if reported and reported.id and reported.id != news.id:  # a gateway's release was missed
            m.events.append(events.TransmitterStopped(reported.id, "lost"))
        if news != reported:
            m.transmitters[peer] = news
            m.events.append(news)
    # Media only ever put this off, so a timer that is running will do.
    if not ends or min(ends) < m.due.get(Timer.T203, inf):
        m.start_at_first(Timer.T203, ends)


def follow_list(m: Machine, cause: str) -> None:
    """Between 'O: silence' and 'O: has no permission', as the list fills and empties."""
    awaits_caller = Timer.CHECK in m.due
    if m.transmitters or (m.state is State.HAS_NO_PERMISSION and not awaits_caller):
        m.listen(cause)


def not_pressed(m: Machine, _: Received) -> None:
    """An answer to a press that is over shows that our release was missed."""
    m.send(m.about(MessageType.RELEASE))


def _overhear(m: Machine, message: ControlMessage, peer: Peer) -> None:
    """7.2.3.2.7, 7.2.3.3.4, 7.2.3.4.6, 7.2.3.4.9, 7.2.3.6.9, 7.2.3.6.12, 7.2.3.7.9, 7.2.3.7.14"""
    is_over = peer.phase is Phase.ENDED
    if not message.press:
        is_out_of_date = is_over and m.now < peer.left_at + m.timers.quiet
    elif message.press == peer.press:
        is_out_of_date = is_over
    else:
        is_out_of_date = bool(peer.press) and is_later(peer.press, message.press)
    if is_out_of_date or peer.anyway or peer.user == m.me.user_id or not (peer.user or peer.ssrc):
        return
    if message.type is MessageType.REVOKED:
        revoke(m, peer)
    elif message.type is MessageType.GRANTED:
        _note_claim(m, peer, message)
        if not peer.has_slot:
            list_granted(m, peer)
    elif message.position and not peer.has_slot:
        _note_claim(m, peer, message)
        peer.position, interval = message.position, min(message.duration or 0, MAX_POLL_INTERVAL)
        m.move(peer, Phase.WAITING, max(m.timers.lease(interval), peer.expires - m.now))
    elif not peer.has_slot:
        m.move(peer, Phase.NONE)


def revoke(m: Machine, peer: Peer) -> None:
    if peer.phase is not Phase.REVOKED:
        peer.left_at = m.now
        m.move(peer, Phase.REVOKED, m.timers.quiet, "revoked")


def _on_air(m: Machine, peer: Peer, phase: Phase) -> None:
    """As printed, a radio may be silent while it has permission."""
    if peer.phase is Phase.GRANTED and peer.answer_at > m.now:
        peer.answer_at = inf
    peer.on_air_at, peer.position = m.now, None
    m.move(peer, phase, m.timers.T203 if peer.is_foreign and peer.is_admitted else m.timers.quiet)


def _note_claim(m: Machine, peer: Peer, message: ControlMessage) -> None:
    peer.press, peer.ticket = message.press or peer.press, message.ticket or peer.ticket
    if message.rank:
        peer.stated_rank = message.rank
        if message.press:  # another make returns none of our fields
            peer.far_talker = message.far_talker
        peer.rank = effective(message.rank, peer.talker, m.settings)


def _forget_claim(peer: Peer) -> None:
    peer.rank = peer.stated_rank = LOWEST
    peer.ticket = peer.position = None
    peer.far_talker = peer.far_talker and ""  # a gateway's next media may be anybody's
    peer.stated_at, peer.answer_at = -inf, inf
