"""The whole radio, judged by decoded pictures and sound: switch, tones, mixing and devices."""

import json
import os
import statistics
import subprocess
import sys
import threading
import time

import pytest

from offnet.media import tones
from offnet.media.settings import TOOLS, nearest_colour
from tests.support.media import (
    LOOKS,
    OFFNET,
    SIDE,
    TALKERS,
    Player,
    Process,
    Recorder,
    clients,
    each_tool,
    level,
    loudest,
    offnet,
    recorded,
    recorded_tone,
)
from tests.support.waiting import until

RESCUE = {"name": "rescue", "address": "239.255.58.2", "video_codec": "h264"}
RESCUE |= {"video_in": 5304, "audio_in": 5306}


def sounds(player, name, since=0):
    """Wait until every note of a tone has been played."""
    notes = {hertz for hertz, _ in tones.TONES[name] if hertz}

    def has_played():
        pcm = player.sound.read_bytes()[since:] + bytes(9600)
        return all(loudest(pcm, hertz) > 2000 for hertz in notes)

    until(has_played, f"the tone {name}")


def played(player):
    return player.sound.stat().st_size // 4 * 4


def test_the_switch_moves_camera_and_speaker_and_an_emergency_comes_through(fleet, feed, own):
    alpha, bravo, charlie, delta = fleet(*TALKERS, "delta", more=[RESCUE])
    player = own(Player(delta))
    for radio in alpha, bravo, charlie:
        feed(radio)
    assert bravo.ask("select", group="rescue")["ok"]
    assert (alpha.press()["group"], bravo.press()["group"]) == ("fire", "rescue")
    player.sees("alpha")
    player.hears("alpha")
    assert player.order() == ["alpha"]

    delta.ask("select", group="rescue")
    player.sees("bravo")
    player.hears("bravo")

    alpha.release()
    since = played(player)
    assert charlie.press(group="fire", emergency=True)["event"] == "granted"
    player.sees("charlie")
    player.hears("charlie")
    sounds(player, "emergency", since)
    assert level(player.sound.read_bytes(), LOOKS["bravo"][1]) < 200
    charlie.release()
    player.sees("bravo")
    player.hears("bravo")

    bravo.release()
    assert alpha.press(group="rescue")["event"] == "granted"
    player.sees("alpha")
    player.hears("alpha")
    assert not any(group["media_faults"] for group in alpha.ask("status")["groups"])


def test_several_talkers_are_mixed_and_tiled_with_their_names(fleet, feed, own, tmp_path):
    *talkers, delta = fleet(*TALKERS, "delta", max_transmitters=3)
    player = own(Player(delta))
    screen = "video/x-raw,format=GRAY8 ! multifilesink max-files=3 location=" + f"{tmp_path}/%05d"
    own(
        Process(
            delta, offnet("play", delta, "gstreamer", "--only", "video", "--video-sink", screen)
        )
    )
    for radio in talkers:
        feed(radio)
    for radio in talkers:
        assert radio.press()["event"] == "granted"

    def corners():
        places = (1 * SIDE + 1, 1 * SIDE + 5, 5 * SIDE + 2)
        return [nearest_colour(player.pixels[3 * at : 3 * at + 3]) for at in places]

    player.hears("alpha")
    until(lambda: player.pictures and corners() == ["blue", "green", "red"], "three tiles")
    pitches = [LOOKS[name][1] for name in TALKERS]
    until(lambda: min(level(player.sound.read_bytes(), h) for h in pitches) > 2500, "all three")

    def lettering():
        """The bright pixels where each tile has its name."""
        files = sorted(tmp_path.glob("0*"))
        grey = files[-2].read_bytes() if len(files) > 1 else b""
        if len(grey) != 1280 * 720:
            return [0]
        return [
            sum(v > 220 for y in range(top + 320, top + 350) for v in grey[y * 1280 + x :][:100])
            for x, top in ((0, 0), (640, 0), (0, 360))
        ]

    until(lambda: min(lettering()) > 150, "a name on each tile")


