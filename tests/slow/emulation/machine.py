"""A card booted under QEMU. It has no network device: all traffic stays in its simulated Wi-Fi."""

import json
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.slow.emulation.images import OFFNET
from tests.support.disks import BOOT_AT, tool

ROSTER = """\
name,id,priority,groups,board,interface
alpha,sip:alpha@fire.example,5,fire,qemu-virt,wlan0
bravo,sip:bravo@fire.example,5,fire,,wlan1
"""
ALPHA, BRAVO = "sip:alpha@fire.example", "sip:bravo@fire.example"
CARD = "/boot/firmware/offnet"
_PL061_LEVELS = 0x90303FC  # its data register, with every line selected

# Bravo has the second Wi-Fi device in a network namespace, and sets it up from its own files.
# Its key, like alpha's, is refused where it lies on the FAT partition.
_START_BRAVO = """
ip netns add bravo
ip -n bravo link set lo up
iw phy "$(cat /sys/class/net/wlan1/phy80211/name)" set netns name bravo
mkdir -p /run/bravo /run/bravo-root
offnet boot --boot /boot/firmware/second --root /run/bravo-root
start="systemd-run -p NetworkNamespacePath=/run/netns/bravo
    -p BindPaths=/run/bravo-root/etc/offnet:/etc/offnet -p BindPaths=/run/bravo:/run/offnet"
$start -u bravo-link offnet boot --keep-link
$start -u bravo -p Type=notify offnet run --config /etc/offnet/offnet.toml
"""


def until(check, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.2)
    return result


class Machine:
    def __init__(self, agent, monitor):
        self._agent, self._monitor = agent, monitor

    def attempt(self, command):
        """Exit status, output and errors of a shell command, run as root."""
        return _exchange(self._agent, command)

    def sh(self, command):
        status, output, errors = self.attempt(command)
        assert status == 0, f"{command}\n{output}{errors}"
        return output.strip()

    def wait(self, command):
        until(lambda: self.attempt(command)[0] == 0, command)

    def unit(self, key, name="offnet"):
        return self.sh(f"systemctl show --value -p {key} {name}")

    def monitor(self, line):
        order = {"execute": "human-monitor-command", "arguments": {"command-line": line}}
        reply = _exchange(self._monitor, order)
        while "event" in reply:
            reply = json.loads(self._monitor.readline())
        return reply["return"]

    def pulse(self):
        self.monitor("system_powerdown")

    def outputs(self):
        """Transmit-enable and the granted light, read from the chip and not through the guest."""
        levels = int(self.monitor(f"xp /1wx {_PL061_LEVELS:#x}").split()[-1], 16)
        return levels >> 4 & 1, levels >> 5 & 1

    def status(self, radio="offnet"):
        return json.loads(self.sh(f"offnet status --json --socket /run/{radio}/control.sock"))

    def on_air(self, radio="offnet"):
        return [each["id"] for each in self.status(radio)["groups"][0]["transmitters"]]

    def await_air(self, *users):
        """Both daemons must agree."""
        for radio in ("offnet", "bravo"):
            until(lambda at=radio: self.on_air(at) == list(users), f"{radio} has {users} on air")

    def log(self):
        return self.sh("journalctl -b -o short-monotonic -n 80 -u 'offnet*' -u 'bravo*'")


def _exchange(stream, message):
    stream.write(json.dumps(message) + "\n")
    stream.flush()
    return json.loads(stream.readline())


def _flash(image, directory, network):
    (directory / "roster.csv").write_text(ROSTER)
    cards, card = directory / "cards", directory / "card.img"
    options = ("--out", cards, "--network", network, "--country", "DE")
    tool(*OFFNET, "provision", directory / "roster.csv", *options)
    tool("cp", "--sparse=always", image, card)
    tool("mcopy", "-s", "-i", f"{card}@@{BOOT_AT}", *(cards / "alpha").iterdir(), "::")
    tool("mcopy", "-s", "-i", f"{card}@@{BOOT_AT}", cards / "bravo", "::second")
    return card


@contextmanager
def booted(image, network, options="rw", extras=()):
    """Alpha's card, with bravo started beside it and the two in range of each other."""
    with ExitStack() as stack:
        directory = Path(stack.enter_context(TemporaryDirectory()))
        card = _flash(image, directory, network)
        for name, path in extras:
            tool("mcopy", "-s", "-i", f"{card}@@{BOOT_AT}", path, f"::{name}")
        pairs = [[stack.enter_context(end) for end in socket.socketpair()] for _ in range(2)]
        theirs = [pair[1].fileno() for pair in pairs]
        command = f"""qemu-system-aarch64 -M virt -cpu cortex-a72 -smp 2 -m 1024 -nodefaults
            -nic none -display none -serial file:{image.with_name(f"console-{network}.log")}
            -kernel {image.with_name("vmlinuz")} -initrd {image.with_name("initrd.img")}
            -drive file={card},format=raw,if=virtio,cache=unsafe
            -device virtio-rng-pci -device virtio-serial-pci
            -chardev socket,id=agent,fd={theirs[0]} -device virtserialport,chardev=agent,name=tests
            -chardev socket,id=monitor,fd={theirs[1]} -mon monitor,mode=control"""
        kernel = f"root=LABEL=rootfs console=ttyAMA0 {options}"
        qemu = subprocess.Popen([*command.split(), "-append", kernel], pass_fds=theirs)
        stack.callback(qemu.wait)
        stack.callback(qemu.kill)
        for ours, other in pairs:
            other.close()
            ours.settimeout(400)
        agent, monitor = (stack.enter_context(pair[0].makefile("rw")) for pair in pairs)
        monitor.readline()
        _exchange(monitor, {"execute": "qmp_capabilities"})
        assert agent.readline() == '"ready"\n'
        machine = Machine(agent, monitor)
        try:
            machine.wait("systemctl is-active multi-user.target")
            machine.wait("systemctl is-active offnet")
            machine.sh(_START_BRAVO)
            machine.wait("iw dev wlan0 station dump | grep 'authorized:.*yes'")
            machine.wait("ip netns exec bravo iw dev wlan1 station dump | grep 'authorized:.*yes'")
        except AssertionError as error:
            error.add_note(machine.log() + machine.sh("systemctl list-jobs; iw dev; rfkill"))
            raise
        yield machine
