"""The release's library and commands drive today's daemon.

Each story also runs on the release's daemon, and that run says which keys and types to expect.
"""

import json
import signal

from tests.slow.release.comparing import assert_same_types
from tests.slow.release.versions import running
from tests.support.waiting import until

RELEASED_EVENTS = {
    *("state", "granted", "queued", "rejected", "revoked", "released", "time_warning"),
    *("transmitter_started", "transmitter_stopped", "output", "arbitrator", "inactive"),
    *("twin", "mismatch", "link", "alarm"),
}


def test_the_library(old, new, network, new_radio, new_group, tmp_path):
    old.run("keygen", key_file := str(tmp_path / "fire.key"))
    hosts = [network.host() for _ in range(3)]

    def story(library, daemon):
        fire = new_group("fire", queueing=True, key_file=key_file, video_out=[5104])
        medic = new_group("medic", audio_out=[5204])
        brief = new_group("brief", timers={"T206": "100ms", "T207": "100ms", "T230": "300ms"})
        mixed, duplicate = new_group("mixed"), new_group("duplicate")
        alone = new_group("alone", queueing=True, key_file=key_file, video_out=[5304])
        alerts = {"TFE1": "2s", "TFE2": "500ms"}
        here = [{"host": host, "program": daemon.program, "timers": alerts} for host in hosts]
        radios = [
            alpha := new_radio("alpha", fire, medic, brief, mixed, duplicate, alone, **here[0]),
            new_radio("bravo", fire, medic, mixed | {"queueing": True}, **here[1]),
            new_radio("charlie", duplicate, id=alpha.id, **here[2]),
        ]
        sockets = [radio.start().socket for radio in radios]
        told = library.script("client.py", *sockets, host=alpha.host)
        assert [radio.stop() for radio in radios] == [0, 0, 0]
        return told

    expected = story(old, old)
    assert {event["event"] for event in expected["events"]} == RELEASED_EVENTS
    assert_same_types(expected, story(old, new))
    assert_same_types(expected, story(new, new))


def test_the_library_for_alerts_and_calls(old, new, network, new_radio, new_group):
    hosts = network.host(), network.host()

    def story(library, daemon):
        groups = new_group("fire", id="sip:fire", call_control=True), new_group("medic")
        radios = [
            new_radio(name, *groups, host=host, program=daemon.program, timers={"T201": "100ms"})
            for name, host in zip(("alpha", "bravo"), hosts, strict=True)
        ]
        told = library.script("calls.py", *(radio.start().socket for radio in radios))
        assert [radio.stop() for radio in radios] == [0, 0]
        return told

    expected = story(old, old)
    assert_same_types(expected, story(old, new))
    assert_same_types(expected, story(new, new))


def test_the_commands(old, new, network, new_radio, new_group, tmp_path):
    hosts = network.host(), network.host()

    def story(commands, daemon):
        group = new_group(video_out=[5104])
        alpha, bravo = (
            new_radio(name, group, host=host, program=daemon.program).start()
            for name, host in zip(("alpha", "bravo"), hosts, strict=True)
        )
        printed = use_every_command(commands, alpha, bravo, tmp_path)
        assert [alpha.stop(), bravo.stop()] == [0, 0]
        return printed

    expected = story(old, old)
    assert_same_types(expected, story(old, new))
    assert_same_types(expected, story(new, new))


def use_every_command(commands, alpha, bravo, directory):
    """Run each command on alpha, plainly and with --json. Return the JSON that each printed."""
    printed, at_alpha = {}, ("--socket", alpha.socket, "--group", "fire")

    def both(*words, where=at_alpha, **options):
        text = commands.run(*words, *where, **options)
        printed[" ".join(words)] = commands.json(*words, *where, **options)
        return text

    with (
        running(commands, directory / "text", "events", *at_alpha) as text,
        running(commands, directory / "json", "events", "--json", *at_alpha) as lines,
    ):
        # `events` does not say when it has subscribed, so make events until both print one.
        until(lambda: alpha.press() and not alpha.release() and text() and lines(), "`events`")
        assert "granted" in both("press", "--priority", "5")
        assert alpha.status()["transmitters"][0]["priority"] == 5
        both("release")
        assert not alpha.status()["transmitting"]

        assert bravo.press(priority=9)["event"] == "granted"
        until(lambda: alpha.on_air() == [bravo.id])
        both("press", status=1)
        assert bravo.id in both("show", bravo.id)
        assert alpha.status()["pinned"] == bravo.id
        assert bravo.id in both("status")
        assert bravo.id in both("doctor", where=("--config", alpha.config), host=alpha.host)
        both("status", "--group", "absent", where=at_alpha[:2], status=2)

        hold = "press", "--emergency", "--hold", *at_alpha
        with running(commands, directory / "held", *hold, stop=signal.SIGKILL):
            until(lambda: bravo.on_air() == [alpha.id], "the held emergency")
        until(lambda: bravo.on_air() == [], "the end of the hold")

        both("call", "end")
        assert alpha.status()["state"] == "start_stop"
        both("call", "join")
        assert alpha.status()["state"] == "silence"
        both("select", "fire", where=at_alpha[:2])
        assert bravo.id in both("who")
        both("alert")
        both("alert", "ack")
        both("alert", "cancel")
        assert commands.json("call", "end", *at_alpha)["ok"]
        both("call", "start", "--priority", "77")
        until(lambda: "priority 77" in text(), "`events`")
        until(lambda: '"priority": 77' in lines(), "`events --json`")
        assert bravo.id in text()
    events = [json.loads(line) for line in lines().splitlines()]
    printed["events"] = [event for event in events if event["event"] in ("granted", "rejected")]
    return printed
