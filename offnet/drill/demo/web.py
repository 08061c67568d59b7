"""`offnet demo --web`: three radios take turns for ever, and a fourth is their command post."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import cycle

from offnet.config.web import Listen, read_web
from offnet.drill.demo.radio import DemoRadio, last_lines, new_group, reserve_port
from offnet.errors import OffnetError

_CREW = {"alpha": ("blue", 330), "bravo": ("green", 440), "charlie": ("red", 550)}
_KEYS = 'max_transmitters = 2\nqueueing = true\nvideo_codec = "h264"\naudio_in = {}'


def keep_talking(say: Callable[[str], None]) -> None:
    with ExitStack() as owner:
        directory, address = new_group(owner)
        post, *crew = (
            DemoRadio(owner, directory, name, address, _KEYS.format(reserve_port(owner)))
            for name in ("command", *_CREW)
        )
        helpers = {}

        def start(radio: DemoRadio, command: str, *options: str) -> None:
            log = directory / f"{radio.name}-{command}.log"
            helpers[log] = radio.start(log, command, *options)

        def wait(seconds: float) -> None:
            time.sleep(seconds)
            for log in (log for log, process in helpers.items() if process.poll() is not None):
                raise OffnetError(f"{log.stem} has stopped:\n{last_lines(log)}")

        for radio in crew:
            colour, pitch = _CREW[radio.name]
            start(radio, "feed", "--video", f"test:{colour}", "--audio", f"test:{pitch}")
        listen = Listen(port=reserve_port(owner) + 20_000)
        start(post, "web", "--listen", str(listen))
        while not all(radio.connect() for radio in (post, *crew)):
            wait(0.1)
        while not (directory / "command-web.log").stat().st_size:
            wait(0.1)
        wait(0.2)
        secrets = read_web(str(directory / "web.toml"))
        say(f"Open http://{listen}/#{secrets.talk}")
        say(f"A video player can open rtsp://{listen.host}:{listen.rtsp_port}/{secrets.watch}")
        say("The radios take turns, and charlie has an emergency each minute. Ctrl-C ends it.")
        for seconds in _turns(post, *crew):
            wait(seconds)


def _turns(
    post: DemoRadio, alpha: DemoRadio, bravo: DemoRadio, charlie: DemoRadio
) -> Iterator[float]:
    """Gives each pause."""
    for is_emergency in cycle((False, False, True)):
        post.client.start_roll_call()
        for radio in alpha, bravo:
            radio.client.press()
            yield 4
        charlie.client.press(emergency=is_emergency)
        for radio in alpha, bravo, charlie:
            yield 4
            radio.client.release()
        yield 2
