"""The published cases against `offnet serve`. SIPp and `Control` play its clients."""

from functools import partial

import pytest

from tests.slow.network import sipp
from tests.slow.network.control import EMERGENCY, IMMINENT_PERIL, NORMAL, PARTICIPANT, Control
from tests.slow.network.sipp import GROUP, ICSI, PSI, user
from tests.support.sites import Service
from tests.support.waiting import until

SIDE = "The server"
CASES = ["6.1", *(f"5.1.2.{number}" for number in range(1, 9))]

SERVER, SECRET = "127.0.0.1", "a-secret-for-the-cases"
IMPLICIT = ";mc_implicit_request"
ELEMENTS = {EMERGENCY: "emergency", IMMINENT_PERIL: "imminentperil"}
PRIORITIES = {NORMAL: "mcpttp.0", IMMINENT_PERIL: "mcpttp.14", EMERGENCY: "mcpttp.15"}


class Phone(Control):
    """Each SIP exchange is one run of SIPp, and the dialog is kept here between them."""

    def __init__(self, own, folder, name, host, kind):
        super().__init__(host, PARTICIPANT)
        self.id, self._name = user(name), name
        keys = {"name": name, "id": self.id, "kind": kind}
        self._run = lambda scenario, *flags, **more: own(
            sipp.Run(folder, scenario, host, "-m", "1", *flags, **keys, **more)
        )
        self._dialog = {"target": PSI, "to": f"<{PSI}>", "number": 0}
        self._is_in_call = False
        self._run("register", SERVER, "-au", name, "-ap", SECRET).finish()

    def invite(self, control="", call_type=NORMAL, ending=None):
        """Returns the 200."""
        values = {ELEMENTS[ending]: False} if ending else {}
        if call_type != NORMAL:
            values = {
                ELEMENTS[call_type]: True,
                **({"alert": False} if call_type == EMERGENCY else {}),
            }
        keys = {"indicators": sipp.indicators(**values), "priority": PRIORITIES[call_type]}
        answer = self._request("invite", control=control, **keys)[200]
        assert "isfocus" in answer["Contact"]
        assert int(answer["Session-Expires"].partition(";")[0]) <= 1800
        assert answer.control["mc_priority"] <= 50
        self._dialog |= {"target": answer.contact, "to": answer["To"]}
        self._is_in_call = True
        self.connect(answer)
        return answer

    def answer(self):
        """Returns a function that waits for the exchange, and gives its messages."""
        tag = "" if self._is_in_call else f";tag={self._name}"
        run = self._run("answer", tag=tag, control="").listening()

        def finish(caller):
            messages = run.finish()
            invite = messages["INVITE"]
            assert self.id in invite["To"]
            assert "isfocus" in invite["Contact"]
            assert invite["Session-Expires"]
            assert invite["P-Asserted-Service"] == ICSI
            names = "mcvideo-request-uri", "mcvideo-calling-user-id", "mcvideo-calling-group-id"
            assert [invite.info[name] for name in names] == [self.id, caller.id, GROUP]
            self._is_in_call = True
            self.connect(invite)
            return messages

        return finish

    def leave(self, ending=None):
        """`ending` is a phone whose call the server must then end."""
        ended = ending and ending._run("answer-bye").listening()
        self._request("bye")
        if ended:
            ended.finish()

    def _request(self, scenario, **keys):
        self._dialog["number"] += 1
        flags = SERVER, "-cid_str", f"call-of-{self._name}"
        return self._run(scenario, *flags, **self._dialog, **keys).finish()


@pytest.fixture
def new_phones(loopback, own, tmp_path):
    """Starts a server with a group of that kind, and registers its two members."""

    def start(kind):
        lines = [f'id = "{PSI}"\nhost = "{SERVER}"\nlisten = "{SERVER}"\nplain = true']
        lines.append(f'[[group]]\nid = "{GROUP}"\nkind = "{kind}"')
        lines.append("max_transmitters = 1\nqueueing = true\npriority_levels = 255")
        for name in "ann", "bob":
            lines.append(f'[[client]]\nid = "{user(name)}"\nsecret = "{SECRET}"')
            lines.append(f'groups = ["{GROUP}"]\npriority = 100')
        (file := tmp_path / "server.toml").touch(0o600)
        file.write_text("\n".join(lines))
        server = own(Service(loopback, tmp_path / "server.log", "serve", file)).start()
        until(lambda: "serving" in server.log, "the server")
        phone = partial(Phone, own, tmp_path, kind=kind)
        return own(phone("ann", "127.0.0.2")), own(phone("bob", "127.0.0.3"))

    return start


