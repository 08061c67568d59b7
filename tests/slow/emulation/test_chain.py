"""Four radios on batman-adv over simulated Wi-Fi. Each hears only its neighbours."""

import json
import statistics
import time

import pytest

from offnet.media.settings import nearest_colour
from tests.slow.emulation.machine import CARD, flash, provision, switched_on, until, with_wifi

NAMES = ("alpha", "bravo", "charlie", "delta")
RADIOS = ("offnet", *NAMES[1:])  # their units
ALPHA, DELTA = "sip:alpha@offnet.invalid", "sip:delta@offnet.invalid"
ROSTER = "id,interface\n" + "".join(
    f"sip:{name}@offnet.invalid,wlan{n}\n" for n, name in enumerate(NAMES)
)
RANGES = (0b001, 0b011, 0b110, 0b100)  # two devices hear each other if they share a bit
FRAME_TIME, MAC_HEADER = 180e-6, 36  # at 6 Mbit/s: back-off, preamble and acknowledgement


def set_range(machine, number, bits):
    machine.sh(f"echo {bits} >/sys/kernel/debug/ieee80211/phy{number}/hwsim/group")


def inside(radio):
    return "" if radio == "offnet" else f"ip netns exec {radio} "


def config(radio):
    return f"--config {'' if radio == 'offnet' else f'/run/{radio}-root'}/etc/offnet/offnet.toml"


@pytest.fixture(scope="module")
def machine(full_image, tmp_path_factory):
    flags = "--network", "batman-adv", "--country", "DE", "--time-limit", "10min"
    card = flash(full_image, provision(tmp_path_factory.mktemp("cards"), ROSTER, *flags), "alpha")
    no_media = "systemd.mask=offnet-feed.service systemd.mask=offnet-play.service"
    with switched_on(full_image, card, f"rw {with_wifi(4)} {no_media}") as machine:
        machine.await_start()
        machine.sh("systemctl is-system-running --wait || true")
        for number, bits in enumerate(RANGES):
            set_range(machine, number, bits)
        for number, name in enumerate(NAMES[1:], 1):
            machine.start_beside(name, f"wlan{number}")
        yield machine
    card.unlink()


@pytest.fixture
def chain(machine):
    """With nobody on the air, and a route between the two ends."""
    for radio in RADIOS:
        machine.ask(radio, "release")
    machine.wait("ip netns exec delta batctl ping -c 1 $(cat /sys/class/net/wlan0/address)")
    for radio in "offnet", "delta":  # it has learnt that the other three listen to the group
        machine.wait(f"test $({inside(radio)}batctl tg -m | grep -c 01:00:5e:7f) = 3")
    machine.await_air(radios=RADIOS)
    yield machine
    print(machine.log())


def test_the_card_joins_by_itself_and_doctor_counts_the_hops(chain):
    assert "unmanaged" in chain.sh("nmcli -g GENERAL.STATE device show wlan0")
    assert (
        chain.sh("cat /sys/class/net/bat0/mtu; sysctl -n net.ipv4.conf.bat0.accept_local")
        == "1468\n1"
    )
    assert chain.sh("batctl multicast_fanout") == "255"
    print(chain.sh("offnet doctor"))
    findings = json.loads(chain.sh("offnet doctor --json"))["findings"]
    cell, neighbours, hops = (each["text"] for each in findings if each["area"] == "mesh")
    assert ("ad-hoc cell" in cell, neighbours.count("dBm")) == (True, 1)
    assert [part[-1] for part in hops.split(", ")] == ["1", "2", "3"]


def test_the_ends_see_each_other_the_limit_holds_and_an_emergency_pre_empts(chain):
    def start(radio, command, options, clients):
        program = f"{inside(radio)}offnet {command} {config(radio)} {options}"
        chain.sh(f"systemd-run -u media-{command}-{radio} -E HOME=/root {program}")
        until(lambda: len(chain.status(radio)["media"]["clients"]) == clients, command, 400)

    for radio, colour in ("offnet", "blue"), ("delta", "red"):
        small = "videoscale ! video/x-raw,format=RGB,width=8,height=8"
        sink = f"{small} ! filesink buffer-mode=2 location=/run/{radio}.rgb"
        start(radio, "play", f"--only video --video-sink '{sink}'", 1)
        start(radio, "feed", f"--video test:{colour} --audio none --size 64x48 --fps 5", 2)

    def seen(radio):
        pixels = bytes.fromhex(chain.sh(f"tail -c 192 /run/{radio}.rgb | od -An -v -tx1"))
        return len(pixels) == 192 and nearest_colour(pixels)

    chain.ask("offnet", "press")
    until(lambda: seen("delta") == "blue", "delta sees alpha")
    status, output, _ = chain.attempt("offnet press --socket /run/delta/control.sock")
    assert (status, "limit" in output + _) == (1, True)
    chain.await_air(ALPHA, radios=RADIOS)
    assert not seen("offnet")
    chain.ask("delta", "press", emergency=True)
    chain.await_air(DELTA, radios=RADIOS)
    until(lambda: seen("offnet") == "red", "alpha sees delta")
    chain.sh("systemctl stop 'media-*'")


