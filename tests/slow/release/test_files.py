"""Files that any release wrote or shipped mean the same to this checkout as to that release."""

import csv
import json
import re
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.slow.release import versions
from tests.slow.release.comparing import assert_same_types, assert_same_values
from tests.support.waiting import until

TEXT_FOR_PEOPLE = ("warnings", "notes", "fault", "faults")
ROSTER = """name,id,priority,groups,address,board,interface
Alpha,sip:alpha@fire.example,5,"fire-1, command",10.58.0.7,raspberry-pi-5,wlan1
Zoë / Van 2,,,fire-1,,,
"""
EVERY_KEY = """
[radio]
id = "sip:zoë@fire.example"
interface = "wlan1"
socket = "radio.sock"
board = "raspberry-pi-4"
ttl = 2
control_dscp = 1
video_dscp = 2
audio_dscp = 3

[timers]
preset = "wifi-power-save"
T230 = "1h"

[[group]]
name = "fire-1"
id = "sip:fire-1@fire.example"
address = "ff15::58"
control_port = 21032
video_port = 21034
audio_port = 21036
max_transmitters = 2
priority = 5
priority_levels = 100
video_in = 5004
audio_in = 5006
video_out = [5104, 5106]
audio_out = 5204
video_codec = "h264"
key_file = "group.key"
queueing = true
allow_anyway = false
members = { "sip:zoë@fire.example" = 5, "sip:chief@fire.example" = 200 }

[[group]]
name = "all"
address = "239.255.58.2"
kind = "broadcast"

[[group]]
name = "chief"
address = "192.0.2.9"
kind = "private"
key_file = "private.key"

[[group]]
name = "self"
address = "239.255.58.3"
arbitration = "self"

[group.timers]
T201 = "50ms"
C201 = 4
T203 = "5s"
T205 = "90ms"
C205 = 5
T206 = "1min"
T207 = "4s"
T208 = "2s"
C208 = 3
"""
LATER_RADIO_KEYS = 'link_rate = "1Mbit/s"\ngpsd = 2948\nmulticast_loop = false\n'
LATER_GROUPS = """
[[group]]
name = "calls"
id = "sip:calls@fire.example"
address = "239.255.58.4"
video_in = 5304
feedback_out = 5310
repair_port = 22035
call_control = true
call_ask = true
call_confirm = true
camera_access = ["sip:chief@fire.example"]
organization = "county"
timers = { TFG1 = "200ms", TFP5 = "10min", TFE2 = "4s", CFP1 = 5 }

[[group]]
name = "plain"
address = "239.255.58.5"
repair = false
"""
SHIPPED_SCENARIOS = {versions.FIRST: 23, versions.LATEST: 33}


@pytest.fixture(scope="module", params=versions.RELEASES)
def old(request):
    return versions.release(request.param)


@pytest.fixture(autouse=True)
def in_a_directory_of_its_own(short_path, monkeypatch):
    monkeypatch.chdir(short_path)


@pytest.fixture
def same(old, new):
    """same(*words) runs a command in both versions, compares their JSON, and returns it."""

    def run(*words):
        expected = old.json(*words)
        assert_same_values(expected, new.json(*words), words[0], TEXT_FOR_PEOPLE)
        return expected

    return run


@pytest.fixture
def same_transcript(old, new):
    """The same for `offnet decode`. It returns the objects, the summary last."""

    def run(*words):
        expected, found = (
            [json.loads(line) for line in version.run("decode", *words, "--json").splitlines()]
            for version in (old, new)
        )
        assert_same_values(expected, found, "decode")
        return expected

    return run


def test_the_configuration_from_init(old, same):
    old.run("init", "--id", "sip:zoë@fire.example", "--interface", "wlan1", "--socket", "a.sock")
    assert same("check", "offnet.toml")["radio"]["id"] == "sip:zoë@fire.example"


