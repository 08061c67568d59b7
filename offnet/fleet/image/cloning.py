"""Readies a system to be copied to many cards, each of which starts with no one at a keyboard."""

from pathlib import Path

# Each card makes its own.
_PRIVATE = (
    "etc/ssh/ssh_host_*",
    "var/lib/dbus/machine-id",
    "var/lib/NetworkManager/secret_key",
    "var/lib/systemd/credential.secret",
    "var/lib/systemd/random-seed",
)
_UNITS = "etc/systemd/system"

_SSH_KEYS = """\
[Unit]
Description=Make this card's own SSH host keys
After=regenerate_ssh_host_keys.service
Before=ssh.service
ConditionPathIsReadWrite=/etc/ssh

[Service]
Type=oneshot
ExecStart=/usr/bin/ssh-keygen -A
"""

_SSH_NEEDS_KEYS = """\
# A read-only root cannot keep keys, and sshd would fail and be restarted without end.
[Unit]
ConditionPathExistsGlob=/etc/ssh/ssh_host_*_key
"""

_NO_WIZARD = """\
# Make a login only from a file on the boot partition: never wait for a keyboard.
[Unit]
ConditionPathExists=|/boot/firmware/userconf
ConditionPathExists=|/boot/firmware/userconf.txt
"""


def prepare(root: Path) -> None:
    _forget_identity(root)
    _ask_nothing(root)
    _unblock_wifi(root)


def enable_media(root: Path) -> None:
    """The preset keeps them enabled at a first boot, which applies every preset."""
    units = ("offnet-feed.service", "offnet-play.service")
    for unit in units:
        _link(root / _UNITS / "multi-user.target.wants" / unit, f"/lib/systemd/system/{unit}")
    preset = "".join(f"enable {unit}\n" for unit in units)
    _write(root / "etc/systemd/system-preset/50-offnet-media.preset", preset)


def _forget_identity(root: Path) -> None:
    for pattern in _PRIVATE:
        for path in root.glob(pattern):
            path.unlink()
    # Empty gives a new ID, on a read-only root too. "uninitialized" also runs the base's own
    # first-boot jobs, such as growing to fill the card, so a base that awaits them still does.
    machine_id = root / "etc/machine-id"
    first_boot = not machine_id.exists() or machine_id.read_bytes().startswith(b"uninitialized")
    _write(machine_id, "uninitialized\n" if first_boot else "")
    if (root / "usr/sbin/sshd").exists():
        _write(root / _UNITS / "offnet-ssh-keys.service", _SSH_KEYS)
        _write(root / _UNITS / "ssh.service.d/offnet.conf", _SSH_NEEDS_KEYS)
        wanted = root / _UNITS / "ssh.service.wants/offnet-ssh-keys.service"
        _link(wanted, "../offnet-ssh-keys.service")


def _ask_nothing(root: Path) -> None:
    _link(root / _UNITS / "systemd-firstboot.service", "/dev/null")
    # cloud-init holds up the boot for these, and with no other network they take minutes to fail.
    for manager in ("systemd-networkd", "NetworkManager"):
        _link(root / _UNITS / f"{manager}-wait-online.service", "/dev/null")
    if (root / "usr/lib/userconf-pi").is_dir():
        _write(root / _UNITS / "userconfig.service.d/offnet.conf", _NO_WIZARD)


def _unblock_wifi(root: Path) -> None:
    """Raspberry Pi OS saves Wi-Fi as off until it has a country, which `offnet boot` gives it."""
    for path in root.glob("var/lib/systemd/rfkill/*:wlan"):
        _write(path, "0\n")
    state = root / "var/lib/NetworkManager/NetworkManager.state"
    if state.exists():
        _write(state, state.read_text().replace("WirelessEnabled=false", "WirelessEnabled=true"))


def _clear(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)


def _write(path: Path, text: str) -> None:
    _clear(path)
    path.write_text(text)


def _link(path: Path, target: str) -> None:
    _clear(path)
    path.symlink_to(target)
