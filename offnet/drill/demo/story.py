"""The story. Each scene acts through the control sockets, then checks what really happened."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from offnet.drill.demo.media import DemoMedia
from offnet.drill.demo.radio import DemoRadio
from offnet.drill.demo.stage import Stage, TranscriptLine, require
from offnet.drill.demo.video import LISTENER, PATTERNS, Video
from offnet.media.tools import Tool

_TALKERS = ("alpha", "bravo", "charlie")
_MORAL = "One radio was on air at a time, and the emergency got through."


def perform(tell: Callable[[TranscriptLine], None]) -> None:
    """Play the story at the standard's timers. Raises `DemoError` if it does not come true."""
    with ExitStack() as owner:
        stage = Stage(owner, _TALKERS, tell, DemoMedia)
        stage.scene(f"Three daemons share {stage.address} on loopback. Every camera is running.")
        _act(stage)
        stage.scene(_MORAL)


def film(tell: Callable[[TranscriptLine], None], tool: Tool, path: str) -> None:
    """The same story with real encoders, and a fourth radio whose view is saved in `path`."""
    with ExitStack() as owner:
        stage = Stage(owner, (*_TALKERS, LISTENER), tell, partial(Video, tool=tool, path=path))
        assert isinstance(stage.media, Video)
        stage.scene(f"Four daemons share {stage.address} on loopback, and {LISTENER} only watches.")
        for radio in stage.radios:
            stage.say(radio, f"has a {PATTERNS[radio.name]} pattern, encoded as H.264")
        _act(stage)
        stage.scene(f"5. The recording: what {LISTENER} saw, decoded again.")
        shots = stage.media.finish()
        for name, count in shots:
            stage.say(stage.radios[-1], f"saw {count} {PATTERNS[name]} pictures, from {name}")
        order = [name for name, _ in shots]
        require(order == ["alpha", "charlie", "bravo"], f"the recording shows {order}")
        stage.media.save()
        stage.scene(f"{_MORAL} Watch it in {path}")


def _act(stage: Stage) -> None:
    alpha, bravo, charlie = stage.radios[:3]
    _silence(stage)
    _claim(stage, alpha)
    _refusal(stage, talker=alpha, asker=bravo)
    _emergency(stage, talker=alpha, asker=charlie)
    _recovery(stage, arbitrator=charlie, asker=bravo)


def _silence(stage: Stage) -> None:
    stage.wait(
        lambda: stage.media.played() or all(_count(r, "media_blocked") >= 10 for r in stage.radios),
        "the cameras' packets to reach the gates",
    )
    require(not stage.media.played(), "video got out before anyone pressed")
    for radio in stage.radios:
        _held_back(stage, radio)


def _claim(stage: Stage, asker: DemoRadio) -> None:
    stage.scene(f"1. A claim: the channel is free, so {asker.name} takes it.")
    stage.press(asker, "granted")
    _agree(stage, asker)
    stage.watch(asker)


def _refusal(stage: Stage, talker: DemoRadio, asker: DemoRadio) -> None:
    stage.scene(f"2. A refusal: there is room for one, and {asker.name} has no higher rank.")
    stage.press(asker, "rejected")
    stage.watch(talker)
    _held_back(stage, asker)


def _emergency(stage: Stage, talker: DemoRadio, asker: DemoRadio) -> None:
    stage.scene(f"3. An emergency: {asker.name} pre-empts {talker.name}.")
    stage.press(asker, "granted", emergency=True)
    stage.expect(talker, "revoked")
    _agree(stage, asker)
    stage.watch(asker)


def _recovery(stage: Stage, arbitrator: DemoRadio, asker: DemoRadio) -> None:
    stage.scene("4. A recovery: the arbitrator dies on air, and the others carry on.")
    stage.say(arbitrator, "is killed with SIGKILL; the others wait out T203 for its media")
    arbitrator.kill()
    others = [radio for radio in stage.radios if radio is not arbitrator]
    for radio in others:
        stage.expect(radio, "transmitter_stopped")
    stage.press(asker, "granted")
    _agree(stage, asker)
    stage.watch(asker)
    stage.say(asker, "lets go")
    asker.client.release()
    stage.wait(
        lambda: all(radio.status()["state"] == "silence" for radio in others),
        "the channel to fall silent",
    )


def _agree(stage: Stage, arbitrator: DemoRadio) -> None:
    stage.wait(
        lambda: all(r.status()["arbitrator"] == arbitrator.id for r in stage.radios if r.events),
        f"every radio to know {arbitrator.name} as the arbitrator",
    )
    stage.say(arbitrator, "is the arbitrator, and every radio knows it")


def _held_back(stage: Stage, radio: DemoRadio) -> None:
    require(not _count(radio, "media_sent"), f"{radio.name} sent media without permission")
    stage.say(radio, f"has held back {_count(radio, 'media_blocked')} packets and sent none")


def _count(radio: DemoRadio, counter: str) -> int:
    return int(radio.status()["counters"][counter])
