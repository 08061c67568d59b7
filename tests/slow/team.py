"""Provisioned radios that share 1 Mbit/s with 10% loss. Each runs a daemon, a feed and a player."""

import signal
import subprocess
import time
from contextlib import closing

import openpyxl

from benchmarks.link.channel import Channel, Loss
from offnet.cli import main
from offnet.media.settings import COLOURS
from tests.support.media import LOOKS, Player, Process, clients, offnet
from tests.support.radio import Radio
from tests.support.waiting import until

FLAGS = "--network static --subnet 192.0.2.0/24 --interface air0 --link-rate 1Mbit/s "
FLAGS += "--queueing --call-control --time-limit 120s"


def provision(directory, groups, hosts):
    """`groups` gives each name its cell of the roster. The radio named post is a command post."""
    book = openpyxl.Workbook()
    book.active.append(["Name", "Priority", "Talk groups", "IP address", "Command post"])
    for name, host in zip(groups, hosts, strict=True):
        is_post = name == "post"
        book.active.append([name.title(), 5 * is_post, groups[name], host.ipv4, "yes" * is_post])
    book.save(roster := directory / "team.xlsx")
    assert main(["provision", str(roster), "--out", str(directory / "cards"), *FLAGS.split()]) == 0


class Member:
    """A radio that has booted from its card."""

    def __init__(self, radio, directory, own):
        self.radio, self._own = radio, own
        (root := directory / radio.name).mkdir()
        card = directory / "cards" / radio.name
        assert main(["boot", "--boot", str(card), "--root", str(root)]) == 0
        radio.config, radio.id = root / "etc/offnet/offnet.toml", f"sip:{radio.name}@offnet.invalid"
        # The radios share one file system, so each needs a socket of its own.
        ours = f'[radio]\nsocket = "{radio.socket}"'
        radio.config.write_text(radio.config.read_text().replace("[radio]", ours))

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
        provision(directory, groups, self.channel.hosts)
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
