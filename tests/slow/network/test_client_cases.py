"""The published cases against the real gateway client. SIPp and `Control` play a server."""

import os
import socket
import time
from itertools import count

import pytest

from offnet.config.gateway import GatewaySettings
from offnet.daemon import core
from offnet.daemon.reactor import Reactor, earliest
from offnet.network.client import GatewayClient
from offnet.network.uplink import Uplink
from offnet.protocol.arbitration import CallType, Rank
from offnet.protocol.on_network import State
from tests.slow.network import sipp
from tests.slow.network.control import (
    BROADCAST,
    CONTROLLING_FUNCTION,
    EMERGENCY,
    IMMINENT_PERIL,
    NORMAL,
    Control,
)
from tests.slow.network.sipp import GROUP, ICSI, PORT, PSI, user
from tests.support.waiting import until

SIDE = "The client"
CASES = ["6.1.1.7", *(f"5.1.2.{number}" for number in range(1, 9))]

SERVER, PLACE = "127.0.0.2", "239.255.58.1:20032"
OURS, OTHER = user("gateway"), user("ann")
TYPES = {
    NORMAL: CallType.NORMAL,
    IMMINENT_PERIL: CallType.IMMINENT_PERIL,
    EMERGENCY: CallType.EMERGENCY,
}


class Bench(Control):
    """The scripted server, and the client that it tests. The client runs while the test waits."""

    def __init__(self, own, folder, *flags, control=""):
        super().__init__(SERVER, CONTROLLING_FUNCTION, self.until)
        keys = {"control": control, "called": OURS, "caller": OTHER}
        self._sipp = own(sipp.Run(folder, "server", SERVER, "-t", "t1", *flags, **keys)).listening()
        self._cues = own(socket.create_connection((SERVER, PORT)))
        self._reactor = Reactor(own(core.Loop()))
        settings = GatewaySettings(
            "", OURS, "", PSI, SERVER, PORT, plain=True, groups={PLACE: GROUP}
        )
        self.client = GatewayClient(settings, os.urandom)
        self._uplink = own(Uplink(self.client, settings, self._reactor, lambda: None))
        self._read, self._numbers, self._dialog = 0, count(1), {}

    @property
    def participant(self):
        return self.client.calls[PLACE].participant

    def until(self, condition, what="the client"):
        def step():
            self._uplink.flush()
            soon = time.monotonic() + 0.002
            for event in self._reactor.loop.wait(earliest(self._reactor.deadline, soon)):
                self._reactor.dispatch(event.fd)
            self._reactor.run_due()
            return condition()

        return until(step, what)

    def expect_sip(self, kind):
        """The client's next such message. SIPp fails on one that is out of its place."""

        def find():
            messages = enumerate(self._sipp.messages[self._read :], self._read + 1)
            return next(((n, m) for n, m in messages if m.is_received and m.kind == kind), None)

        self._read, message = self.until(find, f"SIP {kind}")
        return message

    def expect_invite(self, session_type):
        invite = self.expect_sip("INVITE")
        assert (invite.uri, invite["P-Preferred-Service"]) == (PSI, ICSI)
        assert "+g.3gpp.mcvideo" in invite["Contact"]
        assert invite["Accept-Contact"].count("require;explicit") == 2
        assert invite.info["session-type"] == session_type
        assert invite.info["mcvideo-request-uri"] == GROUP
        assert invite.info["mcvideo-client-id"].startswith("urn:uuid:")
        assert "AMR-WB/16000" in invite.body("application/sdp")
        self.expect_sip("ACK")
        self._dialog = {"Call-ID": invite["Call-ID"], "X-target": invite.contact}
        self._dialog |= {"From": f"{invite['To']};tag=server", "To": invite["From"]}
        self.connect(invite)
        return invite

    def expect_bye(self):
        assert self.expect_sip("BYE").uri.startswith("sip:session@"), "the session's identity"
        assert PLACE not in self.client.calls

    def change_call(self, call_type, *, is_on=True):
        element, value = ("emergency", 15) if call_type == EMERGENCY else ("imminentperil", 14)
        headers = {"X-indicators": sipp.indicators(**{element: is_on})}
        answer = self._cue("CUE-CALL", headers | {"X-priority": f"mcpttp.{value if is_on else 0}"})
        assert answer["Require"] == "timer"
        assert "refresher=uas" in answer["Session-Expires"]
        self._dialog["To"] = answer["To"]
        self.connect(answer)

    def start_call(self, call_type):
        """SIPp counts all that follows /// as the Call-ID, so it keeps to the same connection."""
        self._dialog |= {"Call-ID": f"called///{self._dialog['Call-ID']}", "To": f"<{OURS}>"}
        self.change_call(call_type)

    def end_call(self):
        self._cue("CUE-END", {})
        assert PLACE not in self.client.calls

    def _cue(self, method, headers):
        number = next(self._numbers)
        headers = {**self._dialog, **headers, "X-number": number, "CSeq": f"{number} {method}"}
        lines = [f"{method} sip:sipp SIP/2.0", *(f"{k}: {v}" for k, v in headers.items())]
        self._cues.sendall("\r\n".join([*lines, "Content-Length: 0", "", ""]).encode())
        while (answer := self.expect_sip(200))["CSeq"].split()[0] != str(number):
            pass
        return answer


@pytest.fixture
def new_bench(loopback, own, tmp_path):
    return lambda *flags, **keys: own(Bench(own, tmp_path, *flags, **keys))


_ssrcs = count(1000)


