"""Claims to the air, their one order, and the decision that follows from it."""

from collections.abc import Iterable
from enum import Enum, auto
from heapq import nlargest
from math import inf
from typing import NamedTuple, TypeVar

from offnet.protocol.arbitration.rank import LOWEST, CallType, Rank
from offnet.protocol.arbitration.settings import Kind, Settings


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
        """Whether this names us. SSRCs rule out a duplicate ID, or this radio before a restart."""
        if self.audio_ssrc is None and self.video_ssrc is None:
            return self.user == me.user_id
        return self.user in (None, me.user_id) and (self.audio_ssrc in me or self.video_ssrc in me)


class Phase(Enum):
    NONE = auto()  # it has no claim that we know of
    ASKING = auto()
    WAITING = auto()  # in the queue
    GRANTED = auto()  # but not yet heard on the air
    ON_AIR = auto()
    ANYWAY = auto()  # on the air outside the limit
    REVOKED = auto()  # but not yet heard to stop
    ENDED = auto()  # it has said so itself


_IN_SLOT = Phase.GRANTED, Phase.ON_AIR


class Claim:
    """One radio's press."""

    def __init__(self, ssrc: int | None = None) -> None:
        self.ssrc = ssrc  # of its control messages
        self.phase = Phase.NONE
        self.press = 0  # it counts the radio's presses, and each rise in rank. 0 is not known
        self.rank = LOWEST
        self.ticket: int | None = None  # a later press gets a higher one, with its first answer
        self.position: int | None = None  # in the queue, as it was last told
        self.far_talker: str | None = None  # at another site, if this is a gateway's claim
        self.is_foreign = False  # another make, whose messages carry no claim

    @property
    def has_slot(self) -> bool:
        return self.phase in _IN_SLOT

    @property
    def anyway(self) -> bool:
        return self.phase is Phase.ANYWAY

    @property
    def is_on_air(self) -> bool:
        return self.has_slot or self.anyway

    @property
    def is_emergency(self) -> bool:
        return self.rank.call_type is CallType.EMERGENCY

    @property
    def precedence(self) -> tuple[Rank, bool, bool, float, int]:
        """The one order: rank (7.2.1.2), a slot already held, the ticket, and SSRC (7.2.3.7.11).

        A far talker comes before its equals, since the server has given it a slot already. So does
        another make that is on the air, since it need not obey Revoked.
        """
        has_slot = self.phase in _IN_SLOT
        ticket = 0 if has_slot and self.is_foreign else self.ticket or inf
        return self.rank, bool(self.far_talker), has_slot, -ticket, self.ssrc or 0


C = TypeVar("C", bound=Claim)


def decide(claims: Iterable[C], settings: Settings) -> list[C]:
    """Those that may transmit, in order."""
    if settings.kind is Kind.BROADCAST:  # 7.2.3.2.9: beside its talker, only an emergency starts
        claims = list(claims)
        talker = max(claims, key=lambda c: (c.precedence[1:3], c.precedence), default=None)
        is_far = bool(talker and talker.far_talker)  # then the server has chosen the talker
        claims = [c for c in claims if (c.has_slot and not is_far) or c.is_emergency or c is talker]
    return nlargest(settings.max_transmitters, claims, key=lambda claim: claim.precedence)


class Peer(Claim):
    """Another radio, and its claim as far as we have heard."""

    def __init__(self) -> None:
        super().__init__()
        # Who it is. Only `Directory` writes these and `ssrc`, because it indexes them.
        self.user: str | None = None
        self.audio_ssrc: int | None = None
        self.video_ssrc: int | None = None
        self.source: str | None = None

        self.last_heard = self.on_air_at = -inf  # anything of it; and its media or the like
        self.sequence: int | None = None  # of its latest message
        self.sequence_at = -inf

        self.since = -inf  # when its phase began
        self.expires = -inf  # its claim counts until then
        self.stated_at = -inf  # it has itself told of this claim
        self.left_at = -inf  # media soon after this were sent before it
        self.role_at = -inf  # it last acted as arbitrator, if it still is one
        self.stated_rank = LOWEST  # before our member table capped it
        self.can_wait = False  # it takes a place in a queue for an answer

        self.answered_press = 0  # of ours, which it has granted as arbitrator
        self.is_admitted = False  # we have granted this claim as arbitrator
        self.answer_at = inf  # when we are to answer it, or repeat the answer
        self.revocation = 0  # the cause that we gave it

        self.differs = frozenset[str]()  # the settings in which it differs from this radio
        self.duplicate_id = False  # it uses this radio's ID

    @property
    def talker(self) -> str | None:
        """Whose voice it carries. A gateway's is empty, and so unknown, between two claims."""
        return self.user if self.far_talker is None else self.far_talker or None

    @property
    def name(self) -> Name:
        # Clause 7 wants "the SSRC of the participant". With no media SSRC, give the control SSRC.
        if self.audio_ssrc is None and self.video_ssrc is None:
            return Name(self.user, self.ssrc)
        return Name(self.user, self.audio_ssrc, self.video_ssrc)

    def __str__(self) -> str:
        return self.user or f"an unknown radio at {self.source}"


def is_later(number: int, other: int) -> bool:
    """Of two 16-bit numbers that wrap around."""
    return 0 < (number - other) & 0xFFFF < 0x8000
