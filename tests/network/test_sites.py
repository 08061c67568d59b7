"""Two sites and their server, as real processes in network namespaces."""

import signal
from contextlib import ExitStack

import pytest

from offnet.cli import main
from offnet.config import load
from tests.support.sites import Sites
from tests.support.waiting import until


@pytest.fixture
def new_sites(network, short_path):
    with ExitStack() as resources:
        yield lambda *sites: Sites(resources, short_path, sites).start()


def ports(radio):
    return load(radio.config).groups[0]


def test_talk_alerts_and_messages_cross_and_the_sites_outlast_the_server(
    new_sites, new_source, new_sink
):
    sites = new_sites(["alpha", "base+"], ["hq+"])
    alpha, base, hq = sites.values()
    new_source(ports(alpha).audio_in, "the words of alpha", alpha.host)
    heard = new_sink(ports(hq).audio_out[0], hq.host)

    assert alpha.press()["event"] == "granted"
    until(lambda: heard.marks().count("the words of alpha") > 20, "alpha at headquarters")
    assert hq.on_air() == base.on_air() == [alpha.id]
    assert sites.tap.packets()
    assert not any(b"the words" in packet.payload for packet in sites.tap.packets())

    assert hq.press()["event"] == "rejected"
    assert hq.press(emergency=True)["event"] == "granted"
    alpha.events.event("revoked")
    until(lambda: alpha.on_air() == [hq.id], "the far emergency")
    until(lambda: {*hq.status()["alert"]["received_by"]} == {alpha.id, base.id}, "the receipts")
    assert [alarm["id"] for alarm in alpha.status()["alarms"]] == [hq.id]
    hq.release()
    until(lambda: not alpha.on_air(), "the end")

    sites.server.stop(signal.SIGKILL)
    sites.wait_for_server(connected=False)
    assert hq.ask("alert", action="cancel")["ok"]
    assert hq.ask("send", text="Pull back")["ok"]
    assert alpha.press()["event"] == "granted"
    alpha.events.event("network", unheard=True)

    sites.server.start()
    until(lambda: hq.on_air() == [alpha.id], "alpha, who has talked on")
    until(lambda: not alpha.status()["network"]["unheard"], "alpha to be told")
    until(lambda: alpha.ask("messages")["messages"], "the message")
    until(lambda: not alpha.status()["alarms"], "the cancellation that was missed")
    assert {each["id"] for each in alpha.status()["roll"]} == {base.id, hq.id}


def test_a_second_gateway_stands_by_and_an_update_crosses(new_sites):
    sites = new_sites(["base+", "spare+", "lost"], ["hq+"])
    base, spare, lost, hq = sites.values()
    assert ports(lost).gateway
    with hq.host.entered():
        assert main(["gateway", "--config", str(hq.config)]) == 2  # one is running already
    assert hq.press()["event"] == "granted"
    until(lambda: lost.on_air() == [hq.id], "headquarters")
    carrier = "base" if "base" in lost.status()["network"]["gateway"] else "spare"
    sites.gateways[carrier].stop(signal.SIGKILL)
    until(lambda: carrier not in lost.status()["network"]["gateway"], "the other gateway")
    until(
        lambda: any(
            t["source"] != sites.hosts[carrier].ipv4 for t in lost.status()["transmitters"]
        ),
        "its talk",
    )
    hq.release()

    update = sites.provision(without=["lost"]) / "update.offnet"
    assert main(["update", str(update), "--socket", str(hq.socket)]) == 0
    for radio in base, spare:
        until(lambda radio=radio: radio.ask("status")["fleet"]["revision"] == 2, "the update")
    other = "spare" if carrier == "base" else "base"
    until(lambda: "keys changed" in sites.gateways[other].log, "the gateway to follow its radio")
    assert sites.gateways[other].stop() == 0
    assert hq.press()["event"] == "granted"
    hq.events.event("network", connected=True, unheard=True)  # it is alone at the server
