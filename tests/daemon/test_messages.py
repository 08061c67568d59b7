"""Text messages between real daemons, through the commands."""

import json
import signal

import pytest

from offnet.cli import main
from tests.support.waiting import until


@pytest.fixture
def pair(network, new_radio, new_group):
    group = new_group()
    return [new_radio(name, group, host=network.host()).start() for name in ("alpha", "bravo")]


def texts(radio):
    return [each["text"] for each in radio.ask("messages")["messages"]]


def test_a_radio_that_was_off_gets_it_once_although_the_sender_has_restarted(pair, capsys):
    alpha, bravo = pair
    assert main(["send", "Zoë\x1b[2J", "--place=-33.86,151.21", "--socket", str(alpha.socket)]) == 0
    until(lambda: alpha.ask("messages")["messages"][0]["received_by"] == [bravo.id], "a receipt")
    bravo.stop(signal.SIGKILL)
    assert alpha.ask("send", text="Pull back")["message"]["waiting_for"] == [bravo.id]
    alpha.stop()
    alpha.start(), bravo.start()
    until(lambda: alpha.ask("messages")["messages"][1]["received_by"] == [bravo.id], "the second")

    capsys.readouterr()
    assert main(["messages", "--socket", str(bravo.socket)]) == 0
    listed = capsys.readouterr().out.splitlines()
    assert listed[1::2] == [r"    Zoë\x1b[2J [at -33.86000 151.20999]", "    Pull back"]
    assert listed[0].endswith(f"from {alpha.id} to fire")


@pytest.mark.parametrize(
    ("words", "said"),
    [(["x" * 501], "500 octets"), (["hi", "--to", "nobody"], "nobody"), (["hi", "--here"], "gpsd")],
)
def test_what_cannot_be_sent_is_refused(new_radio, new_group, capsys, words, said):
    radio = new_radio("alpha", new_group()).start()
    assert main(["send", *words, "--json", "--socket", str(radio.socket)]) != 0
    assert said in json.loads(capsys.readouterr().out)["error"]
    assert texts(radio) == []
