"""Drills with a link rate: the shared channel, the cameras, and what listeners receive."""

import json
from math import inf

import pytest
from pyroute2 import NetlinkError

from offnet.cli import main
from offnet.drill import netns, scenario, sender, sim
from offnet.drill.camera import SimulatedEncoder, SimulatedPacket, SimulatedPlayer
from offnet.drill.model import CameraSettings
from offnet.drill.netns import shaping
from offnet.drill.promises import judge
from offnet.drill.quality import media_figures
from offnet.drill.record import MEDIA, Record
from offnet.errors import InputError
from tests.support.drills import written

TALK = 'duration = "3s"\nradios = ["a", "b", "c"]\nsteps = [{ at = "0s", press = "a" }]\n'
FIXED = 'camera = { bit_rate = "600kbit/s", adaptive = false }\n'
BOTH = TALK.replace('"a" }', '["a", "b"] }') + "group = { max_transmitters = 2 }\n"
BACK_ENDS = pytest.mark.parametrize("back_end", [sim, netns], ids=["sim", "netns"])


@pytest.fixture
def run(request, tmp_path):
    def run(text, back_end=sim, **options):
        if back_end is netns:
            request.getfixturevalue("network")
        record = back_end.run(written(tmp_path, text), 1, **options)
        return record, media_figures(record, judge(record))

    return run


def test_a_packet_costs_its_ip_size_and_104_octets(run):
    record, _ = run(TALK + 'link = { rate = "100kbit/s" }', media=True)
    request = record.datagrams[0]
    assert request.time == pytest.approx((len(request.data) + 28 + 104) * 8 / 100_000)
    assert [c.bits for c in record.crossings] == [8 * (len(d.data) + 132) for d in record.datagrams]


@BACK_ENDS
def test_two_talkers_take_turns_on_a_full_channel(run, back_end):
    record, _ = run(BOTH + FIXED + 'link = { rate = "400kbit/s", rate_stated = false }', back_end)
    late = [crossing for crossing in record.crossings if crossing.time > 1]
    assert 0.85 < sum(crossing.bits for crossing in late) / 800_000 < 1.03
    assert 0.4 < sum(crossing.sender == "a" for crossing in late) / len(late) < 0.6
    # Without back-pressure, seconds of video would be waiting in the kernel by now.
    assert max(each.delay for each in record.played["a", "c", "audio"]) < 1.2


@BACK_ENDS
def test_a_stated_rate_paces_the_radios(run, back_end):
    link = 'link = { rate = "400kbit/s", rate_stated = %s }'
    stated, unstated = (run(TALK + FIXED + link % it, back_end)[1] for it in ("true", "false"))
    assert stated["speech"]["delay"]["p50"] < unstated["speech"]["delay"]["p50"]


def test_the_default_camera_follows_its_share(run):
    _, alone = run(TALK + 'link = { rate = "1Mbit/s" }')
    assert alone["channel_use"]["speech"] == pytest.approx(25 * 264 * 8 / 1e6, rel=0.1)
    assert 0.28 < alone["channel_use"]["video"] < 0.38
    assert alone["pictures"]["due"] == pytest.approx(2 * 25 * 2.88, abs=2)
    _, shared = run(BOTH + 'link = { rate = "500kbit/s" }')
    _, fixed = run(BOTH + 'link = { rate = "500kbit/s" }\ncamera = { adaptive = false }')
    assert sum(shared["channel_use"].values()) < 0.9 < sum(fixed["channel_use"].values())
    assert fixed["pictures"]["whole"] < 0.7
    assert min(alone["pictures"]["whole"], shared["pictures"]["whole"]) > 0.95


def test_a_radio_out_of_range_is_due_nothing(run):
    _, figures = run(TALK + 'link = { rate = "1Mbit/s", hidden = ["a", "c"] }')
    assert figures["pictures"]["due"] == pytest.approx(25 * 2.88, abs=1)
    assert figures["pictures"]["whole"] > 0.95


def test_a_slow_silent_camera_stays_on_the_air_by_keep_alives(run):
    record, figures = run(
        TALK + 'link = { rate = "1Mbit/s" }\ncamera = { fps = 1, speech = false }'
        '\ntimers = { T203 = "500ms" }'
    )
    assert figures["speech"] == {
        "due": 0,
        "whole": None,
        "delay": dict.fromkeys(("p50", "p99", "max")),
    }
    assert not [e for e in record.events if e.event["event"] == "transmitter_stopped"]


@pytest.mark.parametrize("interval", [0.01, 2])
def test_key_frames_do_not_raise_the_bit_rate(interval):
    encoder = SimulatedEncoder(
        CameraSettings(key_frame_interval=interval), Record(None, "sim", 1), "a"
    )
    packets = [packet for n in range(1000) for packet in encoder.picture(n / 25)]
    assert 8 * sum(packet.size for packet in packets) / 40 == pytest.approx(300_000, rel=0.02)
    assert sum(packet.starts_key_frame for packet in packets) == min(40 / interval, 1000)


