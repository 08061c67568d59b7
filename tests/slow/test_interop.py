"""The command post with other people's programs: MediaMTX, takproto and Chromium's verifier."""

import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import time
from contextlib import closing
from hashlib import sha256
from http.client import HTTPSConnection

import pytest
import takproto

from offnet.post import cot
from scripts.browser import Browser
from tests.post.support import GROUP, Camera, Program
from tests.post.tak import ALPHA, alarm, status
from tests.support.waiting import until

MEDIAMTX = os.environ.get("MEDIAMTX") or shutil.which("mediamtx")
HANG_UP = 10  # seconds without media, after which MediaMTX would
WATCH = """
import av, sys
with av.open(sys.argv[1], options={"rtsp_transport": "tcp"}) as source:
    seen = set()
    for frame in source.decode():
        if isinstance(frame, av.VideoFrame):
            kind = "black" if bytes(frame.planes[0])[0] < 20 else "talker"
        else:
            kind = "speech" if any(bytes(frame.planes[0])[: frame.samples]) else "silence"
        if kind not in seen:
            seen.add(kind)
            print(kind, flush=True)
"""


@pytest.fixture
def run():
    """run(host, *command) is a process that ends with the test."""
    started = []

    def start(host, *command, **options):
        with host.entered():
            started.append(
                subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *command], **options)
            )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.skipif(not MEDIAMTX, reason="needs mediamtx on the PATH, or in $MEDIAMTX")
@pytest.mark.parametrize("query", ["", "?tcp"])
def test_mediamtx_stays_through_the_quiet_and_relays_an_emergency(
    network, new_radio, own, run, tmp_path, query
):
    post, alpha = (
        new_radio(name, GROUP, host=network.host()).start() for name in ("post", "alpha")
    )
    own(Camera(alpha, "red"))
    (links,) = own(Program(post, "web", "--listen", f"{post.host.ipv4}:8580")).first["links"]
    settings = dict.fromkeys(("rtmp", "hls", "webrtc", "srt"), False)
    settings["paths"] = {"post": {"source": links["rtsp"] + query}}
    (file := tmp_path / "mediamtx.yml").write_text(json.dumps(settings))
    with open(log := tmp_path / "log", "w") as output:
        run(relay := network.host(), MEDIAMTX, file, stdout=output, cwd=tmp_path)
    until(lambda: "2 tracks (H264, Opus)" in log.read_text(), "MediaMTX to take the stream")
    watch = sys.executable, "-c", WATCH, "rtsp://127.0.0.1:8554/post"
    viewer = run(relay, *watch, stdout=subprocess.PIPE, text=True)
    assert {viewer.stdout.readline() for _ in range(2)} == {"black\n", "silence\n"}
    time.sleep(1.5 * HANG_UP)  # the quiet is what is tested
    assert alpha.press(emergency=True)["event"] == "granted"
    assert {viewer.stdout.readline() for _ in range(2)} == {"talker\n", "speech\n"}
    complaints = re.findall(r"(?:ERR|WAR) .*] (.*)", log.read_text())
    assert complaints == ["switching to TCP because server requested it"]


def test_takproto_reads_every_kind_of_event():
    name, date = "Søren <&>", 1_800_000_000
    snapshot = status(alarms=[alarm()], names={ALPHA: name})
    schedule, video = cot.DueEvents(), cot.VideoLink("192.0.2.1", 8582, "secret")
    events = schedule.due(list(cot.events(snapshot, video)), 0) + schedule.due([], 1)
    parsed = [takproto.parse_proto(cot.to_xml(event, date)).cotEvent for event in events]
    found = {event.type: event for event in parsed}
    unit, emergency, cancel = (found[kind] for kind in ("a-f-G-U-C", "b-a-o-tbl", "b-a-o-can"))
    assert (unit.lat, unit.lon, unit.detail.contact.callsign) == (48.1, -11.5, name)
    assert (unit.sendTime, unit.staleTime) == (1000 * date, 1000 * (date + 120))
    assert (emergency.lat, emergency.uid) == (48.1, cancel.uid)
    assert f'<link uid="{unit.uid}"' in emergency.detail.xmlDetail
    assert '<emergency type="911 Alert">' in emergency.detail.xmlDetail
    assert '<emergency cancel="true">' in cancel.detail.xmlDetail
    assert 'url="rtsp://192.0.2.1:8582/secret"' in found["b-i-v"].detail.xmlDetail


def test_chromium_trusts_the_post_once_it_has_installed_the_link(
    network, new_radio, own, tmp_path, monkeypatch
):
    radio, phone = new_radio("post", GROUP, host=network.host()), network.host()
    printed = own(Program(radio, "web", "--listen", "0.0.0.0:8580")).first
    (offered,) = printed["authorities"]
    assert offered["link"] == f"https://{radio.host.ipv4}:8581/offnet.crt"
    unchecked = ssl._create_unverified_context()
    with phone.entered(), closing(HTTPSConnection(radio.host.ipv4, 8581, context=unchecked)) as web:
        web.request("GET", "/offnet.crt")
        root = web.getresponse().read()
    assert sha256(root).digest().hex(":").upper() == offered["sha256"]

    def opens():
        with phone.entered(), closing(Browser()) as browser:
            url = offered["link"].replace("offnet.crt", "page.css")
            return browser.call("Page.navigate", url=url).get("errorText", True)

    monkeypatch.setenv("HOME", str(tmp_path))
    os.makedirs(store := tmp_path / ".pki/nssdb")
    certutil = "certutil", "-d", f"sql:{store}"
    subprocess.run([*certutil, "-N", "--empty-password"], check=True)
    assert opens() == "net::ERR_CERT_AUTHORITY_INVALID"
    subprocess.run([*certutil, "-A", "-n", "offnet", "-t", "C,,"], input=root, check=True)
    assert opens() is True
