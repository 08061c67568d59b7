"""Real daemons and encoders on the channel. The kernel records; Python counts afterwards."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks.link import encoders, footage
from benchmarks.link.channel import Channel
from benchmarks.link.counting import RATE, Datagram, Frame, frames
from offnet.config.keyfile import new_key
from tests.support.keyed import ADDRESS, AUDIO, CONTROL, VIDEO, write_keys
from tests.support.media import clients
from tests.support.network import Host, Tap
from tests.support.radio import Radio
from tests.support.waiting import until

REPAIR = VIDEO + 1
INPUT = {"video": 5004, "audio": 5006}
OUTPUTS = {"video": (5104, 5106), "audio": (5204, 5206)}


class Station:
    """A radio, and a record of its loopback ports. Ask for frames only when the run is over."""

    def __init__(self, resources: ExitStack, radio: Radio, host: Host) -> None:
        self.radio, self.host = radio, host
        self._tap = resources.enter_context(closing(Tap(host, "lo")))
        for port in (*OUTPUTS["video"], *OUTPUTS["audio"]):
            with host.entered():
                player = resources.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            player.bind(("127.0.0.1", port))

    def press(self, **options: Any) -> float:
        """Returns the time of the press."""
        now = time.time()
        assert self.radio.events.ask("press", **options)["ok"]
        return now

    def packets(self, port: int) -> list[Datagram]:
        return [Datagram(packet.time, packet.payload) for packet in self._tap.packets(port)]

    @cached_property
    def made(self) -> dict[str, list[Frame]]:
        return {medium: frames(self.packets(port)) for medium, port in INPUT.items()}

    def played(self, medium: str) -> list[Frame]:
        found = [frame for port in OUTPUTS[medium] for frame in frames(self.packets(port))]
        return sorted(found, key=lambda frame: frame.time)


class Rig(ExitStack):
    """Keywords go into the group's table. Leaving the `with` block ends everything."""

    def __init__(
        self, talkers: int, listeners: int, keyed: bool, stated: bool = True, **group: Any
    ) -> None:
        super().__init__()
        try:
            self._directory = Path(self.enter_context(tempfile.TemporaryDirectory()))
            self.channel = Channel(self, talkers + listeners)
            if keyed:
                group["key_file"] = write_keys(self._directory / "keys", new_key())
            link = {"link_rate": f"{RATE // 1000}kbit/s"} if stated else {}
            self.stations = [self._station(host, group, link) for host in self.channel.hosts]
        except BaseException:
            self.close()
            raise
        self.talkers, self.listeners = self.stations[:talkers], self.stations[talkers:]

    def _station(self, host: Host, keys: dict[str, Any], link: dict[str, str]) -> Station:
        slots = keys.get("max_transmitters", 1)
        group = {
            "name": "bench",
            "address": ADDRESS,
            "control_port": CONTROL,
            "video_port": VIDEO,
            "audio_port": AUDIO,
            "video_codec": "h264",
            **{f"{medium}_in": port for medium, port in INPUT.items()},
            **{f"{medium}_out": ports[:slots] for medium, ports in OUTPUTS.items()},
            **keys,
        }
        radio = Radio(self._directory, host.port, [group], host, {"T206": "3600s"}, **link)
        self.callback(_end_daemon, radio)
        radio.start()
        with suppress(PermissionError):  # as the service does
            os.sched_setscheduler(radio.process.pid, os.SCHED_FIFO, os.sched_param(10))
        return Station(self, radio, host)

    def feed(self, talker: Station, x264: str = "", clips: tuple[str, ...] = footage.CLIPS) -> None:
        """Start `offnet feed`; or with `x264`, an encoder with those fixed settings."""
        if x264:
            command = encoders.live(x264, clips, *INPUT.values())
        else:
            command = [sys.executable, "-m", "offnet", "feed", "--config", talker.radio.config]
            command += ["--video-source", footage.video_source(clips)]
            command += ["--audio-source", footage.audio_source()]
        with talker.host.entered():
            encoder = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *command])
        self.enter_context(encoder)
        self.callback(encoder.kill)
        if x264:
            until(lambda: any(map(talker.packets, INPUT.values())), "the encoder's first packet")
        else:  # it encodes nothing before a press
            until(lambda: clients(talker.radio, "feed"), "the feed")
        time.sleep(0.5)  # for its sources to open


def _end_daemon(radio: Radio) -> None:
    if radio.process:
        died = radio.process.poll() is not None
        radio.process.kill()
        radio.process.wait()
        if died or "Traceback" in radio.log:
            raise RuntimeError(f"a daemon failed:\n{radio.log}")
