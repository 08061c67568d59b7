"""How a fleet's update passes from radio to radio, and when its new keys take over.

A radio announces its version when it starts, when that changes, and now and then while it
talks. One that hears of a later version asks the announcer for the pieces that it lacks. Pieces are
multicast, so one answer serves all who lag. Like `Radio`, this has no clock, socket or file.
"""

from collections import Counter
from collections.abc import Callable
from enum import Enum, auto
from math import inf
from typing import NamedTuple

from offnet.protocol.calls.context import remember
from offnet.protocol.schedule import Schedule
from offnet.wire import update
from offnet.wire.update import CHALLENGE, PIECE_SIZE, Opened, Piece, Version, VersionAnnouncement

OVERLAP = 60.0  # seconds for which the old keys go on; and then, for which they are accepted
SHARE = 0.15  # of the link's rate, for pieces

_GAPS = (0.5, 1, 2, 4, 8)  # seconds before each announcement of a change, at most
_ENOUGH = 3  # announcements like ours, after which ours is left out (as in RFC 6206)
_WHILE_TALKING = 30.0  # seconds between announcements
_CHALLENGE_TIME = 30.0  # seconds for which one is sent. An answer counts for twice as long
_TRIES, _MAX_SOURCES = 4, 16  # requests to one radio that bring nothing; and such radios
_MAX_REPLIES = 10  # to one radio that lags and never asks, as in a recording
_MAX_SEEN, _MAX_WAITS = 2048, 3
_PIECE_BITS = 8 * (PIECE_SIZE + 132)  # with the headers of UDP, IP and Wi-Fi


class Keys(Enum):
    OLD = auto()  # it sends with the keys that it had, and accepts the new ones too
    NEW = auto()  # it sends with the new ones, and still accepts the old
    RETIRED = auto()  # the old ones carry only alerts


class _Source(NamedTuple):
    version: Version
    tries: int  # that are left
    challenge: bytes


