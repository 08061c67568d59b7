"""Interfaces that come late, bounce, change address or are made anew."""

from tests.support.waiting import until


def test_the_daemon_outlives_its_link_and_never_grants_without_one(network, new_radio, new_group):
    group, host = new_group(), network.host(plugged=False)
    alpha = new_radio("alpha", group, host=host).start()
    bravo = new_radio("bravo", group, host=network.host()).start()

    def refuses(reason):
        until(lambda: alpha.status()["link"]["reason"] == f"interface air0 {reason}", reason)
        answer = alpha.press(emergency=True)
        assert (answer["event"], answer["reason"]) == ("rejected", f"interface air0 {reason}")
        assert f"fire: waiting for the link: interface air0 {reason}" in alpha.log

    def works(address):
        until(lambda: alpha.status()["link"]["address"] == address, "the link")
        until(lambda: bravo.status()["link"]["up"])
        for talker, listener in (alpha, bravo), (bravo, alpha):
            assert talker.press()["event"] == "granted"
            until(lambda: listener.on_air() == [talker.id])  # noqa: B023
            talker.release()
            until(lambda: listener.on_air() == [])  # noqa: B023
        assert address in {packet.source for packet in network.wire()}

    refuses("does not exist")
    host.plug()
    alpha.events.event("link", up=True)
    works(host.ipv4)
    host.ip("link set air0 down")
    refuses("is down")
    host.ip("address flush dev air0", "link set air0 up")
    refuses("has no IPv4 address")
    host.ip("address add 192.0.2.77/24 dev air0")
    works("192.0.2.77")

    alpha.freeze()  # so that all it can see of the change is the interface's new index
    host.unplug()
    host.ipv4 = "192.0.2.77"
    host.plug()
    until(host.is_running)
    alpha.thaw()
    works("192.0.2.77")

    assert alpha.press()["event"] == "granted"
    host.ip("link set air0 down")
    alpha.events.event("released", reason="interface air0 is down")
    assert not alpha.status()["transmitting"]


def test_a_tentative_ipv6_address_is_awaited(network, new_radio, new_group):
    host = network.host()
    radio = new_radio("alpha", new_group(address="ff15::58"), host=host).start()
    until(lambda: radio.status()["link"]["up"])
    host.ip("address flush dev air0", "address add 2001:db8::77/64 dev air0")
    until(lambda: radio.status()["link"]["address"] == "2001:db8::77")
    assert radio.press()["event"] == "granted"
    assert {packet.source for packet in network.wire()} == {"2001:db8::77"}


def test_no_grant_when_the_kernel_refuses_every_request(network, new_radio, new_group):
    host = network.host()
    host.ip("rule add to ff15::58 prohibit priority 0", "rule delete table local", family=6)
    radio = new_radio("alpha", new_group(address="ff15::58"), host=host).start()
    until(lambda: radio.status()["link"]["up"])
    answer = radio.press()
    assert answer["event"] == "rejected"
    assert answer["reason"].startswith("cannot send on air0: ")
    assert not radio.status()["transmitting"]
    assert network.wire() == []


def test_an_address_with_a_label_is_used(network, new_radio, new_group):
    host = network.host()
    host.ip("address flush dev air0", "address add 169.254.7.7/16 dev air0 label air0:avahi")
    radio = new_radio("alpha", new_group(), host=host).start()
    until(lambda: radio.status()["link"]["address"] == "169.254.7.7")
    assert radio.press()["event"] == "granted"
