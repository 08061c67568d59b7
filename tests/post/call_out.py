"""A short call-out with every mishap that a recording must outlast.

`python -m tests.post.call_out FOLDER`, as root, records it with the latest release's own daemons
and recorder. That is how recordings/d8f544a was made.
"""

import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from offnet.post.debrief.entries import Names, entries
from offnet.post.debrief.history import read_history
from tests.post.support import GROUP, Camera
from tests.support.network import Network
from tests.support.radio import Radio
from tests.support.waiting import PATIENCE, until

OUTAGE = 1.0  # seconds for which the recorder, and later the daemon, is away
TALK = 0.8  # seconds


def listed(folder):
    """The rows of the debrief's list, each with its user's name in place of the ID."""
    names = Names(history := read_history(folder))
    found = entries(history, names, {path.name for path in folder.glob("*.mp4")})
    return [row._replace(user=names[row.user]) if row.user != "" else row for row in found]


def record_call_out(folder, program):
    """Returns the Unix times of the two outages."""
    with ExitStack() as stack:

        def own(thing):
            return stack.enter_context(closing(thing))

        home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        network = own(Network())
        group = GROUP | {"max_transmitters": 1, "id": "sip:fire@test.example"}
        post, alpha, bravo = radios = [
            own(Radio(home, name, [group], network.host(), program=program))
            for name in ("post", "alpha", "bravo")
        ]
        for radio in radios:
            radio.start()
        own(Camera(alpha, "red"))
        own(Camera(bravo, "green"))

        def start_recorder():
            words = "record", folder, "--socket", post.socket
            with post.host.entered():
                process = subprocess.Popen([*program, *words], stdout=subprocess.PIPE)
            stack.enter_context(process)
            stack.callback(process.kill)
            process.stdout.readline()
            return process

        def await_clip(number):
            until(lambda: len(list(folder.glob("*.mp4"))) >= number, f"clip {number}")
            time.sleep(TALK)

        # The recorder starts during a talk, which an emergency then pre-empts.
        alpha.press(priority=3)
        until(lambda: post.on_air() == [alpha.id], "alpha's talk")
        recorder = start_recorder()
        await_clip(1)
        bravo.press(emergency=True)
        await_clip(2)

        # The daemon restarts during that emergency, and hears its media before its name.
        daemon_left = time.time()
        post.stop(signal.SIGKILL)
        time.sleep(OUTAGE)
        post.start()
        daemon_back = time.time()
        until(lambda: post.on_air() == [bravo.id], "bravo's name")
        await_clip(3)
        bravo.release()
        bravo.ask("alert", action="cancel")
        alpha.release()
        until(lambda: post.on_air() == [], "silence")
        post.ask("alert", action="ack")

        # An alert is raised while the recorder is away.
        recorder_left = time.time()
        recorder.terminate()
        recorder.wait(PATIENCE)
        alpha.ask("alert", action="raise")
        time.sleep(OUTAGE)
        recorder = start_recorder()
        recorder_back = time.time()
        time.sleep(TALK)
        post.ask("alert", action="ack")
        alpha.ask("alert", action="cancel")
        until(lambda: not post.status()["alarms"], "the cancellation")

        # A press is raised to an emergency within its first second.
        bravo.press()
        time.sleep(0.4)
        bravo.ask("press", emergency=True)
        await_clip(4)
        bravo.release()
        until(lambda: post.on_air() == [], "silence")
        recorder.terminate()
        assert recorder.wait(PATIENCE) == 0
    return (daemon_left, daemon_back), (recorder_left, recorder_back)


if __name__ == "__main__":
    from tests.slow.release import versions

    record_call_out(Path(sys.argv[1]).absolute(), versions.release(versions.LATEST).program)