def test_each_event_has_its_tone(fleet, own):
    timers = {"T206": "1.5s", "T207": "700ms"}
    (alpha, bravo), queue = (
        fleet("alpha", "bravo", timers=timers, more=[RESCUE | {"queueing": True}]),
        "rescue",
    )
    player = own(Player(alpha, "gstreamer", "--headset"))

    def causes(act, *names):
        since = played(player)
        act()
        for name in names:
            sounds(player, name, since)

    causes(alpha.press, "go_ahead", "time_warning", "cut_off")
    bravo.press()
    causes(alpha.press, "refused")
    bravo.press(group=queue)
    causes(lambda: alpha.press(group=queue), "queued")
    alpha.release()
    causes(lambda: alpha.ask("select", group=queue), "selected")
    causes(lambda: alpha.host.ip("link set air0 down"), "link_lost")
    time.sleep(1)
    causes(alpha.stop, "link_lost")


@pytest.mark.parametrize("headset", [False, True], ids=["loudspeaker", "headset"])
def test_the_speaker_does_not_reach_the_air(fleet, feed, own, tmp_path, headset):
    """Alpha's microphone hears its speaker, and its user's voice. A headset that leaks is heard."""
    alpha, bravo, delta = fleet("alpha", "bravo", "delta", max_transmitters=2)
    listener = own(Player(delta, "gstreamer", "--slot", "0"))
    form = "audio/x-raw,format=S16LE,layout=interleaved,rate=48000,channels=1"
    speaker = f"{form} ! udpsink host=127.0.0.1 port=7000"
    play = offnet("play", alpha, "gstreamer", "--only", "audio", "--audio-sink", speaker)
    own(Process(alpha, play + ["--headset"] * headset))
    room = (
        f"audiotestsrc is-live=true volume=0.125 samplesperbuffer=480 ! {form} ! room. "
        f"udpsrc address=127.0.0.1 port=7000 caps={form} ! rawaudioparse use-sink-caps=true "
        "! queue ! room. audiomixer name=room latency=20000000"
    )
    feed(alpha, "gstreamer", "--audio-source", room)
    feed(bravo)
    until(lambda: clients(alpha, "player"), "alpha's player")
    assert alpha.press()["event"] == "granted"
    listener.hears("alpha")
    assert bravo.press()["event"] == "granted"
    since = played(listener)
    until(lambda: played(listener) > since + 192_000, "a second of speech")
    heard = listener.sound.read_bytes()
    leaks = [loudest(heard, hertz) > 500 for hertz in (tones.TONES["go_ahead"][0][0], 700)]
    assert (leaks, loudest(heard, tones.TALK_PITCH) > 500) == ([headset, headset], False)


def test_players_a_recorder_and_other_programs_take_one_talker_at_once(fleet, feed, own, new_sink):
    alpha, delta = fleet("alpha", "delta")
    players = [own(Player(delta, tool, name=tool)) for tool in TOOLS]
    files = [delta.config.with_suffix(f".{tool}.ts") for tool in TOOLS]
    for tool, file in zip(TOOLS, files, strict=True):
        own(Recorder(delta, tool, file))
    sinks = [new_sink(port, delta.host) for port in (5104, 6104, 6106)]
    own(Process(delta, offnet("play", delta, "gstreamer", "--forward", "6104")))
    until(lambda: len(clients(delta, "player")) == 5, "five consumers")
    feed(alpha)
    alpha.press()
    for player in players:
        player.sees("alpha")
        player.hears("alpha")
    for file in files:
        until(lambda: (recorded(file), recorded_tone(file)) == (["alpha"], "alpha"), file)  # noqa: B023
    on_port, forwarded, speech = ([p[12:] for p in sink.packets()[:20]] for sink in sinks)
    assert (len(on_port), len(speech), forwarded) == (20, 20, on_port)


SOUND_CARD = """\
import contextlib, fcntl, sys, time
with contextlib.suppress(OSError):  # it fails if more than that has been written already
    fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, 4096)
with open(sys.argv[1], "ab", buffering=0) as file:
    due = time.monotonic()
    while data := sys.stdin.buffer.raw.read(1920):
        file.write(data)
        due = max(due + len(data) / 192_000, time.monotonic() - 0.05)
        time.sleep(max(0, due - time.monotonic()))
"""


def alsa(folder, *speakers):
    """An ALSA configuration whose speakers write to the file "heard", at a sound card's pace."""
    (folder / "card.py").write_text(SOUND_CARD)
    card = f'file "|{sys.executable} {folder}/card.py {folder}/heard" slave.pcm {{ type null }}'
    (folder / "alsa.conf").write_text("".join(f"pcm.{n} {{ type file {card} }}" for n in speakers))
    return os.environ | {"ALSA_CONFIG_PATH": str(folder / "alsa.conf")}


