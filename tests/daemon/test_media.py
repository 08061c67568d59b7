"""What a player gets from real daemons: one stream, from the press on."""

import struct

import pytest

from offnet.cli import main
from tests.support.rtp import udp_socket
from tests.support.waiting import until


@pytest.fixture
def scene(new_radio, new_group, new_port, new_sink, own):
    """scene(*talkers, **keys) is a listener with one port, and talkers who can `say` packets."""

    def make(*names, **keys):
        group, encoder = new_group(**keys), own(udp_socket())
        timers = {"T201": "100ms"}
        listener = new_radio("ear", group | {"audio_out": [port := new_port()]}, timers=timers)
        listener.player = new_sink(port)
        talkers = [new_radio(n, group | {"audio_in": new_port()}, timers=timers) for n in names]
        for talker in talkers:
            address = "127.0.0.1", talker.groups[0]["audio_in"]
            header = struct.pack("!BBHII", 0x80, 97, 1, 0, 5)
            talker.say = lambda text, h=header, to=address: encoder.sendto(h + text.encode(), to)
        return [radio.start() for radio in (listener, *talkers)]

    return make


@pytest.mark.parametrize("keyed", [False, True])
def test_only_what_follows_a_granted_press_is_played_and_as_one_stream(scene, tmp_path, keyed):
    key_file = str(tmp_path / "group.key")
    assert main(["keygen", key_file]) == 0
    ear, alpha, bravo = scene("alpha", "bravo", **{"key_file": key_file} if keyed else {})
    alpha.say("before the press")
    alpha.ask("press", priority=5)
    alpha.say("first word")
    until(ear.player.marks, "the first word")
    assert ear.events.event("output", id=alpha.id)["active"]

    bravo.ask("press")
    bravo.say("refused")
    bravo.events.event("rejected")
    bravo.say("after the refusal")
    bravo.ask("press", emergency=True)
    bravo.say("help")
    until(lambda: "help" in ear.player.marks(), "the emergency")

    ear.groups[0]["priority"] = 1  # so that the group restarts
    ear.write_config()
    assert ear.ask("reload")["ok"]
    until(lambda: bravo.say("again") and "again" in ear.player.marks(), "media after the reload")

    assert ear.player.marks()[:3] == ["first word", "help", "again"]
    numbers, _, ssrcs = zip(
        *(struct.unpack_from("!2xHII", p) for p in ear.player.packets()[:3]), strict=True
    )
    assert [(number - numbers[0]) % 65536 for number in numbers] == [0, 1, 2]
    assert len(set(ssrcs)) == 1


def test_the_user_chooses_who_is_shown(scene, capsys):
    ear, alpha, bravo = scene("alpha", "bravo", max_transmitters=2)
    assert alpha.press(priority=5)["event"] == bravo.press()["event"] == "granted"
    ear.events.event("transmitter_started", id=bravo.id)
    assert main(["show", bravo.id, "--socket", str(ear.socket)]) == 0
    assert capsys.readouterr().out == f"showing {bravo.id}\n"
    assert ear.events.event("output", id=bravo.id)["slot"] == 0
    alpha.say("unseen")
    bravo.say("chosen")
    assert until(ear.player.marks, "media") == ["chosen"]
    status = ear.status()
    assert (status["pinned"], status["max_transmitters"]) == (bravo.id, 2)
    assert [status["transmitters"][1][key] for key in ("packets", "octets")] == [1, 18]
    ear.ask("show", id=None)
    ear.events.event("output", id=alpha.id)
    assert "1 to 255 octets" in ear.ask("show", id="")["error"]
    assert "no video_out" in alpha.ask("show", id=bravo.id)["error"]
