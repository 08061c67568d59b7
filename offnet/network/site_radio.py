"""The gateway as one more radio on its site's air.

Its host radio has one claim in each group, and that is its user's. With a radio of its own, the
gateway leaves that user free to talk, and to hear the far sites as any other radio does.
"""

from collections import defaultdict
from math import inf

from offnet.protocol.arbitration import Medium
from offnet.protocol.calls.context import remember
from offnet.protocol.radio import Radio
from offnet.protocol.settings import CallSettings, Group
from offnet.protocol.snapshot import Talker
from offnet.protocol.ssrcs import RandomBytes
from offnet.wire import monp

SILENT = 1.0  # seconds of silence that end a talk. Waiting for T203 would block every site for 4 s

_MAX_STREAMS = 64


def for_gateway(group: Group) -> Group:
    """One of the host radio's groups, less what would clash with it on one machine."""
    return group._replace(
        video_in=None,
        audio_in=None,
        video_out=(),
        audio_out=(),
        feedback_out=None,
        gateway=False,
        calls=CallSettings(organization=group.calls.organization, timers=group.calls.timers),
    )


class SiteRadio(Radio):
    """It is nobody's radio, so it answers no alert, roll call or message. It only collects them."""

    def __init__(self, random: RandomBytes) -> None:
        super().__init__(random, drains=True)
        self._overheard: defaultdict[str, list[monp.Message]] = defaultdict(list)
        self._heard_at: dict[int, float] = {}  # by SSRC

    def receive_carried(self, now: float, group: str, message: monp.Message, source: str) -> None:
        self._overheard[group].append(message)

    def receive_call(
        self, now: float, group: str | None, message: monp.Message, source: str
    ) -> None:
        if group and message.type.is_standard:
            self.receive_carried(now, group, message, source)

    def media(self, now: float, group: str, medium: Medium, ssrc: int, source: str) -> None:
        remember(self._heard_at, ssrc, now, _MAX_STREAMS)
        super().media(now, group, medium, ssrc, source)

    def take_overheard(self, group: str) -> tuple[list[monp.GatewayState], list[monp.OfTheTeam]]:
        taken = self._overheard.pop(group, [])
        states = [each for each in taken if isinstance(each, monp.GatewayState)]
        return states, [each for each in taken if isinstance(each, monp.OfTheTeam)]

    def is_live(self, now: float, talker: Talker) -> bool:
        """One that has just been granted may have sent nothing yet."""
        heard_at = max((self._heard_at.get(ssrc, -inf) for _, ssrc in talker.streams), default=-inf)
        return now < max(heard_at, talker.since) + SILENT

    def send(self, now: float, group: str, message: monp.Message) -> None:
        (session := self._sessions[group]).calls.context.send(message)
        self._settle(now, session)