def test_a_configuration_with_every_key(old, same, short_path):
    old.run("keygen")
    old.run("keygen", "private.key", "--private")
    text = EVERY_KEY
    if old.commit != versions.FIRST:
        text = text.replace("[radio]\n", f"[radio]\n{LATER_RADIO_KEYS}") + LATER_GROUPS
    (short_path / "radio.toml").write_text(text, "utf-16", newline="\r\n")
    assert len(same("check", "radio.toml")["groups"]) == text.count("[[group]]")


def test_board_files(old, new, new_radio, new_group, network):
    boards, host = sorted(old.source.glob("board_configs/*.toml")), network.host()
    assert len(boards) == 6

    def hardware(version):
        radio = new_radio("alpha", new_group(), host=host, program=version.program).start()
        for board in boards:
            radio.radio["board"] = str(board)
            radio.write_config()
            assert radio.ask("reload") == {"ok": True}
            yield radio.ask("status")["hardware"]
        radio.stop()

    expected = list(hardware(old))
    assert all(board["lines"] for board in expected)
    assert_same_values(expected, list(hardware(new)), "hardware", TEXT_FOR_PEOPLE)


def test_keys_at_each_step_of_a_rotation(old, new, same, new_radio, new_group, network):
    """An old radio with the file of each step is heard by a new one with that of the next."""
    (first,) = old.json("keygen")["key_ids"]
    shutil.copy("group.key", "0.key")
    _, second = old.json("keygen", "--add")["key_ids"]
    shutil.copy("group.key", "1.key")
    old.run("keygen", "--promote", second)
    shutil.copy("group.key", "2.key")
    old.run("keygen", "--retire", first)
    shutil.copy("group.key", "3.key")
    listed = [same("keygen", f"{step}.key", "--list")["key_ids"] for step in range(4)]
    assert listed == [[first], [first, second], [second, first], [second]]

    groups = [new_group(f"step-{step}", key_file=f"{step}.key") for step in range(4)]
    ahead = [g | {"key_file": f"{min(step + 1, 3)}.key"} for step, g in enumerate(groups)]
    talker = new_radio("old", *groups, host=network.host(), program=old.program).start()
    listener = new_radio("new", *ahead, host=network.host(), program=new.program).start()
    for group in groups:
        talker.press(group=group["name"])
    until(lambda: all(listener.on_air(g["name"]) == [talker.id] for g in groups), "each key")


@pytest.mark.parametrize(
    "flags",
    [
        "--country DE --board raspberry-pi-4 --queueing --max-transmitters 2 --forbid-anyway",
        "--clear --network 802.11s --network-name mesh --channel 11 --arbitration self",
    ],
    ids=["keyed", "clear"],
)
def test_a_roster_and_its_cards(old, new, short_path, flags):
    (short_path / "roster.csv").write_text(ROSTER, "utf-8-sig")
    provision = ["provision", "roster.csv", *flags.split()]
    expected = old.json(*provision, "--out", "cards")
    keys = [] if "--clear" in flags else ["--keys-from", "cards"]
    found = new.json(*provision, "--out", "again", *keys)
    assert_same_values(expected, found, "provision", ("out", "notes"))

    def boot(version, card):
        """What a radio has after it has started twice from a copy of this card."""
        for directory in "card", "root":
            shutil.rmtree(directory, ignore_errors=True)
        shutil.copytree(card, "card")
        (etc := short_path / "root/etc/offnet").mkdir(parents=True)
        for _ in range(2):  # the keys have left the card by the second time
            version.run("boot", "--boot", "card", "--root", "root")
        return {
            "files": {file.name: file.read_text() for file in etc.iterdir()},
            "configuration": version.json("check", etc / "offnet.toml"),
        }

    for card in "cards/alpha", "cards/zoe-van-2":
        expected = boot(old, card)
        assert {"offnet.toml", "network.toml"} <= expected["files"].keys()
        assert_same_values(expected, boot(new, card), card, TEXT_FOR_PEOPLE)


