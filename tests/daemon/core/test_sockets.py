import math
import socket

import pytest

from tests.support.waiting import until

GROUPS = ["239.255.58.1", "ff15::58:1", "ff02::58:1"]


def on(host, air, address):
    source = host.ipv6 if ":" in address else host.ipv4
    return air._replace(interface=host.interface, source=source, address=address)


def test_private_calls_on_loopback_share_a_port(new_channel, air, heard, own):
    one, two, three, four = (
        new_channel(air._replace(address=f"127.0.0.{n}")) for n in (2, 1, 4, 3)
    )
    stranger = own(socket.socket(type=socket.SOCK_DGRAM))
    stranger.bind(("127.0.0.9", 0))
    stranger.sendto(b"stranger", ("127.0.0.1", air.control_port))
    assert all([one.send(b"1"), two.send(b"2"), three.send(b"3")])
    assert heard(3) == {
        (two, b"1", "127.0.0.1"),
        (one, b"2", "127.0.0.2"),
        (four, b"3", "127.0.0.3"),
    }


@pytest.mark.parametrize("group", GROUPS)
def test_groups_sharing_a_port_stay_apart(network, new_channel, air, heard, group):
    a, b = network.host(), network.host()
    alpha, bravo = new_channel(on(a, air, group), a), new_channel(on(b, air, group), b)
    new_channel(on(b, air, group + "0"), b)
    direct = new_channel(on(a, air, bravo.air.source), a)
    assert all([alpha.send(b"group"), direct.send(b"unicast")])
    assert heard(1) == {(bravo, b"group", alpha.air.source)}


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_a_private_call_hears_only_its_peer(network, new_channel, air, heard, family):
    a, b, c = (network.host() for _ in range(3))
    alpha, charlie = (new_channel(on(host, air, getattr(b, family)), host) for host in (a, c))
    bravo = new_channel(on(b, air, getattr(a, family)), b)
    assert all([charlie.send(b"charlie"), alpha.send(b"alpha")])
    assert heard(1) == {(bravo, b"alpha", getattr(a, family))}


@pytest.mark.parametrize("group", GROUPS)
def test_only_the_configured_interface_is_used(network, new_channel, air, heard, group):
    a, b = network.host(), network.host()
    a.ip(
        "link add other0 type veth peer name other1",
        "address add 198.51.100.1/24 dev other0",
        "address add fe80::1/64 dev other0 nodad",
        "link set other0 up",
        "link set other1 up",
        "route add default dev other0",
    )
    source = "fe80::1%other0" if ":" in group else "198.51.100.1"
    other = air._replace(interface="other0", source=source, address=group)
    stray, its_neighbour = new_channel(other, a), new_channel(other, a)
    alpha, bravo = new_channel(on(a, air, group), a), new_channel(on(b, air, group), b)
    assert all([stray.send(b"stray"), alpha.send(b"alpha")])
    assert heard(2) == {
        (its_neighbour, b"stray", source.partition("%")[0]),
        (bravo, b"alpha", alpha.air.source),
    }


@pytest.mark.parametrize("address", [*GROUPS[:2], "192.0.2.2", "2001:db8::2"])
def test_ttl_and_dscp_are_on_the_wire(network, new_channel, air, run_until, address):
    a, _peer = network.host(), network.host()
    alpha = new_channel(on(a, air, address)._replace(ttl=7, control_dscp=40, video_dscp=34), a)
    alpha.send(b"x")
    alpha.open_gate(math.inf)
    run_until(lambda _: network.wire(air.control_port) and network.wire(air.video_port))
    marks = {(packet.port, packet.ttl, packet.dscp) for packet in network.wire()}
    assert marks == {(air.control_port, 7, 40), (air.video_port, 7, 34)}


@pytest.mark.parametrize("group", GROUPS[:2])
def test_a_recreated_interface_can_be_attached_again(network, new_channel, air, heard, group):
    a, b = network.host(), network.host()
    alpha, bravo = new_channel(on(a, air, group), a), new_channel(on(b, air, group), b)
    a.unplug()
    assert not alpha.send(b"lost")
    a.plug()
    with a.entered():
        alpha.attach(alpha.air)
    assert all([alpha.send(b"a"), bravo.send(b"b")])
    assert heard(2) == {(bravo, b"a", alpha.air.source), (alpha, b"b", bravo.air.source)}


def test_a_control_datagram_that_waits_for_the_link_is_a_backlog(network, new_channel, air):
    a = network.host()
    alpha = new_channel(on(a, air, GROUPS[0]), a)
    assert alpha.send(bytes(1000))
    until(lambda: not alpha.has_backlog())
    shaper = "tc qdisc add dev air0 root tbf rate 40kbit burst 1600 limit 100000"
    a.run(*shaper.split())
    assert all(alpha.send(bytes(1000)) for _ in range(4))
    assert alpha.has_backlog()
    until(lambda: not alpha.has_backlog())
    assert len(network.wire(air.control_port)) == 5
