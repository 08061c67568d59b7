"""The process that soaks one group: a netns drill, with flaps, reloads and visitors added."""

import fcntl
import gc
import os
import pickle
import re
import socket
import struct
import sys
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path
from random import Random
from unittest.mock import patch

from offnet.drill.live.loop import JsonLines, encode
from offnet.drill.live.process import exit_on_signals
from offnet.drill.live.station import LiveRadio
from offnet.drill.model import Action, Link
from offnet.drill.netns import worker
from offnet.drill.netns.namespaces import INTERFACE

_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 1
_IFREQ = struct.Struct("16sH22x")
_SPARE = ', {name = "spare", address = "239.255.58.2", control_port = 19132}]\n'
_VISITS = {
    "status": encode({"command": "status"}),
    "subscriber": encode({"command": "events"}),
    "half a line": b'{"command": "sta',
    "nonsense": b"hello\n",
}


def real_time(pid, priority):
    """Where allowed, so that a busy machine is not taken for a slow daemon."""
    try:
        os.sched_setscheduler(pid, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except PermissionError:
        return False
    return True


class SoakedStation(LiveRadio):
    def _connect(self):
        with patch("shutil.rmtree"):  # reloads need the file, and visitors the socket
            super()._connect()

    def _booted(self, status):
        real_time(self._process.pid, 10)
        super()._booted(status)

    def _event(self, event, before):
        if event["group"] != "spare":
            super()._event(event, before)

    @property
    def config(self):
        return self._directory / "radio.toml"

    def visit(self, request):
        client = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        client.connect(str(self._directory / "control"))
        client.sendall(request)
        return client

    def set_link(self, *, up):
        """Through the camera's socket, which is in the radio's namespace."""
        name = INTERFACE.encode()
        _, flags = _IFREQ.unpack(fcntl.ioctl(self._camera, _SIOCGIFFLAGS, _IFREQ.pack(name, 0)))
        fcntl.ioctl(self._camera, _SIOCSIFFLAGS, _IFREQ.pack(name, flags & ~_IFF_UP | up))

    def footprint(self):
        """Resident kB, the anonymous kB among them, and open descriptors."""
        proc = Path(f"/proc/{self._process.pid}")
        sizes = dict(re.findall(r"(\w+):\s+(\d+) kB", (proc / "status").read_text()))
        return int(sizes["VmRSS"]), int(sizes["RssAnon"]), len(list((proc / "fd").iterdir()))


class Soak(worker._Drill):
    """Besides a scenario's own verbs, it performs "flap" and "advice"."""

    def __init__(self, owner, scenario, seed, key):
        with patch.object(worker, "LiveRadio", SoakedStation):
            super().__init__(owner, scenario, seed, False, key)
        killed = {action.radio for action in scenario.actions if action.verb == "kill"}
        self._steady = [s for s in self._stations.values() if s.name not in killed]
        self._random = Random(f"visits {seed}")
        self._weather, self._down = Link(), set()
        self.counts, self.footprints, self.faults = Counter(), defaultdict(list), []

    def _boot(self):
        super()._boot()
        granted = real_time(0, 9)  # the relay is the air, and must not lag either
        self._record.notes.append(f"Ran at {'real-time' if granted else 'normal'} priority.")
        self._loop.after(1, self._measure)
        self._loop.after(1, self._visit)
        # Warm-up. malloc keeps the second added group's megabyte, and uses it for all later ones.
        for station in self._steady:
            for delay in (1, 4):
                self._loop.after(delay, self._edit, station, True)
        self._loop.after(7, self._reload)

    def _perform(self, action, due):
        if action.link:
            self._weather = action.link
        elif action.verb in ("flap", "advice"):
            station, up = self._stations[action.radio], action.verb == "advice"
            if not station.up:
                return
            if up and action.radio not in self._down:
                return
            self.acted(action._replace(time=time.monotonic()))
            station.set_link(up=up)
            self._down ^= {action.radio}
        else:
            super()._perform(action, due)
            return
        # To the judge, a radio whose interface is down is out of everyone's range.
        pairs = ((a, b) for a in self._stations for b in self._stations if a != b)
        link = self._weather._replace(deaf=frozenset(p for p in pairs if self._down & set(p)))
        note = action.note or f"{action.radio}: {action.verb}"
        super()._perform(Action(action.time, "link", link=link, note=note), due)

    def _measure(self):
        for station in self._steady:
            if station.up:
                self.footprints[station.name].append(station.footprint())
        self._loop.after(0.5, self._measure)

    def _visit(self):
        """A client that leaves without reading, or saying goodbye."""
        station = self._random.choice(list(self._stations.values()))
        request, stay = self._random.choice(list(_VISITS.values())), self._random.random()
        if station.up:
            self._loop.after(stay, station.visit(request).close)
            self.counts["clients"] += 1
        self._loop.after(self._random.expovariate(2), self._visit)

    def _reload(self):
        self._edit(self._random.choice(self._steady), self._random.random() < 0.7)
        self._loop.after(self._random.uniform(3, 6), self._reload)

    def _edit(self, station, good):
        """Add a group or break the file, and then put it back. The soaked group must not notice."""
        if station.up:
            text = station.config.read_text()
            self._load(station, text.removesuffix("]\n") + (_SPARE if good else ""), good)
            self._loop.after(1.5, self._load, station, text, True)

    def _load(self, station, text, good):
        if station.up:
            station.config.write_text(text)
            client = station.visit(encode({"command": "reload"}))
            self._loop.after(1, self._check_reload, station.name, client, good)

    def _check_reload(self, radio, client, good):
        replies = []
        with client, suppress(OSError):
            replies = list(JsonLines().feed(client.recv(65536)))
        self.counts["reloads"] += 1
        if [reply["ok"] for reply in replies] != [good]:
            self.faults.append(f"{radio}: a {'good' if good else 'bad'} reload gave {replies}")


def main(path):
    """`path` holds the request, and then the result. Like a drill, it ends when stdin closes."""
    exit_on_signals()
    gc.disable()  # a pass over the growing record would hold up the relay
    with ExitStack() as owner:
        soak = Soak(owner, *pickle.loads(path.read_bytes()))
        record = soak.run()
    path.write_bytes(pickle.dumps((record, soak.counts, dict(soak.footprints), soak.faults)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
