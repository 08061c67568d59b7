"""`offnet doctor --to-card`: a radio with no login keeps its faults in problem.txt."""

import re
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from offnet.client import Client
from offnet.errors import OffnetError
from offnet.fleet.commands import say
from offnet.fleet.doctor import examine
from offnet.fleet.doctor.findings import Finding
from offnet.fleet.doctor.subject import Examined
from offnet.fleet.problems import BOOT_MOUNTS, fault_of, find_card, write_to_card
from offnet.text import printable

ROOT = Path("/")
PERIOD = 15.0  # seconds between looks
WRITE_PERIOD, MAX_WRITES = 60.0, 20  # in one boot, since a FAT partition is easily damaged
MAX_FAULTS = 30

_AREAS = ("boot", "config", "daemon", "wifi", "interface", "multicast", "keys", "media", "twins")
_LEDS = ("ACT", "led0")  # a Pi's green LED, by its present and its former name
_AGE = re.compile(r" \(\d+ (s|min) ago\)")


class FaultLog:
    """The faults since the start. A fault counts once two checks in a row have found it."""

    def __init__(self) -> None:
        self.present: set[Finding] = set()
        self._last_look: set[Finding] = set()
        self._all: dict[Finding, None] = {}
        self._written: str | None = None
        self._writes, self._write_at = 0, 0.0

    def look(self, findings: list[Finding], now: float) -> str | None:
        """The new text of the file, if it is to be written now."""
        found = [each._replace(text=_AGE.sub("", each.text)) for each in findings]
        self.present, self._last_look = self._last_look.intersection(found), set(found)
        for each in found:
            if each in self.present and len(self._all) < MAX_FAULTS:
                self._all[each] = None
        if not self._all or now < self._write_at or self._writes >= MAX_WRITES:
            return None
        if (text := self._text()) == self._written:
            return None
        self._written, self._writes, self._write_at = text, self._writes + 1, now + WRITE_PERIOD
        return text + ("\nLater changes were not written." if self._writes == MAX_WRITES else "")

    def _text(self) -> str:
        lines = ["Faults since this radio was last switched on. Fix the first one first."]
        for each in sorted(self._all, key=lambda each: each not in self.present):
            label = "FAULT" if each in self.present else "EARLIER"
            lines += ["", printable(f"{label}: {each.text}"), printable(f"Fix: {each.fix}")]
        return "\n".join(lines)


class OnboardLed:
    """Shows a fault even where the board file is wrong. The kernel does the blinking."""

    def __init__(self) -> None:
        leds = (ROOT / "sys/class/leds" / name for name in _LEDS)
        self._led = next(filter(Path.exists, leds), None)
        self._usual: str | None = None  # its own trigger, while it blinks

    def blink(self, on: bool) -> None:
        if self._led is None or on == (self._usual is not None):
            return
        trigger = self._led / "trigger"
        with suppress(OSError):
            if self._usual:
                trigger.write_text(self._usual)
                self._usual = None
            elif usual := re.search(r"\[(.*)\]", trigger.read_text()):
                trigger.write_text("timer")
                self._usual = usual[1]
                for name in ("delay_on", "delay_off"):
                    (self._led / name).write_text("100")


def watch(config: str, socket: str | None) -> int:
    card = find_card([ROOT / place for place in BOOT_MOUNTS])
    if card is None and not fault_of(ROOT, "boot"):
        say("this machine has no card's folder, so there is nowhere to write")
        return 0
    log, led = FaultLog(), OnboardLed()
    with ExitStack() as stack:
        stack.callback(led.blink, False)
        while True:
            time.sleep(PERIOD)
            subject = Examined.find(config, False, socket)
            # Without a daemon, that area would take the lines from one that is just starting.
            areas = (*_AREAS, "hardware") if subject.status else _AREAS
            found = [
                finding
                for area, finding in examine(subject, areas)
                if finding.level == "fault" or area == "boot"
            ]
            if (text := log.look(found, time.monotonic())) and card:
                write_to_card(card, text)
            with suppress(OffnetError), Client(subject.socket) as daemon:  # for roll calls
                daemon.report_faults(sorted(each.text[:100] for each in log.present)[:5])
            led.blink(any(f.level == "fault" for f in log.present) and not _uses_led(subject))


def _uses_led(subject: Examined) -> bool:
    """A board file may have given the LED a role of its own."""
    board = subject.config.radio.board if subject.config else None
    return bool(board and any(getattr(each.place, "name", "") in _LEDS for each in board.outputs))