def faults(radio):
    return [f["text"] for each in radio.ask("status")["media"]["clients"] for f in each["faults"]]


def test_a_missing_device_stops_only_its_medium_until_it_returns(fleet, feed, own, tmp_path):
    alpha, delta = fleet("alpha", "delta")
    env, heard = alsa(tmp_path), tmp_path / "heard"
    screen = ("--video-sink", "fakesink")
    own(Process(delta, offnet("play", delta, "gstreamer", *screen, "--speaker", "ear"), env=env))
    watcher = own(Player(delta))
    voice = tmp_path / "voice.wav"
    feed(alpha, "gstreamer", "--audio-source", f"filesrc location={voice} ! wavparse")
    alpha.press()
    watcher.sees("alpha")
    until(lambda: "no sound is sent: the microphone pipeline does not work" in alpha.log, "why")
    until(lambda: any("the speaker ear does not work" in each for each in faults(delta)), "why")

    make = f"ffmpeg -v error -f lavfi -i sine=440:r=48000:d=60 {tmp_path}/new.wav"
    subprocess.run(make.split(), check=True)
    (tmp_path / "new.wav").rename(voice)
    watcher.hears("alpha")
    alsa(tmp_path, "ear")
    until(lambda: heard.exists() and loudest(heard.read_bytes()[-100_000:], 440) > 1000, "sound")
    until(
        lambda: not (faults(alpha) or faults(delta) or alpha.status()["media_faults"]), "no fault"
    )


def test_a_radio_with_no_screen_or_camera_is_a_voice_radio(fleet, own, tmp_path):
    alpha, delta = fleet("alpha", "delta")
    env = alsa(tmp_path, "ear")
    env = {name: value for name, value in env.items() if "DISPLAY" not in name}
    own(Process(delta, offnet("play", delta, "gstreamer", "--speaker", "ear"), env=env))
    own(Process(alpha, offnet("feed", alpha, "gstreamer", "--auto", "--audio", "test")))
    until(lambda: clients(alpha, "feed") and clients(delta, "player"), "the feed and the player")
    alpha.press()
    until(lambda: alpha.status()["transmitters"][0]["packets"] > 75, "three seconds")
    assert loudest((tmp_path / "heard").read_bytes()[-100_000:], 440) > 1000
    for radio in alpha, delta:
        assert (faults(radio), radio.status()["media_faults"]) == ([], [])


@each_tool
def test_amr_wb_is_sent_played_and_recorded(fleet, feed, own, tool):
    alpha, delta = fleet("alpha", "delta")
    player, file = own(Player(delta, tool)), delta.config.with_suffix(".ts")
    own(Recorder(delta, tool, file))
    feed(alpha, "gstreamer", "--codec", "amr-wb")
    alpha.press()
    player.sees("alpha", 75)
    player.hears("alpha")
    until(lambda: recorded_tone(file) == "alpha", "the tone to be recorded")
    if tool == "gstreamer":  # a wrong clock rate would lose or stretch the sound
        assert played(player) / 192_000 == pytest.approx(len(player.pictures) / 25, abs=0.4)


def test_delay_from_camera_to_screen(fleet, own):
    """Each picture shows the monotonic clock in black and white bars. The figure is printed."""
    alpha, delta = fleet("alpha", "delta")
    screen = "videoscale add-borders=false ! video/x-raw,format=GRAY8,width=320,height=2 ! fdsink"
    play = offnet("play", delta, "gstreamer", "--only", "video", "--video-sink", screen)
    player = own(Process(delta, play, stdout=subprocess.PIPE)).process
    reader, writer = os.pipe()
    camera = f"fdsrc fd={reader} blocksize=230400 ! rawvideoparse format=gray8 width=640 height=360"
    source = f"{camera} ! identity sync=false"
    command = offnet("feed", alpha, "gstreamer", "--video-source", source, "--audio", "test")
    own(Process(alpha, command, pass_fds=[reader]))
    os.close(reader)
    until(lambda: clients(alpha, "feed") and clients(delta, "player"), "the feed and the player")

    def film():
        start = time.monotonic()
        with open(writer, "wb", buffering=0) as pipe:
            for frame in range(300):
                time.sleep(max(0, start + frame / 25 - time.monotonic()))
                now = round(time.monotonic() * 1000)
                pipe.write(b"".join(bytes([255 * (now >> n & 1)]) * 32 for n in range(20)) * 360)

    (filming := threading.Thread(target=film)).start()
    alpha.press()
    delays = []
    with player.stdout:
        for _ in range(250):
            row, now = player.stdout.read(640), round(time.monotonic() * 1000)
            delays.append((now - sum((row[16 * n + 8] > 128) << n for n in range(20))) % 2**20)
        filming.join()
    steady = sorted(delays[50:])
    print(f"camera to screen, ms: median {statistics.median(steady):.0f}, worst {steady[-1]}")
    assert steady[-1] < 5000  # so every clock was read rightly


