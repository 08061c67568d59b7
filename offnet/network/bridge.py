"""One group, between this site's air and its call at the server. It has no clock or socket.

The best local talker is asked for at the server, and the best far one is pressed for on the air.
Nothing goes back to the side that it came from, so there is no loop.
"""

from collections.abc import Callable
from math import inf

from offnet.network import election, streams
from offnet.network.client import ClientCall
from offnet.network.reports import Reporter
from offnet.network.site_radio import SiteRadio
from offnet.network.streams import GroupCipher, Incoming, Outgoing
from offnet.network.team_relay import TeamRelay
from offnet.protocol.calls.context import remember
from offnet.protocol.on_network import Transmission
from offnet.protocol.presses import Press
from offnet.protocol.snapshot import GroupSnapshot, Talker
from offnet.wire.medium import Medium

RETRY = 0.5  # seconds before a refused request is made again, on either side

UNNAMED = "sip:unnamed@offnet.invalid"  # for a talker whom another make does not name

_BUSY_PERIOD = 0.1  # seconds between steps while anybody talks
_MAX_STREAMS = 32


class _LocalTalk:
    """A local transmission on its way to the server."""

    def __init__(self, talker: Talker, random: Callable[[int], bytes]) -> None:
        self.talker = talker
        self.ended_at, self.asked_at = inf, -inf
        self.streams = {medium: Outgoing(medium, random) for medium in Medium}