class Updates:
    """After each input, send `take_datagrams`, follow `opened` and `keys`, and note `deadline`."""

    def __init__(
        self, random: Callable[[int], bytes], fleet: bytes, secret: bytes, revision: int
    ) -> None:
        self._random, self._fleet, self._secret = random, fleet, secret
        self._sender = update.public_key(secret)
        self.opened = Opened(Version(revision), (), frozenset(), b"", {})
        self.keys = Keys.RETIRED
        self.link_rate = 1_000_000
        self._timers = Schedule()
        self._outbox: list[bytes] = []
        self._seen: dict[bytes, None] = {}  # the announcements that it has acted on
        self._announced_at, self._alike = -inf, 0
        # As a source
        self._challenges: list[tuple[bytes, float]] = []
        self._to_send: set[int] = set()
        self._replies = Counter[bytes]()
        # While it lags
        self._sources: dict[bytes, _Source] = {}  # by sender
        self._wanted, self._pieces = Version(0), dict[int, bytes]()
        self._switched_to = Version(0)  # the latest version whose keys another radio sends with
        self._has_progress, self._waits = False, 0

    @property
    def deadline(self) -> float | None:
        return self._timers.deadline

    def take_datagrams(self) -> list[bytes]:
        taken, self._outbox = self._outbox, []
        return taken

    def expire(self, now: float) -> None:
        self._timers.now = now
        self._timers.expire()

    def link_is_up(self, now: float) -> None:
        self._timers.now = now
        self._announce_change()

    def talks(self, now: float) -> None:
        """This radio is pressed, or in alert. It may have come back, or a listener may have."""
        self._timers.now = now
        if now > self._announced_at + _WHILE_TALKING and not self._timers.is_running("announce"):
            self._announce_change(_GAPS[:2])

    def retire_old_keys(self) -> None:
        self.keys = Keys.RETIRED
        self._timers.stop("keys")

    def receive(self, now: float, data: bytes) -> None:
        self._timers.now = now
        if piece := update.read_piece(data):
            self.take_piece(now, piece)
        elif (said := update.read_announcement(data)) and self._is_genuine(said, data):
            remember(self._seen, data[-16:], None, _MAX_SEEN)
            self._announcement(said)

    def take_piece(self, now: float, piece: Piece) -> bool:
        """From the air, a file or the user. False if the fleet has not signed it."""
        self._timers.now, version = now, piece.version
        if version <= self.opened.version:
            if piece.data in self.opened.pieces[piece.number : piece.number + 1]:
                self._to_send.discard(piece.number)  # another radio has answered
            return True
        can_be_had = any(source.version == self._wanted for source in self._sources.values())
        is_held = version == self._wanted and piece.number in self._pieces
        if is_held or (version < self._wanted and can_be_had):
            return True
        if not update.is_authentic(self._fleet, piece):
            return False
        if version != self._wanted:
            self._wanted, self._pieces = version, {}
        self._pieces[piece.number], self._has_progress = piece.data, True
        self._sources = {key: each._replace(tries=_TRIES) for key, each in self._sources.items()}
        if len(self._pieces) == piece.total:
            self._adopt([self._pieces[number] for number in range(piece.total)])
        return True

    def _adopt(self, pieces: list[bytes]) -> None:
        self.opened = opened = update.open_for(self._secret, self._wanted, pieces)
        self._pieces, self._to_send, self._replies = {}, set(), Counter()
        self._sources = {k: s for k, s in self._sources.items() if s.version > opened.version}
        if self._switched_to >= opened.version:
            self._switch()
            return
        # A second update must not put off the change that the first has begun.
        if self.keys is not Keys.OLD:
            self.keys = Keys.OLD
            self._timers.start("keys", OVERLAP, self._switch)
        self._announce_change()

    def _switch(self) -> None:
        self.keys = Keys.NEW
        self._timers.start("keys", OVERLAP, self.retire_old_keys)
        self._announce_change()

    # Announcements

    def _is_genuine(self, said: VersionAnnouncement, data: bytes) -> bool:
        if said.sender == self._sender or data[-16:] in self._seen:
            return False
        if said.version > self.opened.version:
            return update.is_certified(self._fleet, said) and update.is_from_sender(said, data)
        return said.sender in self.opened.members and update.is_from_sender(said, data)

    def _announcement(self, said: VersionAnnouncement) -> None:
        ours = self.opened.version, self.keys is not Keys.OLD
        if said.version > self.opened.version:
            if said.has_switched:
                self._switched_to = max(self._switched_to, said.version)
            source = _Source(said.version, _TRIES, said.challenge)
            if said.version >= self._sources.get(said.sender, source).version:
                self._sources[said.sender] = source
            if len(self._sources) > _MAX_SOURCES:  # a lost radio has only earlier versions
                del self._sources[min(self._sources, key=lambda key: self._sources[key].version)]
            if not self._timers.is_running("ask"):
                self._ask_soon()
        elif said[:2] > ours:
            self._switch()
        elif said[:2] == ours:
            self._alike, self._announced_at = self._alike + 1, self._timers.now
        elif said.version < ours[0] and said.answers in self._valid_challenges():
            self._replies[said.sender] = 0
            self._to_send |= {n for n in range(len(self.opened.pieces)) if not said.held >> n & 1}
            if not self._timers.is_running("send"):
                self._send_piece()
        elif not (
            any(said.answers)
            or self._timers.is_running("announce")
            or self._replies[said.sender] >= _MAX_REPLIES
        ):
            self._replies[said.sender] += 1
            self._announce_change(_GAPS[:2])

    def _announce_change(self, gaps: tuple[float, ...] = _GAPS) -> None:
        def announce() -> None:
            # The last is always sent: a radio that lags may hear only this one.
            if self._alike < _ENOUGH or gaps == _GAPS[-1:]:
                self._announce()
            if gaps[1:]:
                self._announce_change(gaps[1:])

        self._alike = 0
        self._timers.start("announce", self._within(gaps[0]), announce)

    def _within(self, seconds: float) -> float:
        """A random time. The larger the fleet, the longer it may be."""
        longest = seconds * (1 + len(self.opened.members) / 50)
        return longest * (0.2 + 0.8 * int.from_bytes(self._random(2)) / 0xFFFF)

    def _valid_challenges(self) -> list[bytes]:
        since = self._timers.now - 2 * _CHALLENGE_TIME
        return [challenge for challenge, at in self._challenges if at > since]

    def _announce(self, answers: bytes = bytes(CHALLENGE), held: int = 0) -> None:
        now, opened = self._timers.now, self.opened
        if not self._challenges or now >= self._challenges[-1][1] + _CHALLENGE_TIME:
            self._challenges = [*self._challenges[-1:], (self._random(CHALLENGE), now)]
        state = opened.version, self.keys is not Keys.OLD, self._sender, opened.certificate
        said = VersionAnnouncement(*state, self._challenges[-1][0], answers, self._random(4), held)
        self._outbox.append(update.write_announcement(self._secret, said))
        self._announced_at = now

    # Pieces

    def _ask_soon(self) -> None:
        self._timers.start("ask", self._within(0.6), self._ask)

    def _ask(self) -> None:
        """While pieces arrive, it waits: they are the answer to another's request."""
        if not self._sources:
            return
        is_flowing, self._has_progress = self._has_progress, False
        self._waits = self._waits + 1 if is_flowing and self._waits < _MAX_WAITS else 0
        if not self._waits:
            sender = max(self._sources, key=lambda key: self._sources[key][:2])
            version, tries, challenge = self._sources.pop(sender)
            held = sum(1 << number for number in self._pieces) if version == self._wanted else 0
            self._announce(challenge, held)
            if tries > 1:
                self._sources = {sender: _Source(version, tries - 1, challenge)} | self._sources
            elif not self._sources:
                self._announce_change(_GAPS[:3])  # which draws fresh challenges, if anybody is near
        self._ask_soon()

    def _send_piece(self) -> None:
        """In a random order, so that two sources seldom send the same piece."""
        if self._to_send:
            number = sorted(self._to_send)[int.from_bytes(self._random(2)) % len(self._to_send)]
            self._to_send.remove(number)
            self._outbox.append(self.opened.pieces[number])
            self._timers.start("send", _PIECE_BITS / (SHARE * self.link_rate), self._send_piece)