def test_doctor_tries_each_device(fleet, tmp_path):
    (alpha,) = fleet("alpha")

    def tried(settings, *speakers):
        alpha.config.with_name("media.toml").write_text(settings)
        command = [*OFFNET, "doctor", "--config", alpha.config, "--try", "--json"]
        done = subprocess.run(
            command, env=alsa(tmp_path, *speakers), capture_output=True, check=False
        )
        found = json.loads(done.stdout)["findings"]
        return [(each["level"], each["text"]) for each in found if each["area"] == "devices"]

    camera, microphone, speaker = tried('video = "test"\naudio = "test"\nspeaker = "ear"', "ear")
    assert (camera[0], microphone[0], speaker[0]) == ("ok", "ok", "ok")
    assert "pictures a second" in camera[1]
    assert loudest((tmp_path / "heard").read_bytes(), 600) > 1000
    found = tried('video = "/dev/video99"\naudio = "nose"\nspeaker = "ear"')
    for (kind, text), name in zip(found, ("/dev/video99", "nose", "ear"), strict=True):
        assert (kind, f"{name} does not work" in text) == ("fault", True)


def test_a_recording_has_the_last_words_and_ends_without_complaint(fleet, feed, own, tmp_path):
    alpha, delta = fleet("alpha", "delta")
    command = offnet("play", delta, "ffmpeg", "--record", file := tmp_path / "heard.ts")
    with delta.host.entered():
        recorder = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    try:
        until(lambda: [c for c in delta.ask("status")["media"]["clients"] if c["audio"]], "it")
        feed(alpha)
        alpha.press()
        until(lambda: delta.status()["counters"]["media_forwarded"] > 150, "some talk")
        alpha.release()
        until(lambda: "heard sip:alpha" in delta.log, "the end")
    finally:
        recorder.terminate()
    assert "rror" not in recorder.communicate()[1]
    probe = "ffprobe -v error -select_streams a -count_frames -of csv=p=0 -show_entries"
    count = subprocess.check_output([*probe.split(), "stream=nb_read_frames", file], text=True)
    assert f"audio {count.split()[0]} packets" in delta.log


def test_the_last_transmission_plays_again_until_somebody_talks(fleet, feed, own):
    alpha, bravo, delta = fleet("alpha", "bravo", "delta")
    player = own(Player(delta))
    assert "nothing to play" in delta.ask("replay")["error"]
    feed(alpha, "gstreamer")
    feed(bravo, "gstreamer")
    alpha.press()
    player.sees("alpha", 75)
    alpha.release()
    until(lambda: delta.ask("replay")["ok"], "the recording")
    player.sees("alpha", 25)
    player.hears("alpha")
    bravo.press()
    player.sees("bravo", 25)
    player.hears("bravo")
    assert player.order() == ["alpha", "bravo"]


def test_the_volume_changes_the_sound_and_outlasts_a_restart(fleet, feed, own):
    alpha, delta = fleet("alpha", "delta")
    player = own(Player(delta))
    feed(alpha, "gstreamer")
    alpha.press()
    player.hears("alpha")
    assert delta.ask("volume", level=1)["ok"]
    until(lambda: 300 < level(player.sound.read_bytes(), 440) < 700, "an eighth of the level")
    delta.stop()
    assert delta.start().ask("status")["volume"] == 1


def test_a_talker_is_told_of_a_silent_microphone(fleet, own):
    (alpha,) = fleet("alpha")
    source = "--video", "none", "--audio-source", "audiotestsrc is-live=true wave=silence"
    own(Process(alpha, offnet("feed", alpha, "gstreamer", *source)))
    until(lambda: clients(alpha, "feed"), "the feed")
    alpha.press()
    assert "microphone is silent" in alpha.events.event("media_fault", cause="silent")["text"]
