import socket
import threading

import pytest

from offnet.client import DEFAULT_SOCKET, Client, DaemonError, RequestError
from offnet.config import RadioSettings
from tests.support.waiting import until


@pytest.fixture
def alpha(new_radio, new_group):
    return new_radio("alpha", new_group()).start()


def test_clients_look_where_the_daemon_listens():
    assert RadioSettings("a", "lo").socket == DEFAULT_SOCKET


def test_a_held_press_lasts_as_long_as_the_client(alpha):
    with Client(alpha.socket) as radio, radio.events() as events:
        assert events.get(0) is None
        assert radio.press(7, hold=True)["priority"] == 7
        assert next(event for event in events if event["event"] == "granted")["priority"] == 7
        with pytest.raises(RequestError, match="0 to 255"):
            radio.press(999)
        assert radio.status()["groups"][0]["transmitting"]
    until(lambda: not alpha.status()["transmitting"])


def test_a_frozen_daemon_is_reported_and_its_late_reply_discarded(alpha):
    with Client(alpha.socket, timeout=0.5) as radio:
        alpha.freeze()
        with pytest.raises(DaemonError, match="may be frozen"):
            radio.release()
        alpha.thaw()
        alpha.status()
        assert radio.status()["id"] == alpha.id


@pytest.mark.parametrize("reply", [b"SSH-2.0\n", b"[1]\n", b"{}\n", b"\xff\n"])
def test_some_other_program_on_the_socket_is_reported(short_path, own, reply):
    server = own(socket.socket(socket.AF_UNIX))
    server.bind(str(short_path / "s"))
    server.listen()
    thread = threading.Thread(target=lambda: own(server.accept()[0]).sendall(reply))
    thread.start()
    with pytest.raises(DaemonError, match="does not speak offnet's protocol"):
        Client(short_path / "s").status()
    thread.join()


def test_a_socket_that_we_may_not_use_names_the_fix(short_path, monkeypatch):
    def refuse(*_):  # root passes every real check
        raise PermissionError

    monkeypatch.setattr(socket.socket, "connect", refuse)
    with pytest.raises(DaemonError, match=r"no permission .* join the group"):
        Client(short_path / "s").status()


def test_the_first_press_after_the_daemon_restarts_goes_through(alpha):
    with Client(alpha.socket) as radio:
        radio.status()
        alpha.stop()
        alpha.start()
        assert radio.press(emergency=True)["event"] == "granted"


@pytest.mark.parametrize("earlier", ["granted", "rejected"])
def test_the_answer_to_an_earlier_press_is_not_taken_for_ours(alpha, new_radio, earlier):
    if earlier == "rejected":
        new_radio("bravo", *alpha.groups).start().press()

    class Overtaken(Client):
        def _request(self, command, **options):
            if command == "press":
                assert alpha.press()["event"] == earlier
            return super()._request(command, **options)

    with Overtaken(alpha.socket) as radio:
        answer = radio.press(emergency=True)
    assert (answer["event"], answer["call_type"]) == ("granted", "emergency")