def new_stream():
    return {"audio": next(_ssrcs), "video": next(_ssrcs)}


def test_a_broadcast_call(new_case, new_bench):
    bench = new_bench(control=";mc_implicit_request")
    with new_case("6.1.1.7") as case:
        with case.steps(1, 4):
            bench.client.broadcast(time.monotonic(), PLACE, Rank(priority=5))
            invite = bench.expect_invite("prearranged")
            assert invite.info["broadcast-ind"] == "true"
            assert "mc_implicit_request" in invite.control
        with case.steps(5, 7):
            assert not bench.participant.own
            bench.ask("Granted", priority=5, indicator=BROADCAST, **(stream := new_stream()))
            assert bench.participant.own.ssrcs == tuple(stream.values())
        with case.steps(8, 10):
            bench.client.end_broadcast(time.monotonic(), PLACE)
            bench.expect_bye()


# The chat calls. The comments name the procedures of ETSI TS 104 152-1 annex A.


def join(bench):
    """A.4.1.6 and A.4.2.1, option a"""
    bench.client.set_groups(time.monotonic(), [PLACE])
    assert "mc_implicit_request" not in bench.expect_invite("chat").control


def notify(bench, call_type):
    """The listener's part in A.3.7 and A.4.3.3. Returns the stream."""
    stream, is_manual = new_stream(), call_type == NORMAL
    bench.ask("Notification", talker=OTHER, indicator=call_type, mode=int(is_manual), **stream)
    if is_manual:
        bench.expect("Receive Media Request", user=OURS, **stream)
        bench.ask("Receive Media Response", result=1, **stream)
    ((talker, rank, *_),) = bench.participant.receiving
    assert (talker, rank.call_type) == (OTHER, TYPES[call_type])
    assert [bench.speak(stream["audio"])] == bench.until(bench.client.calls[PLACE].take_media)
    return stream


def notify_end(bench, call_type, stream):
    """The listener's part in A.3.8 and A.4.3.8"""
    bench.ask("End Notify", talker=OTHER, **stream)
    assert not bench.participant.receiving
    if call_type == NORMAL:
        bench.ask("Reception End Request", **stream)
        bench.expect("Reception End Response", **stream)
    bench.send("Idle", indicator=call_type)


def request(bench, call_type):
    """A.4.2.4"""
    bench.participant.request(time.monotonic(), Rank(TYPES[call_type], 5))
    bench.expect("Request", user=OURS, priority=5, indicator=call_type)
    bench.ask("Granted", priority=5, indicator=call_type, **(stream := new_stream()))
    assert bench.participant.own.ssrcs == tuple(stream.values())


def release(bench, call_type):
    """A.4.2.5"""
    audio = bench.participant.own.audio_ssrc
    bench.participant.end(time.monotonic())
    bench.expect("End Request", user=OURS, audio=audio)
    bench.ask("End Response", user=OURS)
    assert bench.participant.state is State.HAS_NO_PERMISSION
    bench.send("Idle", indicator=call_type)


def leave(bench):
    """A.4.2.3"""
    bench.client.set_groups(time.monotonic(), [])
    bench.expect_bye()


def test_a_chat_call_goes_up_and_down(new_case, new_bench):
    bench = new_bench()

    def go_up_and_down(call_type):
        bench.change_call(call_type)
        for _ in range(2):
            notify_end(bench, call_type, notify(bench, call_type))
        bench.change_call(call_type, is_on=False)
        bench.send("Idle", indicator=NORMAL)

    with new_case("5.1.2.1") as case:
        case.skip(1)
        with case.steps(2):
            join(bench)
            bench.send("Idle", indicator=NORMAL)
        with case.steps(3, 7):
            go_up_and_down(EMERGENCY)
        with case.steps(8, 9):
            notify_end(bench, NORMAL, notify(bench, NORMAL))
        with case.steps(10, 14):
            go_up_and_down(IMMINENT_PERIL)
        with case.steps(15):
            bench.end_call()


def test_an_ordinary_chat_call(new_case, new_bench):
    bench = new_bench()
    with new_case("5.1.2.2") as case, case.steps(1, 4):
        join(bench)
        bench.send("Idle", indicator=NORMAL)
        request(bench, NORMAL)
        release(bench, NORMAL)
        leave(bench)


@pytest.mark.parametrize(
    ("number", "call_type", "steps"),
    [
        ("5.1.2.3", EMERGENCY, 4),
        ("5.1.2.4", EMERGENCY, 3),
        ("5.1.2.6", IMMINENT_PERIL, 4),
        ("5.1.2.7", IMMINENT_PERIL, 3),
    ],
)
def test_it_is_called_to_an_urgent_chat_call(new_case, new_bench, number, call_type, steps):
    bench = new_bench("-set", "refuses", "yes")
    join(bench)
    assert not bench.client.calls
    with new_case(number) as case, case.steps(1, steps):
        bench.start_call(call_type)
        notify_end(bench, call_type, notify(bench, call_type))
        if steps == 4:
            notify(bench, call_type)
        bench.end_call()


@pytest.mark.parametrize(
    ("number", "call_type"), [("5.1.2.5", EMERGENCY), ("5.1.2.8", IMMINENT_PERIL)]
)
def test_it_transmits_urgently(new_case, new_bench, number, call_type):
    bench = new_bench()
    with new_case(number) as case:
        case.skip(1)
        join(bench)
        request(bench, call_type)
        with case.steps(2, 4):
            release(bench, call_type)
            request(bench, call_type)
            leave(bench)
