"""On the air without the role: 'O: has permission' (7.2.3.6), and self arbitration (7.1)."""

from offnet.protocol.arbitration.claims import Claim, Phase, decide
from offnet.protocol.arbitration.machine import Machine, Received
from offnet.protocol.arbitration.procedures import arbitrating, leaving, listening, requesting
from offnet.protocol.arbitration.procedures.announcing import announce, keep_announcing
from offnet.protocol.arbitration.states import State
from offnet.protocol.arbitration.timers import Timer
from offnet.wire import Cause, MessageType, RevokeCause


def decide_on_air(m: Machine, _: str) -> None:
    """Give way to claims that their own radios have just stated; and keep the arbitrator told."""
    if m.own.anyway:
        keep_announcing(m)
        return
    since = m.now - m.timers.role_timeout
    stated = [p for p in m.in_slots() if p.stated_at > since and p.answered_press != m.own.press]
    has_room = m.has_room_among(stated)
    if not (has_room or m.own.is_emergency):
        requesting.give_way(m, "over the limit", leaving.cause_of(m, m.own, stated))
        return
    deciders = m.arbitrators() if not m.arbitrates_itself else [] if has_room else stated
    is_known = all(peer.answered_press == m.own.press for peer in deciders)
    if is_known and (deciders or m.arbitrates_itself):
        m.stop(Timer.T201)
    elif Timer.T201 not in m.due:
        requesting.ask(m)
    if m.arbitrates_itself:
        keep_announcing(m)
    else:
        m.start_at_first(Timer.CHECK, map(m.role_ends, deciders))


def granted(m: Machine, heard: Received) -> None:
    if not m.own.anyway:
        requesting.granted(m, heard)


def handed_over(m: Machine, heard: Received) -> None:
    """7.2.3.6.11. A repeat of an earlier hand-over does not count."""
    is_ours = heard.message.next_arbitrator == m.me.user_id and not m.own.anyway
    if is_ours and not (m.arbitrates_itself or m.arbitrators()):
        arbitrating.take_the_air(m, f"handed over by {heard.sender}")


def revoked(m: Machine, heard: Received) -> None:
    """Revoked that names this radio, which 7.2.3.6.12 leaves out."""
    if not m.own.anyway:
        cause = heard.message.cause or Cause(RevokeCause.OTHER_REASON.value)
        requesting.give_way(m, f"Revoked by {heard.sender}", cause)


def turned_away(m: Machine, heard: Received) -> None:
    """As printed, an arbitrator takes a transmitter's request for that of a newcomer."""
    if m.own.anyway:
        return
    if not heard.sender.is_foreign:  # it has given the slot away, so it must hear that we have it
        restate(m, heard)
    elif m.has_room_among(m.in_slots()):
        heard.sender.answered_press = m.own.press
    else:
        requesting.give_way(m, "over the limit", leaving.cause_of(m, m.own, m.in_slots()))


def restate(m: Machine, _: object) -> None:
    """Somebody has shown that it does not know this radio's claim."""
    if m.own.anyway:
        if m.now >= m.announced_at + m.timers.T201:
            announce(m)
    elif m.now >= m.asked_at + m.timers.T201 / 2:
        requesting.send_request(m)


def meet_arbitrator(m: Machine, heard: Received) -> None:
    """Of two arbitrators, the later in the order gives up the role.

    It goes by the ranks as stated, so that both agree even if their member tables do not.
    """
    rival = heard.sender
    if (rival.stated_rank, *rival.precedence[1:]) > m.own.precedence:
        rival.answered_press = 0
        m.go_on_air(State.HAS_PERMISSION, f"{rival} is the higher arbitrator")
    else:
        m.unsettled_at = m.now


def request(m: Machine, heard: Received) -> None:
    """Under self arbitration, the last of those on the air gives way, or else says no."""
    peer = heard.sender
    if m.own.anyway:
        restate(m, heard)
    if m.own.anyway or not m.arbitrates_itself:
        return
    claims: list[Claim] = [m.own, peer, *(each for each in m.in_slots() if each is not peer)]
    winners = decide(claims, m.settings)
    if m.own not in winners and not peer.has_slot and peer in winners:
        cause, grant = leaving.cause_of(m, m.own, winners), m.about(MessageType.GRANTED, peer)
        listening.list_granted(m, peer)
        leaving.give_way(m, f"pre-empted by {peer}", cause, [leaving.own_revocation(m), grant])
        return
    if peer not in winners and winners[-1] is m.own:
        if peer.phase is Phase.ON_AIR:
            m.send(m.about(MessageType.REVOKED, peer, cause=leaving.cause_of(m, peer, winners)))
        else:
            arbitrating.reject(m, peer)
    if m.now >= m.announced_at + m.timers.T201:
        announce(m)
