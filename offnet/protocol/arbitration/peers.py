"""How radios are named, and what is known of each other radio."""

from math import inf
from typing import NamedTuple

from offnet.protocol.arbitration.rank import LOWEST, Rank, Standing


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


class Contact:
    """When a radio was last heard."""

    def __init__(self) -> None:
        self.on_air_at = -inf  # its media, or a message that only a transmitter sends
        self.in_role_at = -inf  # it acted as arbitrator, or was named as the next
        self.message_at = -inf  # any control message
        self.sequence: int | None = None  # of its latest message
        self.sequence_at = -inf

    def heard_on_air(self, when: float) -> None:
        self.on_air_at = max(self.on_air_at, when)

    def heard_in_role(self, now: float) -> None:
        self.in_role_at = now

    def heard_message(self, now: float) -> None:
        self.message_at = now

    def accept_sequence(self, number: int | None, now: float, memory: float) -> bool:
        """False if a later message has arrived first, within the last `memory` seconds."""
        if number is None:
            return True
        recent = now < self.sequence_at + memory
        if recent and self.sequence is not None and (number - self.sequence) & 0x8000:
            return False
        self.sequence, self.sequence_at = number, now
        return True


class Presence:
    """When a radio last came on the air, left it, and was known to wait for it."""

    def __init__(self) -> None:
        self.listed_at = -inf  # it entered the transmitter list, or was granted
        self.left_at = -inf  # it released, or was revoked
        self.off_air = True  # it has left, and has not been listed since
        self.asked_at = -inf  # it sent a request, or asked for its position
        self.began_asking_at = -inf  # the first of that run of requests
        self.asked_again = False  # the latest request was not that first one
        self.waits_until = -inf  # its place in the queue lapses then, unless it is heard again

    def listed(self, now: float) -> None:
        self.listed_at, self.off_air = now, False

    def left(self, now: float) -> None:
        self.left_at, self.off_air, self.waits_until = now, True, -inf

    def returned(self) -> None:
        self.left_at = -inf

    def asked(self, now: float, pause: float) -> None:
        """A request after a longer `pause` begins a new run."""
        self.asked_again = now <= self.asked_at + pause
        if not self.asked_again:
            self.began_asking_at = now
        self.asked_at = now

    def wait_until(self, when: float) -> None:
        self.waits_until = when


class Peer:
    """Another radio. What this radio has granted it is in `roles.Arbitrator`."""

    def __init__(self) -> None:
        # Who it is. Only `Directory` writes these, because it indexes them.
        self.user: str | None = None
        self.ssrc: int | None = None  # of its control messages
        self.audio_ssrc: int | None = None
        self.video_ssrc: int | None = None
        self.source: str | None = None

        self.contact = Contact()
        self.presence = Presence()

        # What the messages say of its transmission
        self.rank = LOWEST
        self.announced_rank = LOWEST  # as it announced it, before our member table capped it
        self.lateness = 0
        self._lateness_told_at = -inf
        self.declared = False  # under self arbitration, it has announced its rank itself
        self.anyway = False  # it is on the air outside the limit
        self.claims_role = False  # it has sent Arbitration Taken, and still arbitrates
        self.gave_up_role = False  # it has stopped arbitrating, so its rejections do not count
        self.handed_role_at = -inf  # to us; a repeat of that hand-over is out of date

        # What the user has been warned of
        self.differs = frozenset[str]()  # the settings in which it differs from this radio
        self.duplicate_id = False  # it uses this radio's ID

    @property
    def name(self) -> Name:
        # Clause 7 wants "the SSRC of the participant". With no media SSRC, give the control SSRC.
        if self.audio_ssrc is None and self.video_ssrc is None:
            return Name(self.user, self.ssrc)
        return Name(self.user, self.audio_ssrc, self.video_ssrc)

    @property
    def last_heard(self) -> float:
        return max(self.contact.on_air_at, self.contact.message_at)

    @property
    def keeps_alive(self) -> bool:
        """offnet is never silent while it has permission. Only offnet numbers its messages."""
        return self.contact.sequence is not None or self.contact.message_at == -inf

    @property
    def standing(self) -> Standing:
        return Standing(self.rank, -self.lateness)

    @property
    def told_lateness(self) -> bool:
        """Whether it has done so in this transmission. Media carries no lateness."""
        return self._lateness_told_at >= self.presence.listed_at

    def set_lateness(self, lateness: int, told_at: float = -inf) -> None:
        self.lateness, self._lateness_told_at = lateness, told_at

    def set_rank(self, rank: Rank) -> None:
        self.rank = rank

    def requested(self, rank: Rank) -> None:
        """A radio that asks neither arbitrates nor transmits anyway."""
        self.rank = rank
        self.anyway = self.claims_role = False
        self.handed_role_at = -inf
        self.presence.returned()

    def granted(self) -> None:
        self.anyway = False

    def announced(self, rank: Rank | None, *, anyway: bool) -> None:
        """It has said that it is on the air."""
        self.announced_rank = rank or self.rank
        self.anyway = anyway
        self.claims_role = self.gave_up_role = False
        self.handed_role_at = -inf
        self.presence.returned()

    def declared_rank(self) -> None:
        self.declared = True

    def took_role(self) -> None:
        self.claims_role = True

    def was_named_successor(self) -> None:
        self.gave_up_role = False

    def handed_over_to_us(self, now: float) -> None:
        self.handed_role_at = now

    def released_role(self) -> None:
        self.gave_up_role = True

    def unlisted(self) -> None:
        self.declared = self.anyway = self.claims_role = False

    def merge_transmission(self, duplicate: "Peer") -> None:
        self.rank = max(self.rank, duplicate.rank)
        self.declared |= duplicate.declared

    def set_differs(self, settings: frozenset[str]) -> None:
        self.differs = settings

    def mark_duplicate_id(self) -> None:
        self.duplicate_id = True

    def __str__(self) -> str:
        return self.user or f"an unknown radio at {self.source}"
