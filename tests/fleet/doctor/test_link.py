"""Loss, repair, the MTU, and settings that the link cannot carry."""

import pytest

from offnet.cli import main
from offnet.cli.monitor.session import ScreenContent
from offnet.cli.monitor.view import View
from tests.support.rtp import udp_socket
from tests.support.waiting import until


def test_loss_and_repair_are_shown(station, doctor, group, new_source, capsys):
    talker = station("alpha", group | {"video_in": 5004}).start()
    listener = station("bravo", group | {"video_out": 5104}, link_rate="1Mbit/s").start()
    listener.host.lose(20, spare_port=group["control_port"])
    new_source(5004, "a", talker.host)
    talker.press()
    until(lambda: (listener.status()["quality"] or {}).get("repaired"), "a repair")
    shown = doctor(listener).at("ok", "link")
    assert main(["status", "--socket", str(listener.socket)]) == 0
    for text in shown, capsys.readouterr().out:
        assert "% of 1Mbit/s" in text
        assert " repaired, " in text


def test_hidden_talkers_are_named_everywhere(station, doctor, capsys):
    west, middle, east = (station(name).start() for name in ("west", "middle", "east"))
    west.host.ignore(east.host)
    east.host.ignore(west.host)
    assert [west.press()["event"], east.press()["event"]] == ["granted"] * 2
    until(lambda: middle.status()["hidden_talkers"] == [west.id, east.id])
    assert west.status()["hidden_talkers"] == []

    found = doctor(middle).at("warning", "link")
    assert main(["status", "--socket", str(middle.socket)]) == 0
    for text in found, capsys.readouterr().out, middle.log:
        assert f"hidden talkers: {west.id}, {east.id} are on the air together" in text
        assert "within range of each other" in text
    status = middle.ask("status")
    screen = View(ScreenContent(status, status["groups"][0]), 80, utf8=True).lines(24)
    assert any(f"! hidden talkers: {west.id}, {east.id}" in line.text for line in screen)

    east.release()
    until(lambda: middle.status()["hidden_talkers"] == [])
    assert "talkers stayed over the limit" in doctor(middle).at("warning", "daemon")


def test_a_small_mtu_is_foreseen_and_then_seen(station, doctor, group, new_source):
    radio = station("alpha", group | {"video_in": 5004})
    radio.host.ip("link set air0 mtu 1240")
    assert doctor(radio).at("warning", "link").count("raise it to 1252") == 1
    assert doctor(radio.start()).at("warning", "link").count("raise it to 1252") == 1
    new_source(5004, "a" * 1300, radio.host)
    radio.press()
    until(lambda: radio.status()["quality"], "a measurement")
    assert "packets exceed the link's MTU" in doctor(radio).at("warning", "link")


def test_a_repair_port_in_use(station, doctor, group):
    radio = station("alpha", group | {"repair_port": 7001})
    with udp_socket(radio.host) as holder:
        holder.bind(("", 7001))
        assert "loss repair could not start" in doctor(radio.start()).at("warning", "link")


@pytest.mark.parametrize(
    ("rate", "keys", "media", "wanted"),
    [
        ("1Mbit/s", {"max_transmitters": 2}, "", []),
        ("400kbit/s", {}, "", []),
        ("1Mbit/s", {}, "bitrate = 2000", ["the feed will send less"]),
        ("1Mbit/s", {}, 'bitrate = 2000\nvideo = "none"', []),
        ("1Mbit/s", {"max_transmitters": 2}, 'with = "ffmpeg"\nbitrate = 400', ["will be dropped"]),
        ("1Mbit/s", {}, "bitrate = true", ["correct media.toml"]),
        ("1Mbit/s", {"timers": {"T201": "2ms", "T205": "4ms"}}, "", ["T201: ", "T205: "]),
        ("1Mbit/s", {"max_transmitters": 12}, "", ["T201: ", "T205: ", "from 12 radios"]),
        ("100kbit/s", {}, "", ["raise T201 to 100ms", "T205 to 200ms", "no room for a picture"]),
        ("400kbit/s", {"max_transmitters": 2}, "", ["T201 to 60ms and T205 to 120ms"]),
        (
            "50kbit/s",
            {"max_transmitters": 4},
            "",
            ["a faster link", "a faster link", "no room for a picture"],
        ),
    ],
)
def test_the_files_alone_are_judged(new_radio, group, capsys, rate, keys, media, wanted):
    group |= {"video_in": 5004, "video_codec": "h264", **keys}
    radio = new_radio("alpha", group, link_rate=rate)
    radio.config.with_name("media.toml").write_text(media)
    assert main(["check", str(radio.config)]) == 0
    found = [line for line in capsys.readouterr().out.splitlines() if "warning" in line]
    assert len(found) == len(wanted), found
    assert all(text in line for text, line in zip(wanted, found, strict=True)), found


def test_doctor_judges_the_files_too(station, doctor):
    assert "=> raise T201" in doctor(station(link_rate="100kbit/s")).at("warning", "link")
