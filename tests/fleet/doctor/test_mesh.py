"""Hops, firewalls and shared addresses. tests/slow/emulation has a real mesh."""

import subprocess

import pytest

from offnet.fleet import commands
from offnet.wire import batman
from tests.support.waiting import until


def test_hops_come_from_the_time_to_live_of_each_announcement():
    def announcement(kind, ttl, node, size, at):
        packet = bytearray([kind, 15, ttl, *bytes(5), *[node] * 6]).ljust(size + 4, b"\0")
        packet[at + 1] = 4
        return bytes(packet)

    packet = announcement(0, 50, 1, 24, 22) + announcement(4, 48, 2, 20, 14) + b"\0\x0f"
    assert list(batman.originators(packet)) == [("01:" * 5 + "01", 1), ("02:" * 5 + "02", 3)]


def test_an_802_11s_path_has_its_hops():
    table = (
        "DEST ADDR         NEXT HOP          IFACE\tSN\tMETRIC\tFLAGS\tHOP_COUNT\tPATH_CHANGE\n"
        "02:00:00:00:02:00 02:00:00:00:01:00 wlan0\t7\t342\t0x15\t2\t1\n"
        "02:00:00:00:03:00 00:00:00:00:00:00 wlan0\t0\t0\t0x2\t0\t0\n"
    )
    assert (commands.mesh_hops(table), commands.mesh_hops("")) == ({"02:00:00:00:02:00": 2}, {})


@pytest.mark.parametrize(
    ("rules", "warns"),
    [
        ("policy drop; udp dport 20032-20035 accept", True),
        ("policy accept; ip protocol igmp drop", True),
        ("policy drop; ip protocol igmp accept", False),
        ("policy drop; iifname air0 accept", False),
        ("policy accept; tcp dport 22 drop", False),
    ],
)
def test_a_firewall_that_drops_igmp(station, doctor, rules, warns):
    radio, chain = station(), f"chain in {{ type filter hook input priority 0; {rules}; }}"
    with radio.host.entered():
        subprocess.run(["nft", f"table inet wall {{ {chain}; }}"], check=True)
    assert ("inet wall in ip protocol igmp" in doctor(radio).at("warning", "firewall")) is warns


def test_two_radios_with_one_address_hear_each_other_and_say_so(station, doctor):
    alpha, bravo = station(), station("bravo")

    def run(radio, command):
        with radio.host.entered():
            subprocess.run(["sh", "-ec", command], check=True)

    for radio in alpha, bravo:
        run(radio, "sysctl -qw net.ipv4.conf.air0.accept_local=0")
        run(radio, "ip -4 address flush dev air0; ip address add 192.0.2.77/24 dev air0")
    assert "accept_local=1" in doctor(alpha).at("warning", "routes")
    for radio in alpha, bravo:
        run(radio, "sysctl -qw net/ipv4/conf/air0/accept_local=1")
        radio.start()
    assert (alpha.press()["event"], bravo.press()["event"]) == ("granted", "rejected")
    for radio in alpha, bravo:
        until(lambda at=radio: "duplicate address" in doctor(at).at("warning", "link"))
