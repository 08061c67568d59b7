"""Which radio is which: ties user IDs, SSRCs and addresses together."""

from collections.abc import Callable
from itertools import islice

from offnet.protocol.arbitration.claims import Name, Peer
from offnet.wire.medium import Medium

MAX_PEERS = 512
"""Radios remembered. Beyond this, the one longest unheard is forgotten."""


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
                peer = self._media_only(source) if name.video_ssrc is None else None
            peer = peer or Peer()
            peer.ssrc = ssrc
            self.by_ssrc[ssrc] = peer
        peer.source = source
        return self._learn(peer, name)

    def named(self, name: Name) -> Peer:
        """The radio that a message speaks of."""
        return self._learn(self._find(name) or Peer(), name)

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

    def before_restart(self, peer: Peer) -> list[Peer]:
        """This radio's records from before a restart: the same user and address, other SSRCs."""
        same_user = (p for p in self.peers if p.user == peer.user and p is not peer)
        return [p for p in same_user if p.user and str(p.source) == str(peer.source)]

    def trim(self) -> list[Peer]:
        """Returns those that it has forgotten."""
        if (surplus := len(self.peers) - MAX_PEERS) <= 0:
            return []
        forgotten = list(islice((peer for peer in self.peers if not peer.is_on_air), surplus))
        for peer in forgotten:
            self.forget(peer)
        return forgotten

    def _find(self, name: Name) -> Peer | None:
        for ssrc in (name.video_ssrc, name.audio_ssrc):
            peer = self.by_ssrc.get(ssrc)
            if peer and not _differ(peer.user, name.user):
                return peer
        peer = self.by_user.get(name.user)
        # The same user with other SSRCs is a duplicate ID, or the same radio after a restart.
        return None if peer is None or _differ(peer.video_ssrc, name.video_ssrc) else peer

    def _media_only(self, source: str) -> Peer | None:
        """A radio at this address that so far has sent only media."""
        return next((p for p in self.peers if p.source == source and not (p.user or p.ssrc)), None)

    def _learn(self, peer: Peer, name: Name) -> Peer:
        if name.user and peer.user is None:
            peer.user = name.user
            same_user = self.by_user.get(name.user)
            if same_user and same_user.ssrc is None and same_user.video_ssrc is None:
                self._merge(same_user, peer)
            self.by_user[name.user] = peer
        # Alone, the audio field may hold a control SSRC (see Peer.name), so it is not stored.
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

    def _merge(self, duplicate: Peer, peer: Peer) -> None:
        """Two records have turned out to be one radio."""
        self.forget(duplicate)
        self._on_merge(duplicate, peer)

    def _unindex(self, peer: Peer, ssrc: int | None) -> None:
        if self.by_ssrc.get(ssrc) is peer:
            del self.by_ssrc[ssrc]

    def _touch(self, peer: Peer) -> Peer:
        self.peers.pop(peer, None)
        self.peers[peer] = None
        return peer


def _differ(one: object, other: object) -> bool:
    return one is not None and other is not None and one != other
