"""The real `offnet serve` and real uplinks, over loopback."""

import os
import re
import signal
import socket
import ssl
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from offnet.config.gateway import group_id
from offnet.daemon import core
from offnet.daemon.reactor import Reactor, earliest
from offnet.errors import OffnetError
from offnet.fleet import authority
from offnet.network import documents, sdp, sip, stack
from offnet.network.agent import Agent
from offnet.network.client import GatewayClient
from offnet.network.digest import Credentials
from offnet.network.uplink import Uplink
from offnet.protocol.arbitration import Rank
from offnet.protocol.schedule import Schedule
from tests.network.virtual import CHAT, PREARRANGED, PSI, gateway_settings, rtp, secret, user
from tests.support.ports import Ports
from tests.support.sites import Service
from tests.support.waiting import PATIENCE, until

FLEET = authority.new_authority()


class Bench(Service):
    def __init__(self, folder, host="127.0.0.1", plain=False, certified=None, listen=None):
        self.host, self.plain, self.file = host, plain, folder / "server.toml"
        super().__init__(None, folder / "server.log", "serve", self.file)
        self._listen, self._ports = listen or host, Ports()
        self.sip_port, self.media_port = self._ports(), self._ports()
        self.certified = certified or authority.issue(FLEET, host)
        self.reactor, self.uplinks = Reactor(core.Loop()), []
        self.write("north", "south")

    def write(self, *names, gateway=True):
        lines = [
            f'id = "{PSI}"\nhost = "{self.host}"\nlisten = "{self._listen}"',
            f"sip_port = {self.sip_port}\nmedia_port = {self.media_port}",
            f"plain = {str(self.plain).lower()}",
            f'certificate = """{self.certified.certificate_text}"""',
            f'private_key = """{self.certified.key_text}"""',
            f'[[group]]\nplace = "{CHAT}"',
            f'[[group]]\nplace = "{PREARRANGED}"\nkind = "prearranged"',
        ]
        for name in names:
            lines.append(f'[[client]]\nid = "{user(name)}"\nsecret = "{secret(name)}"')
            lines.append(f"gateway = {str(gateway).lower()}")
            lines.append(f"groups = {[group_id(CHAT), group_id(PREARRANGED)]}")
        self.file.touch(0o600)
        self.file.write_text("\n".join(lines))

    def launch(self):
        self._log.write_text("")
        super().start()

    def start(self):
        self.launch()
        until(lambda: "serving" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        return self

    def gateway(self, name, *places, **changes):
        usual = {"host": self.host, "sip_port": self.sip_port, "plain": self.plain}
        settings = gateway_settings(name, authority=FLEET.certificate_text, **usual | changes)
        client = GatewayClient(settings, os.urandom)
        self.uplinks.append(Uplink(client, settings, self.reactor, lambda: None))
        client.set_groups(time.monotonic(), places)
        return client

    def until(self, condition):
        def step():
            for uplink in self.uplinks:
                uplink.flush()
            soon = time.monotonic() + 0.005
            for event in self.reactor.loop.wait(earliest(self.reactor.deadline, soon)):
                self.reactor.dispatch(event.fd)
            self.reactor.run_due()
            return condition()

        return until(step)

    def talk(self, sender, receiver, place=CHAT):
        self.until(lambda: place in sender.calls and place in receiver.calls)
        out, into = sender.calls[place], receiver.calls[place]
        out.participant.request(time.monotonic(), Rank())
        self.until(lambda: out.participant.own and into.participant.receiving)
        out.send_media(packet := rtp(out.participant.own.video_ssrc, bytes(1300)))
        assert self.until(into.take_media) == [packet]

    def close(self):
        for uplink in self.uplinks:
            uplink.close()
        self.reactor.loop.close()
        self._ports.close()
        super().close()


@pytest.fixture
def bench(own, tmp_path):
    return lambda **options: own(Bench(tmp_path, **options))


def has_ipv6():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True


@pytest.mark.parametrize(
    ("host", "plain"), [("127.0.0.1", False), ("::1", False), ("127.0.0.1", True)]
)
def test_two_gateways_talk_through_it(bench, host, plain):
    if host == "::1" and not has_ipv6():
        pytest.skip("this machine has no IPv6")
    hq = bench(host=host, plain=plain).start()
    north, south = (hq.gateway(name, CHAT, PREARRANGED) for name in ("north", "south"))
    hq.talk(north, south)
    hq.talk(south, north, PREARRANGED)
    assert hq.stop(signal.SIGTERM) == 0


@pytest.mark.parametrize("listen", ["0.0.0.0", "::"])
def test_it_answers_from_the_address_that_was_dialled(bench, listen):
    if listen == "::" and not has_ipv6():
        pytest.skip("this machine has no IPv6")
    hq = bench(host="127.0.0.2", listen=listen).start()  # the kernel would choose 127.0.0.1
    north, south = hq.gateway("north", CHAT), hq.gateway("south", CHAT)
    hq.talk(north, south)
    assert south.calls[CHAT].source == ("127.0.0.2", hq.media_port)  # or NAT would drop them


def test_gateways_wait_for_it_and_return_after_it_is_killed(bench):
    hq = bench()
    north, south = hq.gateway("north", CHAT), hq.gateway("south", CHAT)
    hq.until(lambda: north.fault == f"no server answers at 127.0.0.1, port {hq.sip_port}")
    hq.start().talk(north, south)
    hq.stop(signal.SIGKILL)
    hq.until(lambda: not north.calls and not south.calls)
    hq.start().talk(south, north)


def test_sighup_cuts_off_a_removed_gateway_and_survives_a_bad_file(bench):
    hq = bench().start()
    north, south = hq.gateway("north", CHAT), hq.gateway("south", CHAT)
    hq.talk(north, south)
    call = south.calls[CHAT]
    hq.file.write_text("host = ")
    hq.process.send_signal(signal.SIGHUP)
    hq.until(lambda: "not reloaded" in hq.log)
    hq.write("south")
    hq.process.send_signal(signal.SIGHUP)
    hq.until(lambda: "it was removed" in (north.fault or ""))
    assert south.calls[CHAT] is call
    assert not call.participant.receiving


@pytest.mark.parametrize("fault", ["authority", "name"])
def test_a_gateway_refuses_the_wrong_certificate(bench, fault):
    signer, name = (
        (FLEET, "127.0.0.2") if fault == "name" else (authority.new_authority(), "127.0.0.1")
    )
    hq = bench(certified=authority.issue(signer, name)).start()
    north = hq.gateway("north", CHAT)
    why = "for another address" if fault == "name" else "not from this fleet's authority"
    hq.until(lambda: north.fault == f"the certificate of 127.0.0.1 is {why}")
    assert "registered" not in hq.log


def stranger_asks(hq, method, size):
    """Returns the status, or None if the server hangs up."""
    request = (
        f"{method} {PSI} SIP/2.0\r\nv: SIP/2.0/TLS a.invalid;branch=z9hG4bK{method}{size}\r\n"
        f"f: <{user('north')}>;tag=1\r\nt: <{PSI}>\r\ni: {method}{size}\r\n"
        f"CSeq: 1 {method}\r\nl: {size}\r\n\r\n{'x' * size}"
    )
    context = ssl.create_default_context(cadata=FLEET.certificate_text)
    raw = socket.create_connection((hq.host, hq.sip_port), PATIENCE)
    with context.wrap_socket(raw, server_hostname=hq.host) as stranger, suppress(ConnectionError):
        stranger.sendall(request.encode())
        with stranger.makefile("rb") as lines:
            return int(line.split()[1]) if (line := lines.readline()) else None


def test_it_answers_a_stranger_and_outlives_rubbish(bench):
    hq = bench().start()
    for method, size, status in ("INVITE", 20000, 401), ("REFER", 0, 405), ("CANCEL", 0, 481):
        assert stranger_asks(hq, method, size) == status
    assert stranger_asks(hq, "MESSAGE", 40000) in (400, 413, None)
    with socket.create_connection((hq.host, hq.sip_port)) as clear:
        clear.sendall(b"no TLS at all\r\n\r\n")
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        for data in b"", b"\x80", b"\x80\xcc", b"\x80\xcc" + bytes(1400):
            udp.sendto(data, (hq.host, hq.media_port))
    hq.talk(hq.gateway("north", CHAT), hq.gateway("south", CHAT))


def test_closed_connections_leave_no_memory_behind(bench):
    """sofia-sip by itself loses about 30 KiB for each."""

    def kibibytes_after(connections):
        for _ in range(connections):
            stranger_asks(hq, "OPTIONS", 0)
        status = Path(f"/proc/{hq.process.pid}/status").read_text()
        return int(re.search(r"VmRSS:\s*(\d+)", status)[1])

    hq = bench().start()
    before = kibibytes_after(150)
    assert kibibytes_after(400) - before < 400 * 15


def test_the_wildcard_address_covers_one_that_comes_later(bench, network):
    host = network.host()
    host.ip("link set lo up")
    with host.entered():
        hq = bench(host="192.0.2.200", listen="0.0.0.0").start()
        host.ip("address add 192.0.2.200/32 dev lo")
        hq.talk(hq.gateway("north", CHAT), hq.gateway("south", CHAT))


def test_a_port_in_use_is_explained(bench):
    hq = bench()
    with socket.create_server((hq.host, hq.sip_port)):
        hq.launch()
        assert hq.process.wait(PATIENCE) == 2
    assert f"port {hq.sip_port}: Address already in use; change listen or sip_port" in hq.log


def test_over_udp_it_repeats_its_answer_and_hears_a_cancel(bench):
    """The stack's part in a pre-arranged call between two clients of another make."""
    hq = bench(plain=True)
    hq.write("north", "south", gateway=False)
    hq.start()
    with closing(UdpPhone(hq, "north")) as north, closing(UdpPhone(hq, "south")) as south:
        invite = north.invite()
        ringing = south.hear("INVITE")
        headers = [(k, v.replace("INVITE", "CANCEL")) for k, v in invite.headers if k in CANCELS]
        north.send(invite._replace(method="CANCEL", headers=tuple(headers), body=b""))
        north.hear("INVITE", 487)
        south.send(ringing.response(200, "s", [("Contact", "<sip:s@x>")]).carrying(OFFER))
        south.hear("ACK")
        south.hear("BYE")

        north.invite()
        ringing = south.hear("INVITE")
        for _ in range(2):
            south.send(ringing.response(200, "s", [("Contact", "<sip:s@x>")]).carrying(OFFER))
            south.hear("ACK")
        assert north.hear("INVITE", 200).body == north.hear("INVITE", 200).body, "until its ACK"


CANCELS = "Via", "From", "To", "Call-ID", "CSeq"
OFFER = sdp.write(sdp.Description(), ("127.0.0.1", 9), 1)


class UdpPhone:
    def __init__(self, hq, name):
        self._socket, self._id = socket.socket(type=socket.SOCK_DGRAM), user(name)
        self._socket.settimeout(PATIENCE)
        self._socket.connect((hq.host, hq.sip_port))
        credentials = Credentials(name, secret(name), os.urandom)
        self._agent = Agent(Schedule(), os.urandom, None, credentials)
        self._ask("REGISTER", to=self._id)
        credentials.learn(self.hear("REGISTER", 401))
        self._ask("REGISTER", to=self._id)
        self.hear("REGISTER", 200)
        wish = documents.Affiliation(self._id, "c", (group_id(PREARRANGED),), "")
        parts = documents.write_affiliation(wish, is_confirmed=False)
        for event in "poc-settings", "presence":
            self._ask("PUBLISH", [("Event", event)], parts)
            self.hear("PUBLISH", 200)

    def invite(self):
        info = documents.write_info(documents.Info("prearranged", group_id(PREARRANGED)))
        return self._ask("INVITE", parts={**OFFER, **info})

    def _ask(self, method, headers=(), parts=None, to=PSI):
        via = "Via", f"SIP/2.0/UDP a.invalid;rport;branch=z9hG4bK{self._agent.token()}"
        dialog = self._agent.dialog(sip.Flow(), self._id, to, PSI, f"<{self._id}>")
        self._agent.send(dialog, method, [via, *headers], parts)
        (request,) = self._agent.take()
        self.send(request)
        return request

    def send(self, message):
        self._socket.send(sip.encode(message))

    def hear(self, method, status=0):
        while True:
            message = sip.parse(self._socket.recv(65536))
            if (message.method, message.status) == (method, status):
                return message

    def close(self):
        self._socket.close()


def test_a_build_without_the_sip_stack_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "offnet.network._sofia", None)
    with pytest.raises(OffnetError, match="libsofia-sip-ua-dev"):
        stack.library()