# The pre-arranged call


def receive(viewer, talker, stream):
    viewer.expect("Notification", user=talker.id, mode=1, **stream)
    viewer.send("Receive Media Request", user=viewer.id, indicator=NORMAL, **stream)
    viewer.acknowledge(viewer.expect("Receive Media Response", True, user=viewer.id, result=1))
    assert talker.speak(stream["audio"]) == viewer.listen()


def end(talker):
    """Returns the response."""
    talker.send("End Request", user=talker.id)
    return talker.expect("End Response", True, user=talker.id)


def lose_stream(viewer, stream):
    viewer.expect("End Notify", **stream)  # which the case leaves out
    viewer.expect("Reception End Request", **stream)
    viewer.send("Reception End Response", **stream)


def test_a_prearranged_call(new_case, new_phones):
    with new_case("6.1") as case:
        case.skip(1, 8)
        ann, bob = new_phones("prearranged")
        with case.steps(9, 15):
            answered = bob.answer()
            answer = ann.invite(IMPLICIT + ";mc_granted")
            called = answered(ann)
            assert called["INVITE"].info["session-type"] == "prearranged"
            assert called["INVITE"].time < answer.time
            assert {"mc_implicit_request", "mc_granted"} <= answer.control.keys()
            stream = {medium: answer.control[f"mc_{medium}_ssrc"] for medium in ("audio", "video")}
        with case.steps(16, 19):
            receive(bob, ann, stream)
        with case.steps(20, 25):
            ann.acknowledge(end(ann))
            lose_stream(bob, stream)
            bob.expect("Idle")
            ann.expect("Idle")
        with case.steps(26, 32):
            ann.send("Request", priority=0, user=ann.id, indicator=NORMAL)
            stream = ann.acknowledge(ann.expect("Granted", True, priority=0)).stream
            receive(bob, ann, stream)
        with case.steps(33, 38):
            bob.send("Request", priority=50, user=bob.id, indicator=NORMAL)
            ann.expect("Revoked", cause=4)
            end(ann)
            lose_stream(bob, stream)
            stream = bob.acknowledge(bob.expect("Granted", True, priority=50)).stream
        with case.steps(39, 42):
            receive(ann, bob, stream)
        with case.steps(43, 46):
            ann.send("Request", priority=0, user=ann.id, indicator=NORMAL)
            ann.expect("Queue Position Info", position=1)
            ann.send("Queue Position Request", user=ann.id)
            ann.expect("Queue Position Info", position=1)
        with case.steps(47, 54):
            bob.acknowledge(end(bob))
            lose_stream(ann, stream)
            stream = ann.expect("Granted", True, priority=0).stream
            receive(bob, ann, stream)
        with case.steps(55, 60):
            ann.acknowledge(end(ann))
            lose_stream(bob, stream)
            bob.expect("Idle")
            ann.expect("Idle")
        with case.steps(61, 64):
            ann.leave(ending=bob)


# The chat calls. The comments name the procedures of ETSI TS 104 152-1 annex A.


def join(phone):
    """A.4.1.6 and A.4.2.1, option a"""
    assert "mc_implicit_request" not in phone.invite().control
    phone.expect("Idle", indicator=NORMAL)


def raise_call(ann, bob, call_type):
    """A.4.1.1, A.4.1.4, A.4.2.1 and A.4.3.3, option b.ii. Returns the stream."""
    answered = bob.answer()
    control = ann.invite(IMPLICIT, call_type).control
    assert "mc_implicit_request" in control
    assert "mc_granted" not in control
    invite = answered(ann)["INVITE"]
    assert invite.info["session-type"] == "chat"
    assert invite.info[f"{ELEMENTS[call_type]}-ind"] == "true"
    assert invite["Resource-Priority"] == PRIORITIES[call_type]
    return start(ann, bob, call_type)


