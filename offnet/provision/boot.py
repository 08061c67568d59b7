"""Take a radio's identity from its boot partition."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from offnet.config import ConfigError, load
from offnet.config.files import read_text
from offnet.errors import InputError, OffnetError
from offnet.provision.cards import FOLDER, NETWORK_FILE, RADIO_FILE
from offnet.provision.network import Network, load_network, plain_interface
from offnet.provision.system import Run, say

ETC = "etc/offnet"
PROBLEM_FILE = "problem.txt"
BOOT_MOUNTS = ("boot/firmware", "boot", "boot/efi")  # the last is Debian's, on GPT


def boot(partition: Path | None, root: Path, run: Run) -> None:
    """Whatever is wrong with the card, the last good identity is put to use before raising."""
    places = [partition] if partition else [root / place for place in BOOT_MOUNTS]
    card = next((place / FOLDER for place in places if (place / FOLDER).is_dir()), None)
    try:
        if card:
            _adopt(card, root, run)
        else:
            _explain_absence(places, root)
    finally:
        if (root / ETC / NETWORK_FILE).exists():
            interface, network = read_link(root / ETC)
            if network.kind != "none":
                _reserve(interface, root, run)


def read_link(folder: Path) -> tuple[str, Network]:
    """Check both files, and give the interface with its network."""
    interface = load(folder / RADIO_FILE).radio.interface
    network = load_network(str(folder / NETWORK_FILE))
    try:
        return interface if network.kind == "none" else plain_interface(interface), network
    except ValueError as error:
        raise ConfigError(str(folder / RADIO_FILE), f"[radio] interface: {error}") from None


def _explain_absence(places: list[Path], root: Path) -> None:
    for place in places:
        for stray in (*place.glob(RADIO_FILE), *place.glob(f"*/{FOLDER}/{RADIO_FILE}")):
            raise ConfigError(str(stray), f"misplaced; it belongs in {place / FOLDER}")
    outcome = "nothing changes" if (root / ETC / RADIO_FILE).exists() else "this radio has no ID"
    say(f"no folder {FOLDER} in {' or '.join(map(str, places))}, so {outcome}")


def _adopt(card: Path, root: Path, run: Run) -> None:
    try:
        _install(_read_card(card), card, root, run)
    except (OffnetError, OSError) as error:
        kept = (root / ETC / RADIO_FILE).exists()
        outcome = "the last good identity is kept" if kept else "this radio has no identity yet"
        # With no keyboard or screen, the card is where a technician can read the cause.
        with suppress(OSError):
            (card / PROBLEM_FILE).write_text(f"{error}\n{outcome}\n", "utf-8", newline="\r\n")
        fault = InputError if isinstance(error, InputError) else OffnetError
        raise fault(f"{error}\n{outcome}") from None
    with suppress(OSError):
        (card / PROBLEM_FILE).unlink()


def _read_card(card: Path) -> dict[str, bytes]:
    """Every TOML file, as plain UTF-8: there may be a board's beside the two that are required."""
    for name in (RADIO_FILE, NETWORK_FILE):
        if not (card / name).exists() and (card / f"{name}.txt").exists():
            raise ConfigError(str(card / f"{name}.txt"), "the editor added .txt; take it off")
    # macOS leaves a binary ._name beside each file that it copies.
    names = {RADIO_FILE, NETWORK_FILE, *(path.name for path in card.glob("[!.]*.toml"))}
    return {name: read_text(str(card / name)).encode() for name in sorted(names)}


def _install(files: dict[str, bytes], card: Path, root: Path, run: Run) -> None:
    etc = root / ETC
    (root / "run").mkdir(exist_ok=True)
    # The directory as it would be, in memory: to be checked, and to stand in if the disk refuses.
    trial = Path(tempfile.mkdtemp(prefix="offnet-identity-", dir=root / "run"))
    mounted = False
    try:
        trial.chmod(0o755)
        if etc.is_dir():
            shutil.copytree(etc, trial, copy_function=_copy_with_owner, dirs_exist_ok=True)
        _store(files, trial)
        try:
            interface, network = read_link(trial)
        except ConfigError as error:
            raise InputError(str(error).replace(str(trial), str(card))) from None
        user = load(trial / RADIO_FILE).radio.id
        try:
            _store(files, etc)
        except OSError as error:
            say(f"cannot write {etc} ({error.strerror}), so the identity is held in memory")
            run(["mount", "--bind", str(trial), str(etc)])
            mounted = True
        say(f"this radio is {user} on {interface}, network {network.kind}")
    finally:
        if not mounted:
            shutil.rmtree(trial)


def _copy_with_owner(source: str, target: str) -> None:
    shutil.copy2(source, target)
    status = os.stat(source)
    os.chown(target, status.st_uid, status.st_gid)


def _store(files: dict[str, bytes], folder: Path) -> None:
    """Write only what differs, and all of it before any takes effect."""
    changes: dict[str, bytes] = {}
    for name, data in files.items():
        old = (folder / name).read_bytes() if (folder / name).exists() else None
        if old != data:
            changes |= {f"{name}.previous": old, name: data} if old else {name: data}
    if not changes:
        return
    if not folder.exists():
        folder.mkdir(parents=True)
        folder.chmod(0o755)
    with tempfile.TemporaryDirectory(prefix=".new-", dir=folder) as scratch:
        for name, data in changes.items():
            with open(Path(scratch, name), "wb") as file:
                file.write(data)
                file.flush()
                os.fchmod(file.fileno(), 0o644)  # the daemon is not root
                os.fsync(file.fileno())  # radios are switched off by pulling the battery
        for name in changes:
            Path(scratch, name).replace(folder / name)


def _reserve(interface: str, root: Path, run: Run) -> None:
    """Keep network managers off the interface. All is under /run, so it lasts for one boot."""
    files = {
        "NetworkManager/conf.d/90-offnet.conf": (
            f"[keyfile]\nunmanaged-devices+=interface-name:{interface}\n"
        ),
        "systemd/network/00-offnet.network": (
            f"[Match]\nName={interface}\n\n[Link]\nUnmanaged=yes\n"
        ),
    }
    for name, content in files.items():
        path = root / "run" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, encoding="utf-8")
    # The general wpa_supplicant.service touches only what NetworkManager hands to it.
    enabled = (root / "etc/systemd/system").glob(f"*.wants/wpa_supplicant*@{interface}.service")
    if units := sorted({path.name for path in enabled}):
        run(["systemctl", "mask", "--runtime", "--now", "--no-block", *units])
