"""Which radio is which: ties user IDs, SSRCs and addresses together."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from offnet.arbitration.rank import LOWEST
from offnet.medium import Medium

MAX_PEERS = 512
"""Radios remembered. Beyond this, the one longest unheard is forgotten."""


class Identity(NamedTuple):
    """This radio. Its three SSRCs differ (4.2.2)."""

    user_id: str
    ssrc: int
    audio_ssrc: int
    video_ssrc: int


class Name(NamedTuple):
    """How a message names a radio. Any part may be missing."""

    user: str | None = None
    audio_ssrc: int | None = None
    video_ssrc: int | None = None

    def means(self, me: Identity) -> bool:
        """SSRCs, where given, tell us from a twin or from our own earlier run."""
        if self.audio_ssrc is None and self.video_ssrc is None:
            return self.user == me.user_id
        return self.user in (None, me.user_id) and (self.audio_ssrc in me or self.video_ssrc in me)


class Peer:
    """All that is known of another radio."""

    def __init__(self) -> None:
        self.user: str | None = None
        self.ssrc: int | None = None  # of its control messages
        self.audio_ssrc: int | None = None
        self.video_ssrc: int | None = None
        self.source: str | None = None
        self.rank = LOWEST  # as last overheard
        self.announced = LOWEST  # the same, before our member table capped it
        self.heard_at = -inf  # on the air
        self.spoke_at = -inf  # in any message
        self.sequence: int | None = None  # of its latest message
        self.sequence_at = -inf
        self.listed_at = -inf  # when it entered the transmitter list
        self.left_at = -inf  # when it was released or revoked
        self.admitted = False  # this radio, as arbitrator, has counted it a slot
        self.claims = False  # it has sent Taken, and not yet given up the role
        self.retired = False  # it has given up arbitration, so its refusals do not count
        self.anyway = False  # it is on the air outside the limit
        self.queued_at = -inf  # when it last asked
        self.differs = frozenset[str]()  # the settings in which it is seen to differ from us
        self.c205 = 0
        self.reported = False  # as a twin

    @property
    def name(self) -> Name:
        # Clause 7 wants "the SSRC of the participant": failing media SSRCs, that is its own.
        if self.audio_ssrc is None and self.video_ssrc is None:
            return Name(self.user, self.ssrc)
        return Name(self.user, self.audio_ssrc, self.video_ssrc)

    @property
    def last_heard(self) -> float:
        return max(self.heard_at, self.spoke_at)

    @property
    def keeps_alive(self) -> bool:
        """Only offnet numbers its requests, and offnet is never silent while it has permission."""
        return self.sequence is not None

    def __str__(self) -> str:
        return self.user or f"an unknown radio at {self.source}"


class Directory:
    """The radios heard of, with a bound."""

    def __init__(self, on_merge: Callable[[Peer, Peer], None]) -> None:
        self.by_ssrc: dict[int | None, Peer] = {}
        self.by_user: dict[str | None, Peer] = {}
        self.peers: dict[Peer, None] = {}  # an ordered set, the longest unheard first
        self._on_merge = on_merge

    def sender(self, ssrc: int, source: str, name: Name) -> Peer:
        """The radio behind a control message. `name` is what the message says of its sender."""
        peer = self.by_ssrc.get(ssrc)
        if peer is None or peer.ssrc != ssrc or _differ(peer.user, name.user):
            peer = self._find(name)
            if peer and name.video_ssrc is not None and peer.name == name:
                self._unindex(peer, peer.ssrc)  # it has changed its SSRC after a collision
            elif peer is None or _differ(peer.ssrc, ssrc):
                peer = self._heard_only(source) if name.video_ssrc is None else None
            peer = peer or Peer()
            peer.ssrc = ssrc
            self.by_ssrc[ssrc] = peer
        peer.source = source
        return self._learn(peer, name)

    def named(self, name: Name) -> Peer:
        """The radio that a message speaks of."""
        return self._learn(self._find(name) or Peer(), name)

    def user(self, user: str) -> Peer:
        return self.named(Name(user))

    def streaming(self, medium: Medium, ssrc: int, source: str) -> Peer:
        """The radio behind a media stream. Audio plus video from one address is one radio."""
        peer = self.by_ssrc.get(ssrc)
        slot = "video_ssrc" if medium is Medium.VIDEO else "audio_ssrc"
        if peer is None or getattr(peer, slot) is None:
            near = (p for p in reversed(self.peers) if p.source == source)
            peer = peer or next((p for p in near if getattr(p, slot) is None), None) or Peer()
            setattr(peer, slot, ssrc)
            self.by_ssrc[ssrc] = peer
        peer.source = peer.source or source
        return self._touch(peer)

    def forget(self, peer: Peer) -> None:
        self.peers.pop(peer, None)
        self.forget_streams(peer)
        self._unindex(peer, peer.ssrc)
        if self.by_user.get(peer.user) is peer:
            del self.by_user[peer.user]

    def forget_streams(self, peer: Peer) -> None:
        for ssrc in {peer.audio_ssrc, peer.video_ssrc} - {peer.ssrc}:
            self._unindex(peer, ssrc)
        peer.audio_ssrc = peer.video_ssrc = None

    def earlier_runs(self, peer: Peer) -> list[Peer]:
        """The same user at the same address, under other SSRCs."""
        namesakes = (p for p in self.peers if p.user == peer.user and p is not peer)
        return [p for p in namesakes if p.user and str(p.source) == str(peer.source)]

    def trim(self, in_use: Callable[[Peer], bool]) -> None:
        while len(self.peers) > MAX_PEERS:
            self.forget(next(peer for peer in self.peers if not in_use(peer)))

    def _find(self, name: Name) -> Peer | None:
        for ssrc in (name.video_ssrc, name.audio_ssrc):
            peer = self.by_ssrc.get(ssrc)
            if peer and not _differ(peer.user, name.user):
                return peer
        peer = self.by_user.get(name.user)
        # The same user with other SSRCs is a twin, or the same radio after a restart.
        return None if peer is None or _differ(peer.video_ssrc, name.video_ssrc) else peer

    def _heard_only(self, source: str) -> Peer | None:
        """A radio at this address that so far has sent only media."""
        return next((p for p in self.peers if p.source == source and not (p.user or p.ssrc)), None)

    def _learn(self, peer: Peer, name: Name) -> Peer:
        if name.user and peer.user is None:
            peer.user = name.user
            namesake = self.by_user.get(name.user)
            if namesake and namesake.ssrc is None and namesake.video_ssrc is None:
                self._merge(namesake, peer)
            self.by_user[name.user] = peer
        # Alone, the audio field may hold a control SSRC (see Peer.name), so it teaches nothing.
        if name.video_ssrc is not None:
            self._assign(peer, "video_ssrc", name.video_ssrc)
            if name.audio_ssrc is not None:
                self._assign(peer, "audio_ssrc", name.audio_ssrc)
        return self._touch(peer)

    def _assign(self, peer: Peer, slot: str, ssrc: int) -> None:
        owner = self.by_ssrc.get(ssrc)
        if owner is peer:
            return
        if owner and owner.ssrc is None and not _differ(owner.user, peer.user):
            self._merge(owner, peer)
        self._unindex(peer, getattr(peer, slot))
        setattr(peer, slot, ssrc)
        self.by_ssrc[ssrc] = peer

    def _merge(self, double: Peer, peer: Peer) -> None:
        """Two records have turned out to be one radio."""
        self.forget(double)
        peer.heard_at = max(peer.heard_at, double.heard_at)
        self._on_merge(double, peer)

    def _unindex(self, peer: Peer, ssrc: int | None) -> None:
        if self.by_ssrc.get(ssrc) is peer:
            del self.by_ssrc[ssrc]

    def _touch(self, peer: Peer) -> Peer:
        self.peers.pop(peer, None)
        self.peers[peer] = None
        return peer


def _differ(one: object, other: object) -> bool:
    return one is not None and other is not None and one != other