class Bridge:
    """Call `step` after each input of the radio or the call, and at `deadline`."""

    def __init__(
        self, now: float, radio: SiteRadio, group: GroupSnapshot, random: Callable[[int], bytes]
    ) -> None:
        self._radio, self._name, self._random = radio, group.name, random
        user = group.identity.user_id
        self._election = election.Election(now, user)
        self._cipher = GroupCipher(user, random)
        self._reporter = Reporter(now, radio, group, self._election, self._cipher)
        self.team = TeamRelay(radio, group.settings, self._cipher)
        self.call: ClientCall | None = None  # only while this gateway carries the group
        self.deadline = now
        self._local: _LocalTalk | None = None
        self._far: Transmission | None = None
        self._pressed_at = -inf
        self._incoming: dict[int, Incoming] = {}  # by SSRC
        self._for_the_air: list[tuple[Medium, bytes]] = []

    @property
    def talker(self) -> Talker | None:
        """Whose media `hear` is to get."""
        return self._local.talker if self._local else None

    def hear(self, now: float, packet: bytes) -> None:
        """RTP from the air, in clear and in order."""
        if self._local:
            for medium, ssrc in self._local.talker.streams:
                if packet[8:12] == ssrc.to_bytes(4):
                    self._local.streams[medium].add(now, packet)

    def take_media(self) -> list[tuple[Medium, bytes]]:
        """For the radio's gate."""
        taken, self._for_the_air = self._for_the_air, []
        return taken

    def step(self, now: float, call: ClientCall | None, fault: str | None) -> None:
        """`call` is None, for the reason `fault`, while the server cannot be reached."""
        group = self._radio.snapshot.groups[self._name]
        states, messages = self._radio.take_overheard(self._name)
        for state in states:
            self._election.heard(now, state)
        self._election.decide(now, is_connected=bool(call and group.is_linked))
        self._use(now, call if self._election.is_won else None)
        drawn = [call.media_key] if call and call.media_key else []
        self._cipher.keys = group.settings.keys or drawn
        media, from_sites = (call.take_media(), call.take_from_sites()) if call else ([], [])
        talkers = [t for t in group.talkers if not t.is_far and self._radio.is_live(now, t)]
        local_users = [t.id for t in talkers if t.id]
        self._reporter.set_local_talkers(now, local_users)
        self.deadline = now + _BUSY_PERIOD if group.talkers or self._local or self._far else inf
        if self.call and self._cipher.keys:
            for packet in self.team.exchange(now, self.call, group.settings, messages, from_sites):
                self._resend(now, packet)
                self._reporter.receive(now, packet)
            self._carry_out(now, self.call, talkers)
            self._carry_in(now, self.call, group, media, local_users)
        self._reporter.report(now, call, fault, self.talker.id if self.talker else None)
        self.deadline = min(self.deadline, self._reporter.deadline)

    def _use(self, now: float, call: ClientCall | None) -> None:
        if call is not self.call:
            if self.call:
                self.call.participant.end(now)
            if self._far:  # at once, since another gateway may be about to send the same talker
                self._radio.release(now, self._name, "the server is out of reach")
                self._radio.drained(now, self._name)
            self.call, self._local, self._far, self._incoming = call, None, None, {}
            self._reporter.set_off_air(now, (), None)

    # From this site to the server

    def _carry_out(self, now: float, call: ClientCall, talkers: list[Talker]) -> None:
        # A talker that is not yet named may turn out to be another gateway.
        named, ours = [talker for talker in talkers if talker.id], self.talker
        best = max(named, key=lambda t: (t.rank, bool(ours and ours.id == t.id)), default=None)
        if (local := self._local) and not (best and best.id == local.talker.id):
            local.ended_at = min(local.ended_at, now)
            # A short tap may be over before the server has answered.
            is_unanswered = not (call.participant.own or call.is_turned_away)
            if best or not is_unanswered or now > local.ended_at + streams.HELD:
                self._send_media(now, call, local, is_last=True)
                call.participant.end(now)
                self._local = None
        if not best:
            return
        local = self._local = self._local or _LocalTalk(best, self._random)
        is_refused = call.participant.refusal and now >= local.asked_at + RETRY
        if local.asked_at == -inf or best.rank > local.talker.rank or is_refused:
            call.participant.request(now, best.rank, best.id)
            local.asked_at = now
        local.talker, local.ended_at = best, inf
        self._send_media(now, call, local, is_last=False)

    def _send_media(
        self, now: float, call: ClientCall, local: _LocalTalk, *, is_last: bool
    ) -> None:
        for medium, stream in local.streams.items():
            if own := call.participant.own:
                for data in stream.take(now, _ssrc(own, medium), self._cipher, is_last=is_last):
                    call.send_media(data)
                self.deadline = min(self.deadline, stream.deadline)
            elif call.is_turned_away:  # if it were kept, the far listeners would hear it late
                stream.discard()

    def _resend(self, now: float, packet: bytes) -> None:
        own, nack = self.call and self.call.participant.own, streams.read_nack(packet)
        if own and self._local and nack and nack[0] == own.video_ssrc:
            self._local.streams[Medium.VIDEO].asked_for(now, nack[1])

    # From the server to this site

    def _carry_in(
        self,
        now: float,
        call: ClientCall,
        group: GroupSnapshot,
        media: list[bytes],
        local_users: list[str],
    ) -> None:
        for index, packet, key in filter(None, map(self._cipher.open_media, media)):
            if key.gmk_id not in group.settings.retired_keys:
                ssrc = int.from_bytes(packet[8:12])
                stream = self._incoming.get(ssrc) or Incoming(now, index)
                stream.add(now, index, packet)
                remember(self._incoming, ssrc, stream, _MAX_STREAMS)
        # A talker who is heard here has been sent by another gateway of this site.
        receiving = [t for t in call.participant.receiving if t.user not in local_users]
        before, far = self._far, next(iter(receiving), None)
        if before and not (far and far._replace(rank=before.rank) == before):
            if not far:  # if another follows, this one's last packets would pass for its first
                self._play(now, call, before, is_last=True)
            for medium in Medium:
                self._incoming.pop(_ssrc(before, medium), None)
            self._radio.release(now, self._name)
            before = None
        self._far = far
        off_air = receiving[1:] if group.transmitting and before else receiving
        asked_for = far.user if far and (group.is_talking or not before) else None
        self._reporter.set_off_air(now, (t.user for t in off_air), asked_for)
        if far:
            is_refused = group.rank is None and now >= self._pressed_at + RETRY
            if far != before or is_refused or (group.rank is None and not group.talkers):
                press = Press(far.rank.priority, far.rank.call_type, far_talker=far.user or UNNAMED)
                self._radio.press(now, press, self._name)
                self._pressed_at = now
            self._play(now, call, far, is_last=False)

    def _play(self, now: float, call: ClientCall, far: Transmission, *, is_last: bool) -> None:
        for medium in Medium:
            if stream := self._incoming.get(ssrc := _ssrc(far, medium)):
                self._for_the_air += (
                    (medium, p) for p in stream.take(now, medium, is_last=is_last)
                )
                self.deadline = min(self.deadline, stream.deadline(medium))
                if medium is Medium.VIDEO and (missing := stream.missing(now)):
                    nack = streams.write_nack(self._cipher.ssrc, ssrc, missing)
                    call.send_to_sites(self._cipher.protect_control(nack))


def _ssrc(transmission: Transmission, medium: Medium) -> int:
    return transmission.video_ssrc if medium is Medium.VIDEO else transmission.audio_ssrc