@pytest.mark.parametrize(
    ("numbers", "whole"),
    [
        ("01234567", [0, 1, 2, 3]),
        ("0134567", [0, 2, 3]),
        ("1234567", [2, 3]),
        ("01324567", [0, 2, 3]),
        ("0123467", [0, 1]),
    ],
)
def test_a_picture_is_whole_only_with_all_since_its_key_frame(numbers, whole):
    record = Record(None, "sim", 1)
    player = SimulatedPlayer(record, "a", "b")
    for time, n in enumerate(map(int, numbers)):  # two packets a picture, and two key frames
        player.receive(time, SimulatedPacket("video", 100, n // 2, n, n % 4 == 0, n % 2 == 1))
    assert [each.made for each in record.played["a", "b", "video"]] == whole


def test_a_long_queue_that_is_not_dropped_breaks_the_limit(monkeypatch):
    overload = scenario.find("overload")
    assert 0 < max(end - start for start, end, _ in judge(sim.run(overload, 1)).history.tails) < 0.2
    monkeypatch.setitem(sender.KERNEL_PACKETS, "video", inf)
    verdict = judge(sim.run(overload, 1))
    assert not any(len(moment.on_air) > 1 for moment in verdict.history.during(4.6, 8))
    texts = [v.text for v in verdict.violations if v.promise == "limit"]
    assert any(text.startswith("over the limit") and "alpha, bravo" in text for text in texts)
    assert any(text.startswith("media from alpha still arrived") for text in texts)


@pytest.mark.parametrize(
    ("change", "counts"), [({}, True), ({"kind": "repair"}, False), ({"heard": False}, False)]
)
def test_only_media_that_is_heard_keeps_a_radio_on_the_air(change, counts):
    record = sim.run(scenario.find("overload"), 1)
    video = next(c for c in record.crossings if (c.sender, c.kind) == ("alpha", "video"))
    record.crossings.append(video._replace(time=7.5, **change))
    assert bool(judge(record).violations) == counts


@pytest.mark.parametrize("keyed", ["false", "true"])
def test_real_players_gain_from_repair_which_is_not_media(run, tmp_path, keyed):
    text = TALK + f'link = {{ rate = "1Mbit/s", loss = "10%" }}\ngroup = {{ keyed = {keyed} }}'
    record, real = run(text, netns, media=True)
    assert real["pictures"]["whole"] > 0.7
    assert run(text)[1]["pictures"]["whole"] is None  # the simulator has no repair
    assert real["channel_use"]["repair"] > 0
    repair = [datagram for datagram in record.datagrams if datagram.kind == "repair"]
    assert {datagram.data[8:12] for datagram in repair} == {b"OFNR"}
    assert {datagram.sender for datagram in repair} > {"a"}
    assert record.sent == {"a": sum(datagram.kind in MEDIA for datagram in record.datagrams)}


def test_a_kernel_without_traffic_control(monkeypatch):
    def refuse(*_, **__):
        raise NetlinkError(95, "Operation not supported")

    monkeypatch.setattr(shaping, "_shape", refuse)
    with pytest.raises(InputError, match=r"modprobe -a ifb sch_htb.*--on sim"):
        shaping.share_channel([], 1_000_000)


def test_the_reports_say_where_pictures_were_counted(tmp_path, capsys):
    assert main(["drill", "shared-channel", "--out", str(tmp_path)]) == 0
    media = json.loads((tmp_path / "summary.json").read_text())["media"]
    assert list(media["channel_use"]) == ["control", "speech", "video", "repair"]
    for report in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert "counted before repair" in report
        assert f"{media['pictures']['whole']:.1%}" in report


def test_forty_radios_with_a_busy_queue_take_a_tenth_of_the_channel_for_control():
    record = sim.run(scenario.find("crowded-queue"), 13)
    assert 0.02 < media_figures(record, judge(record))["channel_use"]["control"] <= 0.1


def test_a_fleet_cannot_set_a_rate(capsys):
    assert main(["drill", "overload", "--on", "fleet", "--roster", "unread.csv"]) == 2
    assert "a set link rate" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TALK + "link = { rate = 1000000 }", "with the unit"),
        (TALK + 'rate = "1Mbit/s"', "link"),
        (TALK + "camera = { fps = 10 }", "needs a link with a rate"),
        (TALK + "link = { rate_stated = false }", "needs a link with a rate"),
        (TALK.replace("press", 'rate = "1Mbit/s", press'), "cannot change"),
        (TALK + 'link = { rate = "1Mbit/s" }\ncamera = { bit_rate = "1Gbit/s" }', "at most"),
        (TALK + 'link = { rate = "1Mbit/s" }\ncamera = { bitrate = "1Mbit/s" }', "bit_rate"),
    ],
)
def test_a_bad_file(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, text)
