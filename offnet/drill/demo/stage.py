"""What the story is played on: the radios, their media, and ways to wait, look and tell."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from offnet.client.events import Event
from offnet.drill.demo.media import DemoMedia
from offnet.drill.demo.radio import DemoRadio, new_group
from offnet.errors import OffnetError

_PATIENCE = 12.0  # seconds; only a story that has gone wrong waits this long
_SAMPLE = 40  # packets that each player must get: 0.8 s
_TOLD = ("granted", "rejected", "revoked", "released", "transmitter_stopped")


class DemoError(OffnetError):
    """The radios did not do what the story says."""


class TranscriptLine(NamedTuple):
    """A heading if it has no radio. Otherwise a remark about that radio, or one of its events."""

    seconds: float
    radio: str | None
    text: str | None = None
    event: Event | None = None


class Stage:
    def __init__(
        self,
        owner: ExitStack,
        names: Sequence[str],
        tell: Callable[[TranscriptLine], None],
        new_media: Callable[[ExitStack, Path], DemoMedia],
    ):
        self._tell = tell
        self._began = time.monotonic()
        self._heard: list[tuple[DemoRadio, Event]] = []  # in this scene
        self._owner = owner
        self.directory, self.address = new_group(owner)
        self.media = new_media(owner, self.directory)
        self.radios = self._new_radios(names)
        for radio in self.radios:
            self.media.connect(radio.name, radio.video_in, radio.video_out)
            self.wait(radio.connect, f"{radio.name}'s daemon to start")
        self.media.start()

    def _new_radios(self, names: Sequence[str]) -> list[DemoRadio]:
        keys = self.media.group_keys
        return [DemoRadio(self._owner, self.directory, name, self.address, keys) for name in names]

    def check(self) -> None:
        """Raise if a process that the story needs has stopped."""
        self.media.check()

    def scene(self, title: str) -> None:
        self._relay_events()
        self._heard.clear()
        self._tell(TranscriptLine(time.monotonic() - self._began, None, title))

    def say(self, who: DemoRadio | str, text: str) -> None:
        self._relay_events()
        name = who if isinstance(who, str) else who.name
        self._tell(TranscriptLine(time.monotonic() - self._began, name, text))

    def wait(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            require(time.monotonic() < deadline, f"waited {_PATIENCE:g} s in vain for {what}")
            self.check()
            time.sleep(0.01)
            self._relay_events()

    def press(self, radio: DemoRadio, outcome: str, *, emergency: bool = False) -> None:
        self.say(radio, "presses the emergency button" if emergency else "presses")
        pressed = time.monotonic()
        answer = radio.client.press(emergency=emergency)
        require(answer["event"] == outcome, f"{radio.name} was {answer['event']}, not {outcome}")
        self.say(radio, f"had its answer in {(answer['monotonic'] - pressed) * 1000:.0f} ms")

    def expect(self, radio: DemoRadio, name: str) -> None:
        """Wait until the radio has had such an event in this scene."""
        self.wait(
            lambda: any(who is radio and event["event"] == name for who, event in self._heard),
            f"{radio.name}'s event {name}",
        )

    def watch(self, talker: DemoRadio) -> None:
        """Require that every other player gets the talker's video and nothing else."""
        self.watch_each({r: talker for r in self.radios if r.events and r is not talker})

    def watch_each(self, talkers: Mapping[DemoRadio, DemoRadio]) -> None:
        """The same, with a talker for each listener."""
        wanted = [(radio.name, talker.name) for radio, talker in talkers.items()]
        names = " and ".join(dict.fromkeys(talker.name for talker in talkers.values()))
        what = f"video from {names} to reach the players"
        start = self.media.played()
        # Once the first packet has reached each player, the last talker's have drained.
        self.wait(lambda: set(wanted) <= set(self.media.played() - start), what)
        start = self.media.played()

        def sampled() -> bool:
            played = self.media.played() - start
            for player, camera in played:
                require((player, camera) in wanted, f"{player} played video from {camera}")
            return all(played[pair] >= _SAMPLE for pair in wanted)

        self.wait(sampled, what)
        played = self.media.played() - start
        for radio, talker in talkers.items():
            count = played[radio.name, talker.name]
            self.say(radio, f"played {count} packets from {talker.name} and none from any other")

    def _is_news(self, radio: DemoRadio, event: Event) -> bool:
        return event["event"] in _TOLD

    def _relay_events(self) -> None:
        news = []
        for radio in self.radios:
            while radio.events and (event := radio.events.get(0)):
                news.append((radio, event))
        for radio, event in sorted(news, key=lambda item: item[1]["monotonic"]):
            self._heard.append((radio, event))
            if self._is_news(radio, event):
                self._tell(
                    TranscriptLine(event["monotonic"] - self._began, radio.name, event=event)
                )


def require(fact: object, otherwise: str) -> None:
    if not fact:
        raise DemoError(f"the demo went wrong: {otherwise}")
