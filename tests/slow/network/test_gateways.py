"""Real gateways behind NAT, and gateways that must be kept out."""

import signal
import time
from contextlib import ExitStack

import pytest

from offnet.config.gateway import read_gateway
from tests.slow.network.teams import edit, gateway_file, reason, talk
from tests.support.network import Namespace
from tests.support.sites import SERVER, Sites
from tests.support.waiting import until

PUBLIC, INSIDE = "198.51.100.77", "10.0.0.2"
MASQUERADE = """table ip router {
    chain out {
        type nat hook postrouting priority srcnat
        oifname outside masquerade fully-random
    }
    chain through { type filter hook forward priority 0; }
}"""


class SitesBehindNat(Sites):
    """The modem of `base` is behind a router that gives each flow a port at random."""

    def _plug_modem(self, name, number):
        if name != "base":
            super()._plug_modem(name, number)
            return
        self.router, host = self._own(Namespace()), self.hosts[name]
        self.internet.ip(
            f"link add modem{number} type veth peer name outside netns {self.router.path}",
            f"link set modem{number} master wan up",
        )
        self.router.ip(
            f"link add inside type veth peer name wwan0 netns {host.path}",
            f"address add {PUBLIC}/24 dev outside",
            "address add 10.0.0.1/24 dev inside",
            "link set outside up",
            "link set inside up",
        )
        self.router.run("sysctl", "-q", "net.ipv4.ip_forward=1")
        self.router.run("nft", "-f", "-", script=MASQUERADE)
        host.ip("link set wwan0 up")
        self.renumber(INSIDE)

    def renumber(self, address):
        self.hosts["base"].ip(
            "address flush dev wwan0",
            f"address add {address}/24 dev wwan0",
            f"route add {SERVER} via 10.0.0.1",
        )


@pytest.fixture
def new_sites(network, short_path):
    with ExitStack() as resources:
        yield lambda kind=Sites: kind(resources, short_path, [["alpha", "base+"], ["hq+"]])


def gateway_id(radio):
    return read_gateway(str(gateway_file(radio))).id


def forget(sites):
    """The old connection comes out at a new port, and the server resets it."""
    sites.router.run("conntrack", "--flush")


def forget_in_silence(sites):
    sites.router.run("nft", "add rule ip router through ct state new tcp flags != syn drop")
    forget(sites)


def change_public_address(sites):
    sites.router.ip("address flush dev outside", "address add 198.51.100.78/24 dev outside")


def change_own_address(sites):
    sites.renumber("10.0.0.3")


@pytest.mark.parametrize(
    "upset", [forget, forget_in_silence, change_public_address, change_own_address]
)
def test_a_gateway_behind_nat_rejoins_by_itself(new_sites, upset):
    sites = new_sites(SitesBehindNat).start()
    alpha, base, hq = sites.values()
    registered = f"{gateway_id(base)} registered from "
    assert registered + PUBLIC in sites.server.log
    talk(alpha, hq)
    talk(hq, alpha)

    before, began = sites.server.log.count(registered), time.monotonic()
    upset(sites)
    until(lambda: sites.server.log.count(registered) > before, "a new registration")
    print(f"{upset.__name__}: registered again after {time.monotonic() - began:.1f} s")
    talk(hq, alpha)  # first inwards, since talk outwards would open the NAT
    talk(alpha, hq)


def test_a_removed_gateway_is_locked_out_after_sighup(new_sites):
    sites = new_sites().start()
    alpha, base, hq = sites.values()
    assert hq.press()["event"] == "granted"
    until(lambda: alpha.on_air() == [hq.id], "headquarters")

    cards = sites.provision(without=["base"])
    (sites.directory / "server.toml").write_text((cards / "server.toml").read_text())
    sites.server.process.send_signal(signal.SIGHUP)
    until(lambda: "it was removed" in reason(alpha), "the site to be told")
    until(lambda: not alpha.on_air(), "headquarters to be cut off")
    until(lambda: hq.status()["network"]["connected"], "headquarters to be back in the call")
    hq.release()

    sites.gateways["base"].stop()
    sites.gateways["base"].start()
    until(lambda: sites.gateways["base"].log.count("it was removed") > 1, "a second refusal")
    assert alpha.press()["event"] == "granted"
    alpha.events.event("network", unheard=True)
    assert not hq.on_air()
    assert gateway_id(base) + " registered" not in sites.server.log.partition("reloaded")[2]


def expect_reason(sites, words):
    """Starts them all. The gateway's log and its site's radios must say it."""
    for each in sites.server, *sites.values(), *sites.gateways.values():
        each.start()
    until(lambda: words in reason(sites["alpha"]), "the site to be told")
    until(lambda: words in sites.gateways["base"].log, "the gateway's log")


def test_a_wrong_secret_is_explained(new_sites):
    sites = new_sites()
    file = gateway_file(sites["base"])
    edit(file, read_gateway(str(file)).secret, "not-the-secret-that-it-was-given")
    expect_reason(sites, "it was removed, or its secret is old")
    assert gateway_id(sites["base"]) + " registered" not in sites.server.log


def test_another_fleets_server_is_explained(new_sites):
    sites = new_sites()
    with ExitStack() as resources:
        (folder := sites.directory / "other").mkdir()
        Sites(resources, folder, [["hq+"]])
    (sites.directory / "server.toml").write_text((folder / "server.toml").read_text())
    expect_reason(sites, f"the certificate of {SERVER} is not from this fleet's authority")
    assert "registered" not in sites.server.log
