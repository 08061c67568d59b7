"""What `Radio` shows of itself: frozen values, and who is seen and heard given those."""

from typing import NamedTuple

from offnet.protocol.arbitration import CallType, Identity, Medium, Rank, State
from offnet.protocol.settings import Group
from offnet.wire import sdp

Stream = tuple[Medium, int]  # with its SSRC


class Talker(NamedTuple):
    """Another radio that is on the air."""

    key: int  # the same for as long as it stays there
    id: str | None
    rank: Rank
    anyway: bool
    source: str | None
    video_ssrc: int | None
    audio_ssrc: int | None
    slot: int | None  # an index into the group's `video_out` and `audio_out`
    is_far: bool = False  # it comes through a gateway
    since: float = 0.0  # when it was granted, or first heard

    @property
    def streams(self) -> list[Stream]:
        known = (Medium.VIDEO, self.video_ssrc), (Medium.AUDIO, self.audio_ssrc)
        return [(medium, ssrc) for medium, ssrc in known if ssrc is not None]

    @property
    def label(self) -> str:
        return self.id or f"an unknown radio at {self.source}"


class GroupSnapshot(NamedTuple):
    settings: Group
    serial: int  # a group that is started afresh gets a new one
    media: sdp.Media  # the ports and payload types in use, which a call may have chosen
    own_media: sdp.Media | None  # in a dialled call, where the other radio sends to
    identity: Identity
    state: State
    rank: Rank | None  # of this radio's press, while it waits or is on the air
    transmitting: bool  # the media gate is open only then
    is_draining: bool  # the user has let go, and the last word is on its way
    will_ask_again: bool  # for a held emergency
    anyway: bool
    time_is_short: bool  # T206 has expired
    preroll: float | None  # seconds of media to buffer, while a press awaits its answer
    talkers: tuple[Talker, ...]  # the highest rank first
    pinned: int | None  # the key of the talker whom the user has chosen to see
    media_interval: float  # how often to report each stream that is heard
    is_linked: bool = True  # it can send

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def is_talking(self) -> bool:
        """Speech from the press on may be sent, but not from a wait in the queue."""
        return self.rank is not None and self.state is not State.QUEUED

    def in_order_shown(self) -> list[Talker]:
        """By type of call, then the pinned one, then by slot."""

        def order(talker: Talker) -> tuple[int, bool, bool, int]:
            call_type, slot = talker.rank.call_type, talker.slot
            return -call_type, talker.key != self.pinned, slot is None, slot or 0

        return sorted(self.talkers, key=order)


class Snapshot(NamedTuple):
    groups: dict[str, GroupSnapshot]  # in the file's order, and then any dialled call
    selected: str  # where the buttons and the player are
    default: str  # the group of a request that names none
    home: str  # the selected group, even during a private call. An emergency goes there

    @property
    def is_talking(self) -> bool:
        return any(group.is_talking for group in self.groups.values())

    def shown(self, group: str | None, slot: int | None) -> list[tuple[GroupSnapshot, Talker]]:
        """Whom a player gets, if it stays in one group or on one slot.

        One that follows the channel switch gets an emergency in any group, in place of all but
        other emergencies.
        """
        if not (home := self.groups.get(group or self.selected)):
            return []
        if slot is not None:
            return [(home, talker) for talker in home.talkers if talker.slot == slot]
        others = [each for each in self.groups.values() if each is not home and group is None]
        heard = [(each, talker) for each in (home, *others) for talker in each.in_order_shown()]
        urgent = [pair for pair in heard if pair[1].rank.call_type is CallType.EMERGENCY]
        if any(each is not home for each, _ in urgent):
            return urgent
        return [(each, talker) for each, talker in heard if each is home]
