"""A command post's files open in this checkout: web.toml, its card and its recordings."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from offnet.post.debrief.history import read_history
from tests.post.support import GROUP, Camera, decoded
from tests.slow.release.comparing import assert_same_types, assert_same_values
from tests.slow.release.versions import running
from tests.support.waiting import until

ROSTER = """name,groups,address,camera,microphone,speaker,command post
Post,"fire, medic",10.58.0.1,none,,,yes
Alpha,fire,,/dev/video7,none,none,
"""
CLIP_OCTETS = 8000  # a few seconds of picture and sound


@pytest.fixture(autouse=True)
def in_a_directory_of_its_own(short_path, monkeypatch):
    monkeypatch.chdir(short_path)


def links(version, settings):
    return version.json("web", "--links", "--settings", settings, "--listen", "127.0.0.1:8580")


def test_web_toml_keeps_its_links_and_its_certificate(old, new, new_radio, network):
    radio = new_radio("post", GROUP, host=network.host(), program=old.program).start()
    serve = "web", "--json", "--socket", radio.socket, "--settings", "web.toml"

    def served(version):
        with running(version, Path("printed"), *serve, host=radio.host) as printed:
            return json.loads(until(printed, "the links"))

    expected = served(old)
    certificate = Path("web.pem").read_bytes()
    radio.stop()
    radio = new_radio("post", GROUP, host=radio.host, program=new.program).start()
    assert_same_values(expected, served(new), "links")
    assert Path("web.pem").read_bytes() == certificate

    with open("web.toml", "a") as file:
        file.write('certificate = "web.pem"\nprivate_key = "web.pem"\n')
    assert_same_values(old.json("check", "web.toml"), new.json("check", "web.toml"), "check")


def test_a_command_posts_card(old, new):
    Path("roster.csv").write_text(ROSTER)
    old.run("provision", "roster.csv", "--call-control", "--gpsd", "--link-rate", "1Mbit/s")
    assert_same_values(old.json("check", "cards"), new.json("check", "cards"), "", ["warnings"])

    for name, file in ("post", "web.toml"), ("alpha", "media.toml"):
        written = tomllib.loads(Path("cards", name, "offnet", file).read_text())
        shutil.copytree(f"cards/{name}", f"{name}-card")
        (etc := Path(name, "etc/offnet")).mkdir(parents=True)
        for _ in range(2):  # the secrets have left the card by the second time
            new.run("boot", "--boot", f"{name}-card", "--root", name)
        assert_same_values(written, tomllib.loads((etc / file).read_text()), file)

    handed_out = links(old, "cards/post/offnet/web.toml")
    assert_same_values(handed_out, links(new, "post/etc/offnet/web.toml"), "links")
    new.run("provision", "roster.csv", "--keys-from", "cards", "--out", "again")
    assert links(new, "again/post/offnet/web.toml") != handed_out  # those crossed the air in clear


@pytest.fixture
def record(network, new_radio, own):
    """record(recorder, daemon, folder) adds one emergency transmission to a recording."""

    def run(recorder, daemon, folder):
        post, alpha = (
            new_radio(name, GROUP, host=network.host(), program=daemon.program).start()
            for name in ("post", "alpha")
        )
        own(Camera(alpha, "red"))
        earlier = set(folder.glob("*.mp4"))

        def recorded():
            return sum(clip.stat().st_size for clip in set(folder.glob("*.mp4")) - earlier)

        words = "record", folder, "--json", "--socket", post.socket
        with running(recorder, Path("printed"), *words, host=post.host) as printed:
            until(printed, "the recorder")
            assert alpha.press(priority=7, emergency=True)["event"] == "granted"
            until(lambda: recorded() > CLIP_OCTETS, "a clip")
            alpha.release()
            until(lambda: post.on_air() == [], "the release")
        assert [post.stop(), alpha.stop()] == [0, 0]
        return [json.loads(line) for line in printed().splitlines()]

    return run


def test_a_recording_opens_whole_and_can_be_added_to(old, new, record):
    record(old, old, folder := Path("call-out"))
    assert_same_values(old.json("report", folder), new.json("report", folder), "report")
    history = read_history(folder)
    ((span, name),) = history.clips
    assert (history.user, history.limit, history.unreadable) == ("sip:post@test.example", 2, 0)
    assert (span.user, span.group) == ("sip:alpha@test.example", "fire")
    assert (span.call_type, span.priority) == ("emergency", 7)
    assert name in (folder / "report.html").read_text()

    stored = {file: file.read_bytes() for file in (folder / name, folder / "events.jsonl")}
    record(new, new, folder)
    assert new.json("report", folder)["clips"] == 2
    for file, octets in stored.items():
        assert file.read_bytes().startswith(octets)


def test_the_releases_recorder_follows_todays_media_socket(old, new, record):
    expected = record(old, old, Path("expected"))
    assert_same_types(expected, record(old, new, folder := Path("found")))
    (clip,) = folder.glob("*.mp4")
    colours, peak = decoded(clip)
    assert set(colours) == {"red"}
    assert peak > 0.05
