"""Streams as real cameras send them: to the feed, and straight to `video_in`."""

import json
import os
import re
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path
from random import Random
from types import SimpleNamespace

import pytest

from offnet.media.feed import camera
from offnet.media.pipeline import load_gst
from offnet.media.settings import TOOLS
from tests.support.media import OFFNET, Player, Process, Recorder, clients, offnet, recorded
from tests.support.rtp import udp_socket
from tests.support.waiting import until

BLUE = "videotestsrc is-live=true pattern=ball background-color=0xff2040e0"
BLUE += " ! video/x-raw,format=I420,width=320,height=240,framerate=30/1"
X264 = "x264enc tune=zerolatency speed-preset=superfast threads=1 bitrate=150 key-int-max=30"
X265 = "x265enc tune=zerolatency speed-preset=ultrafast key-int-max=30 log-level=none"
X265 += " option-string=repeat-headers=1:open-gop=0"
B_FRAMES = "x264enc speed-preset=superfast threads=1 rc-lookahead=0 sync-lookahead=0 bframes=2"
B_FRAMES += " b-adapt=false key-int-max=30 bitrate=150 ! video/x-h264,profile=main"
PASSWORD = "p@ss:w/rd#1"


@pytest.fixture
def lan(network):
    """A host that is no radio. Its frames cross the test's switch, as a LAN's would."""
    return SimpleNamespace(host=network.host())


def launch(where, elements):
    return Process(where, ["gst-launch-1.0", "-q", *elements.split()], stderr=subprocess.DEVNULL)


def rtsp_camera(lan, elements, password=PASSWORD, **more):
    server = [sys.executable, Path(__file__).with_name("rtsp_camera.py"), lan.host.ipv4]
    return Process(
        lan, [*server, f"{BLUE} ! {elements}"], env=os.environ | {"PASSWORD": password} | more
    )


def start_feed(radio, source, *more, **options):
    (radio.config.parent / "media.toml").write_text(f"video = {json.dumps(source)}\n")
    flags = "--audio", "test", "--size", "160x120", *more
    return Process(radio, offnet("feed", radio, "gstreamer", *flags), **options)


def feed_faults(radio):
    return " ".join(f["text"] for each in clients(radio, "feed") for f in each["faults"])


@pytest.mark.parametrize(
    ("elements", "quirk"),
    [
        (f"{X264} ! rtph264pay", ""),
        (f"{X264} key-int-max=900 ! rtph264pay", ""),
        (f"{B_FRAMES} ! rtph264pay", ""),
        (f"{X265} ! rtph265pay", ""),
        ("jpegenc ! rtpjpegpay", ""),
        (f"{X264} ! rtph264pay", "udp"),
    ],
    ids=["H.264", "rare key frames", "B-frames", "H.265", "JPEG", "no TCP"],
)
def test_an_rtsp_camera_gives_one_stream_from_the_press_on(fleet, lan, own, elements, quirk):
    alpha, delta = fleet("alpha", "delta")
    own(rtsp_camera(lan, elements, QUIRK=quirk))
    player = own(Player(delta))
    own(start_feed(alpha, f"rtsp://admin:{PASSWORD}@{lan.host.ipv4}:8554/live"))
    until(lambda: clients(alpha, "feed"), "the feed")
    time.sleep(3.5)  # the input itself: the press comes in the middle of a group of pictures
    alpha.press()
    player.sees("alpha", 50)
    player.hears("alpha")
    assert (player.order(), alpha.status()["media_faults"]) == (["alpha"], [])


def test_a_refused_login_is_tried_a_few_times_and_then_left(fleet, lan, own, tmp_path):
    (alpha,), log = fleet("alpha"), tmp_path / "logins"
    own(rtsp_camera(lan, f"{X264} ! rtph264pay", "another", LOGINS=str(log)))
    own(start_feed(alpha, f"rtsp://admin:{PASSWORD}@{lan.host.ipv4}:8554/live"))
    until(lambda: "correct the user name and password" in alpha.log, "why")
    time.sleep(3)  # the input itself: any other failure is tried again each second
    assert 0 < len(log.read_text()) <= 4


