"""Real gateways behind Kamailio, and tshark's reading of all that passes it."""

import os
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from offnet.config.gateway import read_gateway
from offnet.fleet import authority
from tests.slow.network.teams import edit, gateway_file, talk
from tests.support.network import Namespace
from tests.support.sites import Sites
from tests.support.waiting import PATIENCE, until

PROXY = "198.51.100.2"  # as in kamailio.cfg


class Kamailio:
    """It has an authority of its own, and checks the server's certificate against the fleet's."""

    def __init__(self, host, folder, fleet_authority):
        self._host, self._folder, self._process = host, folder, None
        signer = authority.new_authority()
        self.authority, certified = signer.certificate_text, authority.issue(signer, PROXY)
        (folder / "own.pem").write_text(certified.key_text + certified.certificate_text)
        (folder / "fleet.pem").write_text(fleet_authority)
        both = f"method = TLSv1.2+\ncertificate = {folder}/own.pem\nprivate_key = {folder}/own.pem"
        checks = (
            f"verify_certificate = yes\nrequire_certificate = yes\nca_list = {folder}/fleet.pem"
        )
        text = f"[server:default]\n{both}\n[client:default]\n{both}\n{checks}\n"
        (folder / "tls.cfg").write_text(text)

    def start(self):
        command = ["setpriv", "--pdeathsig", "TERM", "kamailio", "-DD", "-E", "-Y", self._folder]
        command += ["-f", Path(__file__).with_name("kamailio.cfg")]
        command += ["-A", f'FOLDER="{self._folder}"', "-A", f'TLS_CONFIG="{self._folder}/tls.cfg"']
        with (self._folder / "log").open("ab") as log, self._host.entered():
            self._process = subprocess.Popen(command, stdout=log, stderr=log, process_group=0)

    def stop(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait(PATIENCE)
        self._process = None

    def read(self, wanted, *fields):
        """tshark's fields for each packet that the display filter matches."""
        rows = []
        for capture in self._folder.glob("*.pcap"):
            command = ["tshark", "-n", "-r", capture, "-d", "udp.port==5061,sip", "-Y", wanted]
            command += ["-T", "fields", *(f"-e{field}" for field in fields)]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            assert not done.returncode or "cut short" in done.stderr, done.stderr  # being written
            rows += done.stdout.splitlines()
        return [tuple(row.split("\t")) for row in rows]

    def close(self):
        if self._process:
            self.stop()
        print(f"--- kamailio\n{(self._folder / 'log').read_text()[-6000:]}")


@pytest.fixture
def proxied(network, short_path):
    """Two sites, yet to be started, whose gateways go through the running proxy."""
    with ExitStack() as resources:
        sites = Sites(resources, short_path, [["alpha", "base+"], ["hq+"]])
        resources.callback((host := Namespace()).close)
        sites.internet.ip(
            f"link add proxy type veth peer name eth0 netns {host.path}",
            "link set proxy master wan up",
        )
        host.ip("link set lo up", f"address add {PROXY}/24 dev eth0", "link set eth0 up")
        (folder := short_path / "kamailio").mkdir()
        proxy = Kamailio(host, folder, read_gateway(str(gateway_file(sites["hq"]))).authority)
        for name in sites.gateways:
            file, begin = gateway_file(sites[name]), "-----BEGIN"
            edit(file, begin, proxy.authority + begin)
            edit(file, "sip_port", f'proxy = "{PROXY}"\nsip_port')
        proxy.start()
        resources.callback(proxy.close)
        yield sites, proxy


@pytest.mark.parametrize("kind", ["chat", "prearranged"])
def test_talk_crosses_and_tshark_finds_no_fault(proxied, kind):
    sites, proxy = proxied
    edit(sites.directory / "server.toml", 'kind = "chat"', f'kind = "{kind}"')
    alpha, _, hq = sites.start().values()
    assert sites.server.log.count(f"registered from {PROXY}") >= 2
    talk(alpha, hq)
    talk(hq, alpha, emergency=True)

    # A change to the group makes the server end its call.
    edit(sites.directory / "server.toml", "queueing = false", "queueing = true")
    sites.server.process.send_signal(signal.SIGHUP)
    agreed = f'sip.CSeq.method == "BYE" && sip.Status-Code == 200 && ip.src == {PROXY}'
    until(lambda: len(proxy.read(agreed, "ip.dst")) == 2, "both gateways to accept a BYE")
    sites.wait_for_server()
    talk(alpha, hq)
    assert sites.gateways["base"].stop() == 0
    until(lambda: len(proxy.read(agreed, "ip.dst")) == 3, "the server to accept a BYE")

    def answered():
        return {method for (method,) in proxy.read("sip.Status-Code == 200", "sip.CSeq.method")}

    methods = {"REGISTER", "PUBLISH", "SUBSCRIBE", "NOTIFY", "INVITE", "MESSAGE", "OPTIONS", "BYE"}
    until(lambda: answered() == methods, "a 200 to each kind of request")
    assert proxy.read(f'sip.Method == "ACK" && sip.Route contains "{PROXY}"', "frame.number")
    assert proxy.read('sdp.media.proto == "udp" && xml', "frame.number")
    # A bad line of SDP is only a note to tshark, so allow no remark of any severity.
    assert proxy.read("!sip || _ws.malformed || _ws.expert", "sip.CSeq", "_ws.expert.message") == []


def test_the_gateways_return_after_the_proxy_or_the_server_restarts(proxied):
    sites, proxy = proxied
    alpha, _, hq = sites.start().values()
    for service in proxy, sites.server:
        service.stop()
        sites.wait_for_server(connected=False)
        service.start()
        sites.wait_for_server()
        talk(alpha, hq)
