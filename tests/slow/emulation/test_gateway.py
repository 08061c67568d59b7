"""A gateway's card on an Ethernet cable. The cable's other end is a router and the server."""

import pytest

from tests.slow.emulation.machine import CARD, flash, provision, switched_on, until, with_wifi

ROSTER = "name,groups,interface,gateway\nalpha,fire,wlan0,yes\nbravo,fire,wlan1,\n"
ROUTER = "192.0.2.1"
TWO_PORTS = " ".join(
    f"-netdev hubport,id=p{n},hubid=0 -device virtio-net-pci,netdev=p{n},romfile=" for n in (0, 1)
)
START_FAR_SIDE = rf"""
ip netns add far
ip link set eth1 netns far
ip -n far address add {ROUTER}/24 dev eth1
ip -n far link set eth1 up
ip -n far link set lo up
systemd-run -p NetworkNamespacePath=/run/netns/far \
    dnsmasq -k -p0 -C/dev/null --dhcp-range=192.0.2.10,192.0.2.20
mkdir /run/systemd/system/offnet-server.service.d
printf '[Service]\nNetworkNamespacePath=/run/netns/far\n' \
    >/run/systemd/system/offnet-server.service.d/far.conf
systemctl daemon-reload
install -m 600 /boot/firmware/server.toml /etc/offnet/
systemctl start offnet-server
ip link set eth0 down; ip link set eth0 up
"""


@pytest.fixture(scope="module")
def machine(full_image, tmp_path_factory):
    cards = provision(tmp_path_factory.mktemp("cards"), ROSTER, "--server", ROUTER)
    card = flash(full_image, cards, "alpha", [("server.toml", cards / "server.toml")])
    quiet = " ".join(f"systemd.mask=offnet-{unit}.service" for unit in ("feed", "play"))
    devices = f"-smp 2 {TWO_PORTS} -rtc base=2015-01-01"
    with switched_on(full_image, card, f"rw {quiet} {with_wifi(2)}", devices) as machine:
        machine.await_start()
        machine.start_beside("bravo", "wlan1")
        machine.sh(START_FAR_SIDE)
        yield machine
    card.unlink()


@pytest.fixture
def gateway(machine):
    yield machine
    print(machine.log())


def is_connected(machine):
    network = machine.status("bravo")["groups"][0].get("network")
    return bool(network and network["connected"])


def test_the_port_gets_a_default_route_and_the_radios_link_stays_closed(gateway):
    gateway.wait(f"ip route show default | grep 'via {ROUTER} dev eth0'", 200)
    assert gateway.sh("cat /proc/sys/net/ipv4/conf/*/forwarding | sort -u") == "0"
    assert "unmanaged" in gateway.sh("nmcli -g GENERAL.STATE device show wlan0")


def test_the_secret_has_left_the_card(gateway):
    gateway.sh(f"! test -e {CARD}/gateway.toml")
    assert gateway.sh("stat -c %U:%G:%a /etc/offnet/gateway.toml") == "root:offnet:640"


def test_both_units_work_in_their_sandboxes(gateway):
    until(lambda: is_connected(gateway), "the other radio knows of the server", 300)
    for unit in "offnet-gateway", "offnet-server":
        assert gateway.unit("NRestarts", unit) == "0"
        gateway.sh(f"systemd-analyze security --threshold=20 {unit}")
    pid = gateway.unit("MainPID", "offnet-server")
    assert gateway.attempt(f"nsenter -t {pid} -m test -e /etc/offnet/fire.key")[0] == 1


def test_a_reload_reads_the_servers_new_file(gateway):
    pid = gateway.unit("MainPID", "offnet-server")
    for number in 2, 3:
        group = rf'\n[[group]]\nid = "sip:g{number}@x"\n'
        gateway.sh(f"printf '{group}' >>/etc/offnet/server.toml; systemctl reload offnet-server")
        gateway.wait(
            f"journalctl -u offnet-server | grep -c 'reloaded: groups' | grep {number - 1}"
        )
    gateway.sh("journalctl -u offnet-server | grep -o 'groups: [0-9]*' | uniq | wc -l | grep 3")
    assert gateway.unit("MainPID", "offnet-server") == pid


def test_a_card_that_no_longer_lists_the_gateway_switches_it_off(gateway):
    assert gateway.unit("ActiveState", "offnet-gateway") == "active"
    gateway.sh(f"sed -i /^gateway/d {CARD}/network.toml; systemctl restart offnet-boot")
    until(lambda: gateway.unit("ActiveState", "offnet-gateway") == "inactive", "it is off")
    gateway.sh("! test -e /etc/offnet/gateway.toml")
