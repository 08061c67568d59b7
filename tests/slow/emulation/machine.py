"""A card booted under QEMU. All traffic stays in simulated Wi-Fi, or goes to one other guest."""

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

# A further radio has a Wi-Fi device in a network namespace, its own files, and copies of the
# real units. Its key, like the first radio's, is refused where it lies on the FAT partition.
_START_BESIDE = r"""
ip netns add $name
ip -n $name link set lo up
iw phy "$(cat /sys/class/net/$device/phy80211/name)" set netns name $name
ip -n $name link set $device mode default  # wpa_supplicant had it, and left it dormant
mkdir -p /run/$name-root
offnet boot --boot /boot/firmware/others/$name --root /run/$name-root
for part in "" -link; do
    { sed "/^RuntimeDirectory=/s/offnet/$name/" /lib/systemd/system/offnet$part.service
      printf '[Service]\nNetworkNamespacePath=/run/netns/%s\n' $name
      echo BindPaths=/run/$name-root/etc/offnet:/etc/offnet
      [ -n "$part" ] || echo BindPaths=/run/$name:/run/offnet
    } >/run/systemd/system/$name$part.service
done
systemctl daemon-reload
systemctl start $name-link $name
"""
_FASTER = (  # none of these is of use in a guest, and emulating them takes long
    "mitigations=off audit=0 apparmor=0 lsm=capability init_on_alloc=0 cryptomgr.notests "
    "loglevel=3 systemd.ssh_auto=no systemd.default_device_timeout_sec=600 "
    "modprobe.blacklist=ata_piix,ata_generic,floppy,i2c_piix4,pcspkr,psmouse,ppdev,parport_pc"
)
_MACHINES = {
    "arm64": ("qemu-system-aarch64 -M virt -cpu cortex-a72", "ttyAMA0"),
    "amd64": ("qemu-system-x86_64 -M pc -cpu Nehalem", "ttyS0"),
}


def until(check, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.2)
    return result


class Machine:
    def __init__(self, agent, monitor, console):
        self._agent, self._monitor, self.console = agent, monitor, console

    def await_start(self):
        assert self._agent.readline() == '"ready"\n'
        self.wait("systemctl is-active multi-user.target", 300)
        self.wait("systemctl is-active offnet")

    def start_beside(self, name, device):
        self.sh(f"name={name} device={device}{_START_BESIDE}")

    def key(self, name, *, down):
        """Move a key of the PC keyboard, from outside."""
        event = {"type": "key", "data": {"down": down, "key": {"type": "qcode", "data": name}}}
        self._order("input-send-event", events=[event])

    def attempt(self, command):
        """Exit status, output and errors of a shell command, run as root."""
        return _exchange(self._agent, command)

    def sh(self, command):
        status, output, errors = self.attempt(command)
        assert status == 0, f"{command}\n{output}{errors}"
        return output.strip()

    def wait(self, command, seconds=90):
        until(lambda: self.attempt(command)[0] == 0, command, seconds)

    def unit(self, key, name="offnet"):
        return self.sh(f"systemctl show --value -p {key} {name}")

    def monitor(self, line):
        return self._order("human-monitor-command", **{"command-line": line})

    def _order(self, name, **arguments):
        reply = _exchange(self._monitor, {"execute": name, "arguments": arguments})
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
        return self.ask(radio, "status")

    def ask(self, radio, command, **options):
        """A request on a daemon's socket. Starting `offnet` takes seconds under emulation."""
        return _exchange(
            self._agent, [f"/run/{radio}/control.sock", {"command": command} | options]
        )

    def on_air(self, radio="offnet"):
        return [t["id"] for g in self.status(radio).get("groups", ()) for t in g["transmitters"]]

    def await_air(self, *users, radios=("offnet", "bravo")):
        """All these daemons must agree."""
        for radio in radios:
            until(lambda at=radio: self.on_air(at) == list(users), f"{radio} has {users} on air")

    def troubles(self):
        """The areas in which `offnet doctor` has a warning or a fault, with their texts."""
        findings = json.loads(self.attempt("offnet doctor --json")[1])["findings"]
        return {each["area"]: each["text"] for each in findings if each["level"] != "ok"}

    def log(self):
        units = " ".join(f"-u '{name}*'" for name in ("offnet", "bravo", "charlie", "delta"))
        return self.sh(f"journalctl -b -o short-monotonic -n 80 {units}")


