# ruff: noqa: F811 (the fixtures are imported)
"""The page in Debian's Firefox and WebKitGTK, and its MGRS beside GeographicLib's."""

import random
import subprocess
from base64 import b64decode

import pytest

from offnet.post.geography import mgrs
from tests.slow.other_browsers import Firefox, WebKit
from tests.slow.page_support import NORTH_EAST, post, serve, start  # noqa: F401
from tests.support.waiting import until

PAINTED = """(() => {
    const map = document.querySelector("canvas");
    const pixels = map.getContext("2d").getImageData(0, 0, map.width, map.height).data;
    return pixels.some((red, n) => n % 4 === 0 && red === 0xc0 && pixels[n + 1] === 0);
})()"""


@pytest.mark.parametrize("engine", [Firefox, WebKit])
def test_an_alarm_the_map_and_messages(engine, start, post, network, own, tmp_path):
    alpha, page = start("alpha", NORTH_EAST, "blue"), engine(network.host(), tmp_path, own)
    page.visit(post.links["talk"])
    page.says("Nobody is talking")
    until(lambda: alpha.ask("status")["position"], "alpha's fix")
    alpha.press(emergency=True)
    page.says("EMERGENCY: alpha 400 m N (018°) of the post", "#alarm")
    page.click("#acknowledge")
    until(lambda: post.status()["alarms"][0]["acknowledged"], "the acknowledgement")
    page.evaluate("document.getElementById('show-map').click()")
    until(lambda: page.evaluate(PAINTED), "the alarm's red on the map")
    (tmp_path / "page.png").write_bytes(b64decode(page.screenshot()))

    page.evaluate("document.getElementById('show-messages').click()")
    page.evaluate("document.getElementById('text').value = 'On our way'")
    page.click("#send")
    page.says("Received by alpha", "#log")

    # What it lacks, it must say; and what it does not say, it must have.
    page.evaluate("document.getElementById('show-live').click()")
    if page.evaluate("'RTCPeerConnection' in window"):
        playing = (
            "[...document.querySelectorAll('audio')].some((a) => !a.srcObject.getTracks()[0].muted)"
        )
        until(lambda: page.evaluate(playing), "speech arrives")
        covered = "document.querySelector('figure:not([hidden]) .cover').offsetHeight"
        until(lambda: "Sound only" in page.text() or not page.evaluate(covered), "the picture")
    else:
        page.says("this browser has no WebRTC", "#screen")
    print(page.evaluate("navigator.userAgent"), page.text("#notices"), sep="\n")
    page.visit(post.links["watch"])
    page.says("cannot keep the screen awake without https", "#screen")


def test_mgrs_is_that_of_geographiclib_all_over_the_world():
    draw = random.Random(1).uniform
    areas = [(-80, 84, -180, 180)] * 8 + [(55, 65, -1, 13), (71, 84, -1, 43)]
    places = [(draw(s, n), draw(w, e)) for s, n, w, e in areas * 2000]
    lines = "".join(f"{north:.12f} {east:.12f}\n" for north, east in places)
    theirs = subprocess.check_output(["GeoConvert", "-m"], input=lines, text=True).split()
    ours = [mgrs({"latitude": north, "longitude": east}).replace(" ", "") for north, east in places]
    differing = [(a, b) for a, b in zip(ours, theirs, strict=True) if a != b]
    print(f"{len(differing)} of {len(places)} differ: {differing}")
    # Within a millimetre of a metre's edge, the last digit may go either way.
    for a, b in differing:
        assert (a[:5], abs(int(a[5:]) - int(b[5:])) in (1, 100_000)) == (b[:5], True)
    assert len(differing) <= 0.002 * len(places)
