"""Who is being played, as the daemon's messages say."""

from collections.abc import Iterable
from typing import NamedTuple

from offnet.json_types import Json
from offnet.text import display_name, printable

VOICE_ONLY = "voice only"


class Talker(NamedTuple):
    group: str
    id: str | None
    call_type: str
    video_ssrc: int | None
    audio_ssrc: int | None
    note: str = ""  # shown after its name
    known_as: str = ""

    @property
    def name(self) -> str:
        """alpha, for sip:alpha@fire.example."""
        return self.known_as or display_name(self.id)

    @property
    def is_urgent(self) -> bool:
        return self.call_type != "normal"

    @property
    def label(self) -> str:
        name = f"{self.name} ({self.note})" if self.note else self.name
        if not self.is_urgent:
            return name
        return f"{self.call_type.replace('_', ' ').upper()} in {printable(self.group)}\n{name}"

    def is_same(self, other: "Talker") -> bool:
        """A talker's name and its second stream may become known later."""
        return any(
            ours and ours == theirs for ours, theirs in zip(self[3:5], other[3:5], strict=True)
        )

    def medium_of(self, ssrc: int) -> str | None:
        return "video" if ssrc == self.video_ssrc else "audio" if ssrc == self.audio_ssrc else None


def read_talkers(entries: Iterable[Json]) -> list[Talker]:
    return [
        Talker(*(entry[key] for key in Talker._fields[:5]))._replace(
            note=VOICE_ONLY if entry.get("voice_only") else "", known_as=entry.get("name", "")
        )
        for entry in entries
    ]