def test_a_cameras_own_certificate_is_trusted_by_its_fingerprint(fleet, lan, own, tmp_path):
    (alpha, delta), pem = fleet("alpha", "delta"), tmp_path / "camera.pem"
    make = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=camera -keyout {pem} -out {pem}"
    subprocess.run(make.split(), check=True, capture_output=True)
    own(rtsp_camera(lan, f"{X264} ! rtph264pay", CERTIFICATE=str(pem)))
    url, player = f"rtsps://admin:{PASSWORD}@{lan.host.ipv4}:8554/live", own(Player(delta))
    feed = own(start_feed(alpha, url))
    found = until(lambda: re.search(r"fingerprint (\w{64})", feed_faults(alpha)), "why")
    feed.close()
    own(start_feed(alpha, url, "--fingerprint", found[1]))
    alpha.press()
    player.sees("alpha")


def test_a_camera_may_serve_jpeg_over_http(fleet, lan, own):
    alpha, delta = fleet("alpha", "delta")
    url, player = f"http://{lan.host.ipv4}:8080/live", own(Player(delta))
    serve = f"ffmpeg -v fatal -re -f lavfi -i color=0x2040e0:320x240:15 -f mpjpeg -listen 1 {url}"
    own(Process(lan, serve.split()))
    own(start_feed(alpha, url, "--rotate", "180"))
    alpha.press()
    player.sees("alpha")


def test_an_rtsp_camera_may_come_and_go_and_its_password_shows_nowhere(fleet, lan, own, tmp_path):
    alpha, delta = fleet("alpha", "delta")
    player, log = own(Player(delta)), tmp_path / "feed.log"
    url = f"rtsp://admin:{PASSWORD}@{lan.host.ipv4}:8554/live"
    feed = own(start_feed(alpha, url, stderr=own(log.open("w"))))

    def camera(password):
        return own(rtsp_camera(lan, f"{X264} ! rtph264pay", password))

    until(lambda: f"the camera rtsp://{lan.host.ipv4}:8554 does not" in feed_faults(alpha), "why")
    alpha.press()
    player.hears("alpha")
    wrong = camera("another")
    until(lambda: "correct the user name and password" in alpha.log, "why")
    doctor = subprocess.run(
        [*OFFNET, "doctor", "--config", alpha.config], capture_output=True, check=False
    )
    assert (doctor.returncode, b"Unauthorized" in doctor.stdout) == (1, True)
    said = [doctor.stdout.decode(), json.dumps(alpha.ask("status"))]
    said.append(subprocess.getoutput("ps -ewwo args"))
    wrong.close()
    feed.close()
    own(start_feed(alpha, url, stderr=own(log.open("a"))))
    for _ in range(2):
        server = camera(PASSWORD)
        player.sees("alpha")
        until(lambda: not feed_faults(alpha), "no fault")
        server.close()
        until(lambda: feed_faults(alpha), "why")
    said.append(
        subprocess.check_output([*OFFNET, "check", alpha.config.with_name("media.toml")], text=True)
    )
    assert not any("w/rd" in text for text in (*said, alpha.log, log.read_text()))


def without_parameter_sets(sdp):
    """FFmpeg then gives them only in its SDP."""
    encode = "-re -f lavfi -i color=0x2040e0:320x240:30 -c:v libx264 -tune zerolatency -g 30"
    return f"ffmpeg -v fatal {encode} -flags +global_header -f rtp -sdp_file {sdp}".split()