def test_a_capture_of_the_wifi_has_each_message_once(chain):
    chain.sh("systemd-run -u capture tcpdump -U -Z root -i wlan0 -w /run/mesh.pcap")
    chain.wait("test -s /run/mesh.pcap")
    chain.sh("offnet press; offnet release; sleep 2; systemctl stop capture")
    text = chain.sh("offnet decode /run/mesh.pcap --key-file /etc/offnet/all.key")
    assert text.count("Transmission Request") == 3  # C201, though each went to three listeners


def test_the_group_recovers_when_a_middle_radio_dies_and_returns(chain):
    chain.ask("offnet", "press")
    chain.await_air(ALPHA, radios=RADIOS)
    chain.sh("systemctl stop charlie charlie-link; ip -n charlie link delete bat0")
    chain.sh("ip -n charlie link set wlan2 down")
    chain.await_air(radios=["delta"])
    chain.ask("delta", "press")
    chain.await_air(DELTA, radios=["delta"])
    chain.sh("systemctl start charlie-link charlie")
    back = time.monotonic()

    def agree():
        first, *others = map(chain.on_air, RADIOS)
        return len(first) == 1 and others == [first] * 3

    until(agree, "one talker is left")
    print(f"FIGURE: the group is whole {time.monotonic() - back:.1f} s after the radio's start")


def test_cells_merge_where_the_driver_ignores_the_bssid(chain):
    own = "ip netns exec delta iw dev wlan3"
    set_range(chain, 3, 0b1000)
    try:
        chain.sh("systemctl kill -s STOP delta-link")  # or it would rejoin the usual cell at once
        chain.sh(f"{own} ibss leave; {own} ibss join offnet 2437 fixed-freq 02:00:00:00:00:01")
        chain.wait(f"{own} link | grep 02:00:00:00:00:01")
        chain.sh("systemctl kill -s CONT delta-link")
        time.sleep(25)  # the supervisor has looked, and found no other cell
        chain.sh(f"{own} link | grep 02:00:00:00:00:01")
    finally:
        set_range(chain, 3, RANGES[3])
    chain.wait(f"{own} link | grep $(iw dev wlan0 link | grep -o '02:[0-9a-f:]*' | head -1)")


def sent_on_air(machine):
    """Frames and octets, of all four."""
    files = "cat /sys/class/net/wlan{}/statistics/tx_{{packets,bytes}}"
    rows = (machine.sh(inside(r) + files.format(n)).split() for n, r in enumerate(RADIOS))
    return [sum(map(int, column)) for column in zip(*rows, strict=True)]


def channel_use(machine):
    """Frames for each datagram, and the share of a 6 Mbit/s channel."""

    def datagrams():
        counters = machine.status()["groups"][0]["counters"]
        kinds = "media_sent", "control_sent", "repair_sent", "keep_alives_sent"
        return sum(counters[kind] for kind in kinds)

    machine.sh("offnet press")
    before, start = (*sent_on_air(machine), datagrams()), time.monotonic()
    machine.sh("python3 /opt/guest_measure.py talk 10")
    after, seconds = (*sent_on_air(machine), datagrams()), time.monotonic() - start
    machine.ask("offnet", "release")
    frames, octets, made = (new - old for old, new in zip(before, after, strict=True))
    busy = frames * FRAME_TIME + 8 * (octets + frames * MAC_HEADER) / 6e6
    return frames / made, busy / min(seconds, 10)


def test_access_time_and_channel_use_by_hops(chain):
    repeats = []
    for hops in 3, 2, 1:
        times = chain.sh(f"python3 /opt/guest_measure.py access /run/{RADIOS[hops]}/control.sock")
        times = [1000 * float(each) for each in times.split()]
        each, share = channel_use(chain)
        repeats.append(each)
        print(
            f"FIGURE: {hops} hops: access {statistics.median(times):.0f} ms, at worst "
            f"{max(times):.0f} ms; {each:.1f} frames a datagram; {share:.0%} of 6 Mbit/s"
        )
        if hops > 1:
            chain.sh(f"systemctl stop {RADIOS[hops]}")
            chain.wait(f"test $(batctl tg -m | grep -c 01:00:5e:7f) = {hops - 1}")
    chain.sh("systemctl start charlie delta")
    # `provision` allows for a copy to each listener. Since Linux 6.8, one packet serves several.
    shares_packets = tuple(map(int, chain.sh("uname -r").split(".")[:2])) >= (6, 8)
    assert repeats == pytest.approx([3, 2, 1] if shares_packets else [6, 3, 1], abs=0.7)


def test_a_lost_wifi_device_refuses_presses_and_reaches_the_card(chain):
    chain.sh("ip netns add drawer; iw phy phy0 set netns name drawer")
    until(lambda: not chain.status()["groups"][0]["link"]["up"], "the link is down")
    assert chain.attempt("offnet press")[0] == 1
    chain.wait(f"grep 'wlan0: waiting for it to appear' {CARD}/problem.txt", 150)
    chain.sh("ip netns exec drawer iw phy phy0 set netns 1")
    chain.wait("offnet press")
    chain.await_air(ALPHA, radios=RADIOS)
    chain.wait(f"! grep 'FAULT.*wlan0' {CARD}/problem.txt", 150)
