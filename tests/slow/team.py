"""Provisioned radios that share 1 Mbit/s with 10% loss. Each runs a daemon, a feed and a player."""

import signal
import subprocess
import time
from contextlib import closing

from benchmarks.link.channel import Channel, Loss
from offnet.media.settings import COLOURS
from tests.support.cards import boot, provision
from tests.support.media import LOOKS, Player, Process, clients, offnet
from tests.support.radio import Radio
from tests.support.waiting import until

FLAGS = "--link-rate", "1Mbit/s", "--queueing", "--call-control", "--time-limit", "120s"


class Member:
    """A radio that has booted from its card."""

    def __init__(self, radio, directory, own):
        self.radio, self._own = boot(radio, directory), own

    def switch_on(self):
        radio = self.radio.start()
        colour, hertz = LOOKS.get(radio.name, ("red", 1500))
        # Coarse noise in the talker's colour takes all the bit rate that the encoder is given.
        shades = COLOURS[colour] | 0xFF000000, COLOURS[colour] & 0xC0C0C0 | 0xFF000000
        camera = "videotestsrc is-live=true pattern=snow foreground-color={} background-color={}"
        camera = camera.format(*shades) + " ! video/x-raw,width=64,height=36"
        options = "--video-source", camera, "--audio", f"test:{hertz}", "--size", "320x180"
        command = offnet("feed", radio, "gstreamer", *options)
        self.feed = self._own(Process(radio, command, stdout=subprocess.DEVNULL))
        self.player = self._own(Player(radio))
        until(lambda: clients(radio, "feed"), f"{radio.name}'s feed")

    def die(self):
        self.radio.stop(signal.SIGKILL)
        for program in self.feed, self.player:
            program.process.kill()
        self.player.sound.unlink()


class Team(dict):
    """The members by name, all switched on."""

    def __init__(self, resources, directory, groups):
        def own(thing):
            return resources.enter_context(closing(thing))

        self.channel = Channel(resources, len(groups))
        self.channel.lose(Loss(10))
        provision(directory, groups, self.channel.hosts, *FLAGS)
        for name, host in zip(groups, self.channel.hosts, strict=True):
            self[name] = Member(own(Radio(directory, name, (), host)), directory, own)
            self[name].switch_on()

    def is_idle(self):
        return not any(
            group["transmitting"]
            or group["transmitters"]
            or group["queue"]
            or any(alarm["cause"] == "alert" for alarm in group["alarms"])
            for member in self.values()
            for group in member.radio.ask("status")["groups"]
        )

    def follows(self, talker, listeners):
        """All of them see and hear the talker, and for five seconds most of its pictures."""
        players = {name: self[name].player for name in listeners if name != talker}
        for player in players.values():
            player.sees(talker, 1)
            player.hears(talker)
        began = time.monotonic()
        time.sleep(5)
        seen = {
            name: [colour for at, colour in player.pictures if began <= at < began + 5]
            for name, player in players.items()
        }
        rates = {name: round(len(colours) / 5, 1) for name, colours in seen.items()}
        print(f"pictures a second of {talker}: {rates}")
        assert {colour for colours in seen.values() for colour in colours} == {LOOKS[talker][0]}
        assert min(rates.values()) >= 15