@pytest.mark.parametrize(
    "form", ["h264 ts", "h265 ts", "ts in rtp", "h264 rtp", "h265 rtp", "jpeg", "multicast", "sdp"]
)
def test_a_camera_may_send_to_a_udp_port(fleet, lan, own, tmp_path, form):
    alpha, delta = fleet("alpha", "delta")
    player, host, options = own(Player(delta)), alpha.host.ipv4, ""
    elements = {
        "h265 ts": f"{X265} ! h265parse ! mpegtsmux alignment=7",
        "ts in rtp": f"{X264} ! mpegtsmux ! rtpmp2tpay",
        "h264 rtp": f"{X264} ! rtph264pay pt=107 config-interval=-1",
        "h265 rtp": f"{X265} ! rtph265pay config-interval=-1",
        "jpeg": "jpegenc ! rtpjpegpay",
    }.get(form, f"{X264} ! mpegtsmux alignment=7")
    if form == "multicast":
        host, options = "239.255.9.9", "?interface=air0"
    if form == "sdp":
        options = f"?sdp={tmp_path}/camera.sdp"
        own(Process(lan, [*without_parameter_sets(tmp_path / "camera.sdp"), f"rtp://{host}:7000"]))
    else:
        own(
            launch(lan, f"{BLUE} ! {elements} ! udpsink host={host} port=7000 multicast-iface=air0")
        )
    own(start_feed(alpha, f"udp://{host}:7000{options}"))
    alpha.press()
    player.sees("alpha", 90)
    assert player.order() == ["alpha"]


def to_video_in(elements):
    return f"{BLUE} ! {elements} ! udpsink host=127.0.0.1 port=5004 sync=false"


@pytest.mark.parametrize(
    "elements",
    [
        f"{X264} ! video/x-h264,stream-format=avc ! rtph264pay config-interval=0",
        f"{X264} ! rtph264pay pt=107",
        f"{X264} pass=quant quantizer=1 ! rtph264pay mtu=60000",
        f"{B_FRAMES} ! rtph264pay",
    ],
    ids=["parameter sets once", "payload type", "long packets", "B-frames"],
)
def test_video_in_takes_any_h264_and_later_talkers_are_not_lost(fleet, feed, own, elements):
    alpha, bravo, delta = fleet("alpha", "bravo", "delta")
    players = [own(Player(delta, tool, name=tool)) for tool in TOOLS]
    files = [delta.config.with_suffix(f".{tool}.ts") for tool in TOOLS]
    for tool, file in zip(TOOLS, files, strict=True):
        own(Recorder(delta, tool, file))
    own(launch(alpha, to_video_in(elements)))
    feed(bravo)
    until(lambda: alpha.status()["counters"]["media_blocked"] > 40, "the first key frame to pass")
    for talker in alpha, bravo:
        assert talker.press()["event"] == "granted"
        for player in players:
            player.sees(talker.name, 40)
        if talker is alpha:
            assert [each["medium"] for each in alpha.status()["media_faults"]] == ["audio"]
            alpha.release()
    for file in files:
        until(lambda: recorded(file) == ["alpha", "bravo"], file)  # noqa: B023
    assert "started again" not in delta.log


