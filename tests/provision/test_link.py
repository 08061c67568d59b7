import json
import subprocess
import sys
from ipaddress import IPv4Interface

import pytest

from offnet.errors import OffnetError
from offnet.provision.link import JOIN_TIME, RETRY, LinkSupervisor
from offnet.provision.network import Network

ADDRESS = IPv4Interface("10.58.0.7/16")
UP = {
    "ifname": "wlan0",
    "ifindex": 3,
    "flags": ["UP", "LOWER_UP"],
    "addr_info": [{"local": "10.58.0.7", "prefixlen": 16}],
}


class Machine:
    def __init__(self, kind="ad-hoc"):
        self.links, self.commands, self.refuses = [UP], [], "nothing"
        self.keeper = LinkSupervisor("wlan0", Network(kind, ADDRESS, country="DE"), self.run)

    def run(self, words):
        if "-json" in words:
            return json.dumps(self.links)
        if "info" in words:
            return "\ttype IBSS\n"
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
    assert machine.keeper.step(2) is None
    assert machine.commands == [
        "rfkill unblock wlan",
        "iw reg set DE",
        "ip link set dev wlan0 down",
        "iw dev wlan0 set type ibss",
        "ip link set dev wlan0 up",
        "iw dev wlan0 ibss join offnet 2437 fixed-freq 02:25:0f:98:93:be",
        "iw dev wlan0 set power_save off",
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
    assert machine.joins() == 2


def test_a_missing_mode_is_told_once_and_retried(capsys):
    machine = Machine("802.11s")
    machine.refuses = "mp"
    assert machine.keeper.step(0) == machine.keeper.step(RETRY) == RETRY
    assert capsys.readouterr().out.count("iw list") == 1
    machine.refuses = "power_save"
    machine.keeper.step(2 * RETRY)
    assert machine.commands[-2] == "iw dev wlan0 mesh join offnet freq 2437 NOHT mesh_fwding=0"


IN_A_NAMESPACE = """
import ipaddress, threading, time
from offnet.provision.link import LinkSupervisor, supervise
from offnet.provision.network import Network
from offnet.provision.system import run_command as run

network = Network("static", ipaddress.IPv4Interface("10.58.0.7/16"))
threading.Thread(target=supervise, args=[LinkSupervisor("air", network, run)], daemon=True).start()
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