def test_a_fleet_roster(old, new, short_path, monkeypatch):
    """The only `ssh` on the PATH is a stand-in that notes its arguments and fails."""
    (short_path / "roster.csv").write_text(ROSTER)
    old.run("provision", "roster.csv")
    (short_path / "two.toml").write_text(
        'duration = "1s"\nradios = 2\nsteps = [{ at = "0s", press = "all" }]'
    )
    (ssh := short_path / "ssh").write_text('#!/bin/sh\necho "$@" >>calls\n/bin/sleep 0.3\nexit 255')
    ssh.chmod(0o755)
    monkeypatch.setenv("PATH", str(short_path))
    new.run("drill", "two.toml", "--on", "fleet", "--roster", "cards/fleet.csv", status=1)
    with open("cards/fleet.csv", encoding="utf-8-sig") as file:
        hosts = {row["host"] for row in csv.DictReader(file)}
    assert len(hosts) == 2
    assert hosts <= set((short_path / "calls").read_text().split())


def test_media_settings(old, new, short_path):
    (short_path / "roster.csv").write_text(ROSTER)
    old.run("provision", "roster.csv")
    (short_path / "cards/alpha/offnet/media.toml").write_text(
        'with = "ffmpeg"\ngroup = "command"\nvideo = "/dev/video7"\naudio = "plughw:1,0"\n'
        'size = "352x288"\nfps = 13\nbitrate = 777\n'
    )
    for version in old, new:
        command = version.run("feed", "--config", "cards/alpha/offnet/offnet.toml", "--print")
        for setting in "ffmpeg", ":5304", "/dev/video7", "plughw:1,0", "352", "288", "13", "777":
            assert setting in command


def test_scenario_files(old, new, short_path):
    """Each shipped drill still passes. Copies with fewer minutes and radios keep this quick."""
    files = []
    for shipped in sorted(old.source.glob("offnet/drill/scenarios/*.toml")):
        text = re.sub(r'duration = "600?s"', 'duration = "10s"', shipped.read_text())
        files.append(short_path / shipped.name)
        files[-1].write_text(text.replace("radios = 200", "radios = 20"))
    assert len(files) == SHIPPED_SCENARIOS[old.commit]

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda file: new.json("drill", file), files))
    for file, result in zip(files, results, strict=True):
        stated = tomllib.loads(file.read_text())
        radios = stated["radios"]
        assert result["description"] == stated["description"]
        assert f"{result['duration']:g}s" == stated["duration"]
        assert len(result["radios"]) == (radios if isinstance(radios, int) else len(radios))
        assert result["expectations"] == len(stated.get("expect", ()))
    assert_same_types([old.json("drill", "queue.toml")], results)


def test_the_results_of_a_drill(old, new, same_transcript, short_path):
    old.run("drill", "take-turns", "--out", "debrief")
    assert new.json("check", "debrief")["kind"] == "record"
    summary = same_transcript("debrief/drill.pcap")[-1]
    assert summary["messages"] > 10
    assert summary["runs"] > 2

    expected = old.script("layers.py", "debrief/drill.pcap")
    assert len(expected["dissected"]) > 10
    assert_same_values(expected, new.script("layers.py", "debrief/drill.pcap"), "layers")

    def contents(directory):
        return {file.name: file.read_bytes() for file in (short_path / directory).iterdir()}

    earlier = contents("debrief")
    new.run("drill", "take-turns", "--out", "debrief")
    assert contents("debrief/earlier-1") == earlier


def test_a_keyed_capture(old, same_transcript, new_radio, new_group, new_source, network):
    (key_id,) = old.json("keygen")["key_ids"]
    group = new_group(key_file="group.key", video_in=5004)
    radio = new_radio("alpha", group, host=network.host(), program=old.program).start()
    new_source(5004, "video", radio.host)
    radio.press(emergency=True)
    until(lambda: len(network.wire(group["video_port"])) > 10, "video")
    radio.release()
    packets = [[p.time, p.source, p.destination, p.port, p.payload.hex()] for p in network.wire()]
    old.script("write_pcap.py", "call.pcap", json.dumps(packets))

    *entries, _ = same_transcript("call.pcap", "--key-file", "group.key")
    kinds = {"message", "media"} if old.commit == versions.FIRST else {"message", "media", "repair"}
    assert {(e["kind"], e["key_id"]) for e in entries} == {(kind, key_id) for kind in kinds}