@pytest.mark.parametrize(
    ("elements", "cause"),
    [
        (None, "no_encoder"),
        (f"{X264} ! mpegtsmux alignment=7", "not_rtp"),
        (f"{X265} ! rtph265pay config-interval=-1", "wrong_codec"),
        ("jpegenc ! rtpjpegpay", "wrong_codec"),
        (f"{X264} key-int-max=9000 option-string=scenecut=0 ! rtph264pay", "no_key_frame"),
        ("sdp", "no_parameter_sets"),
    ],
)
def test_both_ends_say_why_there_is_no_picture(fleet, own, tmp_path, elements, cause):
    alpha, delta = fleet("alpha", "delta")
    player = own(Player(delta))
    if elements == "sdp":
        own(Process(alpha, [*without_parameter_sets(tmp_path / "sdp"), "rtp://127.0.0.1:5004"]))
    elif elements:
        own(launch(alpha, to_video_in(elements)))
    time.sleep(2.5)  # the input itself: the encoder has run for some time
    alpha.press()
    found = alpha.events.event("media_fault", medium="video")
    assert (found["cause"], found["text"] in alpha.log) == (cause, True)
    until(lambda: "no picture" in delta.log, "the listener's log")
    assert (
        "alpha"
        in delta.log.partition("no picture")[0][-120:] + delta.log.partition("no picture")[2]
    )
    for radio, status in (alpha, 1), (delta, None):
        command = [*OFFNET, "doctor", "--config", radio.config, "--json"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert "no picture" in done.stdout
        assert status in (None, done.returncode)
    assert not player.pictures


def test_no_stream_ends_a_player_or_a_recorder(fleet, feed, own):
    """Without `video_codec`, the daemons pass anything on."""
    alpha, bravo, delta = fleet("alpha", "bravo", "delta")
    for radio in alpha, delta:
        radio.groups[0].pop("video_codec", None)  # the radios share one table
        radio.write_config()
        assert radio.ask("reload")["ok"]
    players = [own(Player(delta, tool, name=tool)) for tool in TOOLS]
    files = [delta.config.with_suffix(f".{tool}.ts") for tool in TOOLS]
    for tool, file in zip(TOOLS, files, strict=True):
        own(Recorder(delta, tool, file))
    feed(bravo)
    alpha.press()
    random, encoder = Random(1), own(udp_socket(alpha.host))
    for number in range(1500):
        start = random.choice([b"\x67", b"\x68", b"\x65\x88", b"\x7c\x85", b"\x78", b"\xf0", b""])
        header = bytes([0x80, random.choice([0, 9, 96, 97, 224])]) + number.to_bytes(2)
        header += (number * 200 + random.randrange(9000)).to_bytes(4) + b"junk"
        packet = header + start + random.randbytes(random.choice([1, 33, 900]))
        encoder.sendto(packet, ("127.0.0.1", random.choice([5004, 5006])))
        time.sleep(0.002)
    alpha.release()
    time.sleep(0.5)
    assert bravo.press()["event"] == "granted"
    players[0].sees("bravo")
    players[0].hears("bravo")
    for file in files:
        until(lambda: "bravo" in recorded(file), file)  # noqa: B023
    assert [player.process.poll() for player in players] == [None, None]


@pytest.mark.parametrize(
    ("size", "fps", "expected"),
    [
        ((640, 360), 30, ("video/x-raw", 640, 360, 30)),
        ((640, 360), 25, ("video/x-raw", 640, 360, 30)),
        ((640, 360), 15, ("video/x-raw", 640, 360, 15)),
        ((1280, 720), 25, ("image/jpeg", 1280, 720, 30)),
        ((480, 270), 25, ("video/x-raw", 640, 360, 30)),
        ((4096, 2160), 25, ("image/jpeg", 1920, 1080, 30)),
    ],
)
def test_a_usb_camera_is_opened_at_the_mode_nearest_to_the_one_asked_for(size, fps, expected):
    offered = (
        "video/x-raw,format=YUY2,width=2304,height=1536,framerate=2/1;"
        "video/x-raw,format=YUY2,width=1280,height=720,framerate={10/1,5/1};"
        "video/x-raw,format=YUY2,width=640,height=360,framerate={30/1,15/1};"
        "video/x-raw,format=YUY2,width=320,height=240,framerate=30/1;"
        "image/jpeg,width=1920,height=1080,framerate=30/1;"
        "image/jpeg,width=1280,height=720,framerate=30/1;"
        "image/jpeg,width=640,height=360,framerate=30/1;"
        "video/x-bayer,width=640,height=360,framerate=25/1"
    )
    caps = load_gst().Caps.from_string(offered)
    assert camera.choose(caps, size, fps) == expected
    free = load_gst().Caps.from_string(
        "video/x-raw,width=[2,8000],height=[2,8000],framerate=[1/1,60/1]"
    )
    assert camera.choose(free, size, fps) == ("video/x-raw", *size, Fraction(fps))