def lower_call(ann, bob, call_type):
    """A.4.1.1, option a"""
    answered = bob.answer()
    ann.invite(ending=call_type)
    assert answered(ann)["INVITE"].info[f"{ELEMENTS[call_type]}-ind"] == "false"
    ann.expect("Idle", indicator=NORMAL)
    bob.expect("Idle", indicator=NORMAL)


def request(ann, bob, call_type):
    """A.3.7 and A.4.2.4. Returns the stream."""
    ann.ask("Request", priority=0, user=ann.id, indicator=call_type)
    return start(ann, bob, call_type, ack=True)


def start(ann, bob, call_type, ack=None):
    stream = ann.acknowledge(ann.expect("Granted", True, indicator=call_type)).stream
    fields = {"talker": ann.id, "alias": None, "indicator": call_type, **stream}
    bob.acknowledge(bob.expect("Notification", ack, mode=int(call_type == NORMAL), **fields))
    if call_type != NORMAL:
        assert ann.speak(stream["audio"]) == bob.listen()
    return stream


def release(ann, bob, call_type, stream):
    """A.3.8, A.4.2.5 and A.4.3.8"""
    ann.ask("End Request", user=ann.id)
    ann.acknowledge(ann.expect("End Response", True))
    bob.acknowledge(bob.expect("End Notify", True, talker=ann.id, **stream))
    ann.expect("Idle", indicator=call_type)
    bob.expect("Idle", indicator=call_type)


def test_a_chat_call_goes_up_and_down(new_case, new_phones):
    ann, bob = new_phones("chat")
    with new_case("5.1.2.1") as case:
        with case.steps(1, 2):
            join(ann)
            join(bob)

        def go_up_and_down(call_type):
            release(ann, bob, call_type, raise_call(ann, bob, call_type))
            release(ann, bob, call_type, request(ann, bob, call_type))
            lower_call(ann, bob, call_type)

        with case.steps(3, 7):
            go_up_and_down(EMERGENCY)
        with case.steps(8, 9):
            release(ann, bob, NORMAL, request(ann, bob, NORMAL))
        with case.steps(10, 14):
            go_up_and_down(IMMINENT_PERIL)
        with case.steps(15):
            ann.leave(ending=bob)


def test_an_ordinary_chat_call(new_case, new_phones):
    ann, bob = new_phones("chat")
    join(bob)  # the case's far server grants a lone client's request, and 6.3.4.3.3 does not
    with new_case("5.1.2.2") as case, case.steps(1, 4):
        join(ann)
        release(ann, bob, NORMAL, request(ann, bob, NORMAL))
        ann.leave(ending=bob)


@pytest.mark.parametrize(
    ("number", "call_type"),
    [
        ("5.1.2.3", EMERGENCY),
        ("5.1.2.5", EMERGENCY),
        ("5.1.2.6", IMMINENT_PERIL),
        ("5.1.2.8", IMMINENT_PERIL),
    ],
)
def test_a_client_starts_an_urgent_chat_call(new_case, new_phones, number, call_type):
    """One process is both functions, so the cases of each type differ only in their number."""
    ann, bob = new_phones("chat")
    with new_case(number) as case, case.steps(1, 4):
        release(ann, bob, call_type, raise_call(ann, bob, call_type))
        request(ann, bob, call_type)
        ann.leave(ending=bob)


@pytest.mark.parametrize(
    ("number", "call_type"), [("5.1.2.4", EMERGENCY), ("5.1.2.7", IMMINENT_PERIL)]
)
def test_a_client_is_called_to_an_urgent_chat_call(new_case, new_phones, number, call_type):
    ann, bob = new_phones("chat")
    with new_case(number) as case, case.steps(1, 3):
        release(ann, bob, call_type, raise_call(ann, bob, call_type))
        ann.leave(ending=bob)
