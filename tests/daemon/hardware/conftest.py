"""A kernel's devices as files and pipes. Only the ioctls are replaced; events are read by C."""

import errno
import os
import select
import struct
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from offnet.config.board import load_board
from offnet.daemon.core import Loop, devices
from offnet.daemon.hardware import Panel, find, panel


class Bench:
    """One chip "soc" with lines GPIO0 to GPIO7, a panel on it, and a clock of our own."""

    def __init__(self, root, loop):
        self.root, self.loop = root, loop
        self.now = time.monotonic()
        self.levels = [False] * 8
        self.requests, self.refusals, self.keys = {}, {}, {}
        self.presses, self.reports, self.positions = [], [], []
        self.broken = False
        self._lines, self._queues, self._ready = {}, {}, {}
        (root / "input").mkdir()
        (root / "gpiochip0").write_text("expander")
        (root / "gpiochip4").write_text("soc")

    def board(self, text):
        (self.root / "board.toml").write_text(f'chip = ["older", "soc"]\n{text}')
        return load_board("board.toml", self.root)

    def start(self, text):
        board = self.board(text)
        self.panel = Panel(
            self,
            board,
            lambda *press: self.presses.append(press),
            self.reports.append,
            self.positions.append,
        )
        self.run(0)
        return self.panel

    def run(self, seconds):
        end = self.now + seconds
        for _ in range(10_000):
            for fd in select.select(list(self._ready), [], [], 0)[0]:
                self._ready[fd]()
            if (due := self.panel.deadline) is None or due > end:
                self.now = end
                return
            self.now = max(self.now, due)
            self.panel.tick(self.now)
        raise AssertionError("the panel never rests")

    def edge(self, line, level, says=None):
        self.levels[line] = level
        rising = level if says is None else says
        event = struct.pack("=QI36x", int(self.now * 1e9), 1 if rising else 2)
        os.write(self._queues[line], event)

    def move(self, line, *steps):
        for level, seconds in steps:
            self.edge(line, level)
            self.run(seconds)

    def plug(self, node, name, codes):
        (self.root / "class/input" / node / "device").mkdir(parents=True, exist_ok=True)
        (self.root / "class/input" / node / "device/name").write_text(f"{name}\n")
        os.mkfifo(self.root / "input" / node)
        self._queues[node] = os.open(self.root / "input" / node, os.O_RDWR)
        self.keys[node] = dict.fromkeys(codes, False)

    def unplug(self, node):
        os.close(self._queues.pop(node))
        (self.root / "input" / node).unlink()
        (self.root / "class/input" / node / "device/name").unlink()

    def key(self, node, code, value):
        self.keys[node][code] = bool(value)
        stamp = divmod(int(self.now * 1e6), 1_000_000)
        os.write(self._queues[node], struct.pack("llHHi", *stamp, 1, code, value))

    def led(self, name):
        directory = self.root / "class/leds" / name
        directory.mkdir(parents=True)
        (directory / "max_brightness").write_text("255\n")
        (directory / "brightness").write_text("255\n")
        return lambda: int((directory / "brightness").read_text().split()[0])

    def watch(self, fd, ready, read, write):
        self._ready[fd] = ready

    def unwatch(self, fd):
        self._ready.pop(fd, None)

    # offnet.daemon.core.devices

    def chip_info(self, chip):
        return devices.ChipInfo(os.pread(chip, 32, 0).decode(), 8)

    def line_info(self, chip, offset):
        return devices.LineInfo(f"GPIO{offset}", self.holder(offset))

    def holder(self, offset):
        if offset not in self._queues:
            return None
        poll = select.poll()
        poll.register(self._queues[offset], 0)  # an error, once the reading end is closed
        return None if poll.poll(0) else self.requests[offset]["consumer"]

    def request_line(self, chip, offset, use, **keys):
        assert self.chip_info(chip).label == "soc"
        if error := errno.EBUSY if self.holder(offset) else self.refusals.get(use):
            raise OSError(error, os.strerror(error))
        if offset in self._queues:
            os.close(self._queues[offset])
        line, self._queues[offset] = os.pipe2(os.O_NONBLOCK)
        self._lines[line], self.requests[offset] = offset, keys
        return line

    def line_level(self, line):
        return self.levels[self._lines[line]]

    def set_line(self, line, level):
        if self.broken:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        self.levels[self._lines[line]] = level

    def prepare_key(self, device, code):
        return code in self._keys_of(device)

    def key_level(self, device, code):
        return self._keys_of(device)[code]

    def _keys_of(self, device):
        return self.keys[os.path.basename(os.readlink(f"/proc/self/fd/{device}"))]

    def close(self):
        with suppress(AttributeError):
            self.panel.close()
        for fd in self._queues.values():
            os.close(fd)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    with Loop() as loop:
        bench = Bench(tmp_path, loop)
        monkeypatch.delenv("RUNTIME_DIRECTORY", raising=False)
        monkeypatch.setattr(find, "DEV", str(tmp_path))
        monkeypatch.setattr(find, "CLASSES", str(tmp_path / "class"))
        monkeypatch.setattr(panel, "time", SimpleNamespace(monotonic=lambda: bench.now))
        for name in vars(Bench).keys() & vars(devices).keys():
            if not name.startswith("_"):
                monkeypatch.setattr(devices, name, getattr(bench, name))
        yield bench
        bench.close()
