"""`offnet monitor` in a real terminal: a tmux server of its own."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from tests.support.waiting import PATIENCE

ROOT = Path(__file__).parents[3]
PYTHON = os.environ.get("MONITOR_PYTHON", sys.executable)  # to try another version of urwid


class Terminal:
    def __init__(self, radio, *options, env=("LC_ALL=C.UTF-8",), program=("-m", "offnet")):
        self._server = radio.socket.with_suffix(".tmux")
        command = [PYTHON, *program, "monitor", "--socket", radio.socket, *options]
        ids = self.tmux(
            *("start-server", ";", "set", "-g", "remain-on-exit", "on", ";"),
            *("new-session", "-d", "-x", "80", "-y", "24", "-c", ROOT),
            *("-PF", "#{pid} #{pane_pid}", "env", "-u", "NO_COLOR", *env, *command),
        )
        self.server_pid, self.pid = map(int, ids.split())
        self._pidfd = os.pidfd_open(self.server_pid)

    def tmux(self, *words):
        command = ["tmux", "-u", "-f", "/dev/null", "-S", self._server, *words]
        done = subprocess.run(command, capture_output=True, check=True, timeout=PATIENCE)
        return done.stdout.decode()

    def keys(self, *keys):
        self.tmux("send-keys", *keys)

    def screen(self, *flags):
        return self.tmux("capture-pane", "-p", *flags)

    def has_rung(self):
        return self.tmux("display", "-p", "#{window_bell_flag}").strip() == "1"

    def shows(self, *texts):
        """Wait for a screen that has all of these, and return it."""
        deadline = time.monotonic() + PATIENCE
        while True:
            screen = self.screen()
            if all(text in screen for text in texts):
                return screen
            assert time.monotonic() < deadline, f"{texts} never came:\n{screen}"
            os.kill(self.server_pid, signal.SIGCHLD)  # tmux can miss one, and then shows no exit
            time.sleep(0.03)

    def close(self):
        """The server's socket may already have gone with its directory, so use a signal."""
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(self._pidfd, signal.SIGTERM)
        os.close(self._pidfd)
