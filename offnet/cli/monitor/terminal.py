"""The screen, the keys, and the check that the terminal still responds."""

import locale
import os
import signal
import termios
import time
from contextlib import suppress
from typing import Any, cast

import urwid

from offnet.cli.monitor.session import MonitorSession
from offnet.cli.monitor.view import View

_ACTIONS = {" ": "talk", "e": "emergency", "a": "anyway", "r": "release", "s": "show", "g": "group"}
_ACTIONS |= {"!": "alert", "c": "cancel", "k": "acknowledge", "w": "who", "y": "yes", "n": "no"}
_ACTIONS |= {"p": "replay", "+": "louder", "-": "quieter"}
_PALETTE = [  # name, foreground, background, without colour
    ("plain", "default", "default", ""),
    ("strong", "default,bold", "default", "bold"),
    ("bar", "black", "light gray", "standout"),
    ("heading", "dark cyan,bold", "default", "bold"),
    ("live", "black", "dark green", "bold,standout"),
    ("waiting", "black", "brown", "bold"),
    ("alarm", "white,bold", "dark red", "bold,standout"),
    ("urgent", "light red,bold", "default", "bold"),
    ("warning", "brown,bold", "default", "bold"),
]
_TICK = 0.1
_RING_PERIOD = 3.0  # seconds, while an alarm or a call awaits this user
_REPEAT = 0.75  # seconds; longer than the usual delays before a held key repeats
_STALL_TIMEOUT = 4.0  # seconds without an answer from the terminal before a press ends
_BACKLOG = 1.0  # seconds after a stall in which keys may be old ones
_STATUS_QUERY, _STATUS_OK = "\x1b[5n", "\x1b[0n"  # ECMA-48 device status report
_STOP_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGQUIT, signal.SIGTSTP)


class Repeats:
    """A terminal has no key-up. A key that follows itself closely is taken as still down."""

    def __init__(self) -> None:
        self._key, self._at = "", 0.0

    def is_new(self, key: str, now: float) -> bool:
        new = key != self._key or now - self._at > _REPEAT
        self._key, self._at = key, now
        return new


class _Monitor:
    def __init__(self, session: MonitorSession) -> None:
        self._session = session
        self._utf8 = locale.getencoding().lower().replace("-", "") == "utf8"
        urwid.set_encoding("utf-8" if self._utf8 else "ascii")
        self._text = urwid.Text("", wrap="clip")
        self._loop = urwid.MainLoop(
            urwid.Filler(self._text, "top"),
            _PALETTE,
            handle_mouse=False,
            input_filter=self._note_answer,
            unhandled_input=self._key,
        )
        self._screen = cast(Any, self._loop.screen)  # its class moves between urwid's versions
        if os.environ.get("NO_COLOR") or os.environ.get("TERM", "").startswith("vt"):
            self._screen.set_terminal_properties(colors=1)
        self._repeats = Repeats()
        self._answers = False  # not every terminal does
        self._asked: float | None = None  # when the unanswered question went out
        self._answered = time.monotonic()
        self._stalled_at = 0.0
        self._emergencies = 0  # those that the bell has rung for
        self._ring_at = 0.0

    def run(self) -> None:
        self._loop.set_alarm_in(0, self._begin)
        self._loop.run()

    def _begin(self, *_: object) -> None:
        for number in _STOP_SIGNALS:  # only now, since urwid sets handlers of its own
            signal.signal(number, self._end)
        # Ctrl-S would block the next drawing, and with it the emergency key. urwid restores this.
        mode = termios.tcgetattr(0)
        mode[0] &= ~termios.IXON
        termios.tcsetattr(0, termios.TCSANOW, mode)
        self._session.start()
        self._query_terminal()
        self._tick()

    def _end(self, *_: object) -> None:
        self._session.stop()
        signal.alarm(2)  # restoring a terminal that does not read would take for ever
        raise urwid.ExitMainLoop

    def _query_terminal(self) -> None:
        """A dead SSH link accepts output for minutes, so only an answer shows that it works."""
        self._asked = time.monotonic()
        self._screen.write(_STATUS_QUERY)
        self._screen.flush()

    def _watch(self, now: float) -> None:
        if now > self._session.watched_until:
            self._stalled_at = now
        waiting_since = self._asked if self._answers else None
        self._session.watched_until = (waiting_since or now) + _STALL_TIMEOUT

    def _tick(self, *_: object) -> None:
        try:
            self._update()
        except urwid.ExitMainLoop:
            raise
        except Exception as error:  # some versions of urwid would carry on with a dead screen
            self._session.failure = error
        if self._session.failure:
            raise urwid.ExitMainLoop
        self._loop.set_alarm_in(_TICK, self._tick)

    def _update(self) -> None:
        snapshot, now = self._session.snapshot(), time.monotonic()
        self._watch(now)
        if snapshot.pressed and self._asked is None and now - self._answered > _STALL_TIMEOUT / 4:
            self._query_terminal()
        if snapshot.emergencies > self._emergencies or (snapshot.rings and now >= self._ring_at):
            self._emergencies, self._ring_at = snapshot.emergencies, now + _RING_PERIOD
            self._screen.write("\a")
            self._screen.flush()
        width, height = self._screen.get_cols_rows()
        lines = View(snapshot, width, utf8=self._utf8).lines(height)
        self._text.set_text([part for line in lines for part in ("\n", line[::-1])][1:])

    def _note_answer(self, keys: list[Any], codes: list[int]) -> list[Any]:
        if _STATUS_OK in "".join(map(chr, codes)):
            self._answers, self._asked, self._answered = True, None, time.monotonic()
        return keys

    def _key(self, key: object) -> None:
        if not isinstance(key, str):
            return
        key, now = key.lower(), time.monotonic()
        self._asked, self._answered = None, now  # any key shows that the terminal responds
        self._watch(now)
        if key == "q":
            self._end()
        elif key == "ctrl l":
            self._screen.clear()
        elif key in _ACTIONS and self._repeats.is_new(key, now):
            # A space typed at a stalled screen meant "stop". Arriving late, it must not press.
            stale = now - self._stalled_at < _BACKLOG and key not in "e!"
            if not stale:
                self._session.submit(_ACTIONS[key])


def run(session: MonitorSession) -> None:
    """Until the user quits, or a signal ends it."""
    try:
        with suppress(urwid.ExitMainLoop):  # a signal can come outside urwid's loop
            _Monitor(session).run()
    finally:
        session.stop()
    if session.failure:
        raise session.failure
