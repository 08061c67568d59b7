import json
import subprocess
import sys
from ipaddress import IPv4Interface

import pytest

from offnet.config.network import Network
from offnet.errors import OffnetError
from offnet.fleet.link import CELL_PERIOD, JOIN_TIME, RETRY, LinkSupervisor

ADDRESS = IPv4Interface("10.58.0.7/16")
UP = {
    "ifname": "wlan0",
    "ifindex": 3,
    "flags": ["UP", "LOWER_UP"],
    "addr_info": [{"local": "10.58.0.7", "prefixlen": 16}],
}


USUAL_CELL = "02:25:0f:98:93:be"


def scan(*cells, name="offnet", age=100):
    entry = "BSS {}(on wlan0)\n\tcapability: IBSS (0x0002)\n\tlast seen: {} ms ago\n\tSSID: {}\n"
    return "".join(entry.format(cell, age, name) for cell in cells)


class Machine:
    def __init__(self, kind="ad-hoc", interface="wlan0", **more):
        self.links, self.commands, self.refuses, self.faults = [UP], [], "nothing", []
        self.cell, self.scan = USUAL_CELL, ""
        network = Network(kind, ADDRESS, country="DE", **more)
        self.keeper = LinkSupervisor(interface, network, self.run, self.faults.append)

    def run(self, words):
        if "-json" in words:
            return json.dumps(self.links)
        answers = {
            "info": "\ttype IBSS\n",
            "link": f"Joined IBSS {self.cell} (on",
            "scan": self.scan,
        }
        if words[:2] == ["iw", "dev"] and words[3] in answers:
            return answers[words[3]]
        if self.refuses in words:
            raise OffnetError("not supported")
        self.commands.append(" ".join(words))
        return ""

    def joins(self):
        return sum(" join " in command for command in self.commands)


def test_an_ad_hoc_link_is_set_up_once_when_the_interface_appears():
    machine = Machine()
    machine.links = []
    assert machine.keeper.step(0) is None
    machine.links = [UP]
    machine.keeper.step(1)
    assert machine.keeper.step(2) >= CELL_PERIOD
    assert machine.faults == ["wlan0: waiting for it to appear; there are ", None]
    assert machine.commands == [
        "rfkill unblock wlan",
        "iw reg set DE",
        "ip link set dev wlan0 down",
        "iw dev wlan0 set type ibss",
        "ip link set dev wlan0 up",
        "iw dev wlan0 ibss join offnet 2437 fixed-freq 02:25:0f:98:93:be mcast-rate 6",
        "iw dev wlan0 set power_save off",
        "sysctl -w net/ipv4/conf/wlan0/accept_local=1",
        "ip address replace 10.58.0.7/16 brd + dev wlan0",
    ]


@pytest.mark.parametrize(
    "loss", [{"ifindex": 4}, {"flags": []}, {"flags": ["UP"]}, {"addr_info": []}]
)
def test_a_lost_link_is_set_up_again(loss):
    machine = Machine()
    machine.keeper.step(0)
    machine.keeper.step(1)
    machine.links = [UP | loss]
    machine.keeper.step(2)
    assert machine.joins() == 2


def test_a_slow_join_is_given_time():
    machine = Machine()
    machine.links = [UP | {"flags": ["UP"]}]
    machine.keeper.step(0)
    assert (machine.keeper.step(1), machine.joins()) == (JOIN_TIME - 1, 1)
    machine.keeper.step(JOIN_TIME)
    assert (machine.joins(), "has not joined" in machine.faults[0]) == (2, True)


def test_a_missing_mode_is_told_once_and_retried(capsys):
    machine = Machine("802.11s")
    machine.refuses = "mp"
    assert machine.keeper.step(0) == machine.keeper.step(RETRY) == RETRY
    assert capsys.readouterr().out.count("iw list") == 1
    machine.refuses = "power_save"
    machine.keeper.step(2 * RETRY)
    assert (
        "iw dev wlan0 mesh join offnet freq 2437 NOHT mcast-rate 6 mesh_fwding=0"
        in machine.commands
    )


def test_a_mesh_of_several_hops_forwards_and_a_driver_may_refuse_the_rate():
    machine = Machine("802.11s", hops=2)
    machine.refuses = "mcast-rate"
    machine.keeper.step(0)
    assert "iw dev wlan0 mesh join offnet freq 2437 NOHT mesh_fwding=1" in machine.commands


OURS, LOWER, HIGHER = (f"{first}:00:00:00:00:01" for first in ("56", "02", "fa"))


@pytest.mark.parametrize(
    ("found", "moves_to"),
    [
        (scan(OURS, HIGHER), None),
        (scan(HIGHER, LOWER), LOWER),
        (scan(LOWER, USUAL_CELL), USUAL_CELL),
        (scan(LOWER, name="offnet 2"), None),
        (scan(LOWER, age=20_000), None),
        (scan(LOWER).replace("IBSS", "ESS"), None),
    ],
)
def test_all_radios_move_to_the_same_cell(found, moves_to):
    machine = Machine()
    machine.keeper.step(0)
    machine.cell, machine.scan, machine.commands = OURS, found, []
    machine.keeper.step(1)
    joined = [command.split()[8] for command in machine.commands if " join " in command]
    assert joined == [moves_to] * bool(moves_to)


def test_batman_is_up_only_while_its_wifi_is():
    machine = Machine("batman-adv", "bat0", device="wlan0")
    machine.keeper.step(0)
    assert not any("bat0" in command or "10.58" in command for command in machine.commands)
    machine.keeper.step(1)
    assert machine.commands[-1] == "ip address replace 10.58.0.7/16 brd + dev bat0"
    mesh = UP | {"ifname": "bat0", "ifindex": 9}
    machine.links, machine.commands = [UP | {"master": "bat0", "addr_info": []}, mesh], []
    machine.keeper.step(2)
    assert machine.commands == []
    machine.links = [mesh]
    machine.keeper.step(3)
    assert machine.commands == ["ip link set dev bat0 down"]


IN_A_NAMESPACE = """
import ipaddress, threading, time
from offnet.fleet.link import LinkSupervisor, supervise
from offnet.config.network import Network
from offnet.fleet.commands import run_command as run

network = Network("static", ipaddress.IPv4Interface("10.58.0.7/16"))
supervisor = LinkSupervisor("air", network, run, print)
threading.Thread(target=supervise, args=[supervisor], daemon=True).start()
for _ in range(2):
    run("ip link add air type veth peer name other".split())
    while "10.58.0.7/16" not in run("ip address show up".split()):
        time.sleep(0.05)
    run("ip link delete air".split())
"""


def test_a_recreated_interface_gets_its_address_on_a_real_kernel():
    unshare = ["unshare", "--user", "--map-root-user", "--net"]
    if subprocess.run([*unshare, "true"], check=False).returncode:
        pytest.skip("user namespaces are forbidden")
    subprocess.run([*unshare, sys.executable, "-c", IN_A_NAMESPACE], check=True, timeout=60)