def _exchange(stream, message):
    stream.write(json.dumps(message) + "\n")
    stream.flush()
    return json.loads(stream.readline())


def provision(directory, roster, *flags):
    (directory / "roster.csv").write_text(roster)
    tool(*OFFNET, "provision", directory / "roster.csv", "--out", directory / "cards", *flags)
    return directory / "cards"


def flash(image, cards, name, extras=()):
    """A card for one radio. The other radios' folders are in others/."""
    card = cards.with_name(f"{name}.img")
    tool("cp", "--sparse=always", image, card)
    copy = ("mcopy", "-s", "-i", f"{card}@@{BOOT_AT}")
    tool(*copy, cards / name / "offnet", "::")
    tool("mmd", *copy[2:], "::others")
    for other in cards.iterdir():
        if other.is_dir() and other.name != name:
            tool(*copy, other, "::others")
    for target, path in extras:
        tool(*copy, path, f"::{target}")
    return card


@contextmanager
def switched_on(image, card, options="rw", devices="-smp 2", cable=None):
    """Leaving the block cuts the power. `cable` is one end of a datagram socket pair."""
    emulator, serial = _MACHINES[image.parent.name.partition("-")[0]]
    console = image.with_name(f"console-{card.stem}.log")
    console.write_text("")
    with ExitStack() as stack:
        pairs = [[stack.enter_context(end) for end in socket.socketpair()] for _ in range(2)]
        theirs = [pair[1].fileno() for pair in pairs]
        command = f"""{emulator} -m 1024 -nodefaults -display none -serial file:{console}
            -kernel {image.with_name("vmlinuz")} -initrd {image.with_name("initrd.img")}
            -drive file={card},format=raw,if=virtio,cache=unsafe {devices}
            -device virtio-rng-pci -device virtio-serial-pci
            -chardev socket,id=agent,fd={theirs[0]} -device virtserialport,chardev=agent,name=tests
            -chardev socket,id=monitor,fd={theirs[1]} -mon monitor,mode=control"""
        if cable:
            theirs.append(cable.fileno())
            command += (
                f" -netdev socket,id=cable,fd={theirs[2]} -device virtio-net-pci,netdev=cable"
            )
            command += f",romfile=,mac=02:00:00:00:00:{theirs[2]:02x}"
        kernel = f"root=LABEL=rootfs console={serial} net.ifnames=0 {_FASTER} {options}"
        qemu = subprocess.Popen([*command.split(), "-append", kernel], pass_fds=theirs)
        stack.callback(qemu.wait)
        stack.callback(qemu.kill)
        for ours, other in pairs:
            other.close()
            ours.settimeout(600)
        agent, monitor = (stack.enter_context(pair[0].makefile("rw")) for pair in pairs)
        monitor.readline()
        _exchange(monitor, {"execute": "qmp_capabilities"})
        machine = Machine(agent, monitor, console)
        try:
            yield machine
        except AssertionError as error:
            error.add_note(console.read_text(errors="replace")[-2000:])
            raise


def with_wifi(radios):
    """Kernel options for simulated Wi-Fi devices."""
    return f"modules-load=mac80211_hwsim mac80211_hwsim.radios={radios}"


@contextmanager
def booted(image, network, options="rw", extras=()):
    """Alpha's card, with bravo started beside it and the two in range of each other."""
    with TemporaryDirectory() as directory:
        cards = provision(Path(directory), ROSTER, "--network", network, "--country", "DE")
        card = flash(image, cards, "alpha", extras)
        with switched_on(image, card, f"{options} {with_wifi(2)}") as machine:
            machine.await_start()
            machine.start_beside("bravo", "wlan1")
            machine.wait("iw dev wlan0 station dump | grep 'authorized:.*yes'")
            machine.wait("ip netns exec bravo iw dev wlan1 station dump | grep 'authorized:.*yes'")
            yield machine
