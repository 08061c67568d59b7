"""The interface, multicast and routes, on the real kernel."""

from pathlib import Path

import pytest

from tests.support.waiting import until


def set_rp_filter(host, mode, where="air0"):
    with host.entered():
        for name in ("all", "air0"):
            value = mode if name == where else 0
            Path(f"/proc/sys/net/ipv4/conf/{name}/rp_filter").write_text(str(value))


def test_a_healthy_radio_with_no_default_route_has_no_fault(station, doctor, new_group):
    radio = station("alpha", new_group(), new_group("six", address="ff15::58")).start()
    with radio.host.entered():
        Path("/proc/sys/net/ipv4/conf/air0/accept_local").write_text("1")  # as on a card
    report = doctor(radio)
    assert report.status == 0
    assert {f["area"] for f in report.findings if f["level"] == "warning"} == {"peers"}
    assert "192.0.2.1/24, 2001:db8::1/64" in report.at("ok", "interface")
    assert "joined 239.255.58.1 on air0" in report.at("ok", "multicast")
    assert "joined ff15::58 on air0" in report.at("ok", "multicast")

    radio.host.ip("route delete multicast ff00::/8 table local dev air0", family=6)
    fix = doctor(radio).at("fault", "routes")
    assert "no route to ff15::58" in fix
    radio.host.ip(fix.split("`")[1].removeprefix("ip -6 "), family=6)
    assert doctor(radio).status == 0

    radio.host = station("elsewhere").host  # the same name and daemon, seen from another network
    assert doctor(radio).at("fault", "multicast").count("no membership") == 2


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        (["link set air0 down"], "air0 is down => `ip link set air0 up`"),
        (["link set air0 down", "link set air0 name wlan1"], "wlan1 (down, 192.0.2.1/24)"),
        (["address delete 192.0.2.1/24 dev air0"], "air0 has no IPv4 address"),
        (["link delete air0", "link add air0 up type veth"], "air0 has no carrier"),
        (["link add br0 type bridge", "link set air0 master br0"], 'set interface = "br0"'),
    ],
)
def test_each_interface_fault_is_named_without_a_daemon(station, doctor, commands, expected):
    radio = station()
    radio.host.ip(*commands)
    assert expected in doctor(radio).at("fault", "interface")


def test_the_multicast_flag(station, doctor):
    radio = station()
    radio.host.ip("link set air0 multicast off")
    assert "`ip link set air0 multicast on`" in doctor(radio).at("warning", "multicast")


def test_a_snooping_bridge_needs_a_querier(station, doctor):
    radio = station(interface="br0")
    radio.host.ip("link add br0 type bridge mcast_snooping 1")
    assert "sends no queries" in doctor(radio).at("warning", "multicast")
    for fix in ("mcast_querier 1", "mcast_querier 0 mcast_snooping 0"):
        radio.host.ip(f"link set br0 type bridge {fix}")
        assert not doctor(radio).at("warning", "multicast")


def test_rp_filter_is_a_fault_just_when_it_makes_the_radio_deaf(station, doctor):
    alpha, bravo = station("alpha").start(), station("bravo").start()
    alpha.host.ip(
        "link add eth0 up type veth", "link set veth0 up", "route add 192.0.2.0/25 dev eth0"
    )
    set_rp_filter(alpha.host, 1, "all")
    assert bravo.press()["event"] == "granted"
    report = doctor(alpha)
    assert "the route to 192.0.2.2 is by eth0" in report.at("fault", "routes")
    assert alpha.on_air() == []

    set_rp_filter(alpha.host, 2)
    until(alpha.on_air, "bravo to be heard")
    assert doctor(alpha).status == 0
