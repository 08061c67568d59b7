"""Take a radio's identity from its boot partition."""

import grp
import os
import re
import shutil
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from offnet.config import Config, ConfigError, gateway, load, server, web
from offnet.config.files import read_text
from offnet.config.keyfile import service_gid
from offnet.config.network import FILE as NETWORK_FILE
from offnet.config.network import Network, load_network, plain_interface
from offnet.config.radio import load_without_keys
from offnet.config.storage import erase, sync_folder
from offnet.config.values import has_password
from offnet.errors import InputError, OffnetError
from offnet.fleet import delivery
from offnet.fleet.cards import FLEET_FILE, RADIO_FILE
from offnet.fleet.commands import Run, say
from offnet.fleet.link import mark_unmanaged
from offnet.fleet.problems import BOOT_MOUNTS, FOLDER, find_card, set_fault, write_to_card
from offnet.media.settings import FILE as MEDIA_FILE
from offnet.media.settings import read_settings
from offnet.media.streams import find_group
from offnet.wire import update

ETC = "etc/offnet"
_CERTIFICATES = tuple(  # that a post makes
    f"{folder}/{name}"
    for folder in (ETC, "var/lib/private/offnet-web")
    for name in ("web.pem", "web-authorities.pem")
)
_KEY = re.compile(rb"(?im)^[^#\n]*\bgmk\W*=")  # a key file may be named *.toml too


class _Changes(NamedTuple):
    """What a card does to the stored files."""

    files: dict[str, bytes]
    secrets: dict[str, bytes]
    removed: list[str]
    retired_links: list[str]


def boot(partition: Path | None, root: Path, run: Run) -> None:
    """Whatever is wrong with the card, the last good identity is put to use before raising."""
    places = [partition] if partition else [root / place for place in BOOT_MOUNTS]
    card = find_card(places)
    for unit in ("boot", "keys", "card"):
        set_fault(root, unit, None)
    try:
        if card:
            _apply_card(card, root, run)
        else:
            _explain_absence(places, root)
    except OffnetError as error:
        set_fault(root, "boot", str(error))
        raise
    finally:
        if all((root / ETC / name).exists() for name in (RADIO_FILE, NETWORK_FILE)):
            interface, network = read_link(root / ETC)
            own = [interface, network.device] if network.kind != "none" else []
            if names := list(filter(None, [*own, _viewers_interface(root / ETC)])):
                mark_unmanaged(names, root, run)


def _viewers_interface(folder: Path) -> str | None:
    with suppress(ConfigError):
        network = web.read_web(str(folder / web.FILE)).network
        return network and network.interface
    return None


def read_link(folder: Path) -> tuple[str, Network]:
    """Check both files, and give the interface with its network."""
    interface = load_without_keys(folder / RADIO_FILE).radio.interface
    network = load_network(str(folder / NETWORK_FILE))
    try:
        return interface if network.kind == "none" else plain_interface(interface), network
    except ValueError as error:
        raise ConfigError(str(folder / RADIO_FILE), f"[radio] interface: {error}") from None


def check_card(card: Path) -> tuple[Config, Network, list[str]]:
    """Read a card's folder as a boot would, and change nothing. The list names absent key files."""
    files = _read_card(card)
    config = load_without_keys(card / RADIO_FILE)
    paths = list(map(Path, config.key_files))
    on_card = [path.name for path in paths if path.parent == Path(config.path).parent]
    keys = delivery.delivered(card, _key_files(files) + on_card)
    if MEDIA_FILE in files and (bad_media := _media_fault(config)):
        raise bad_media
    absent = [path.name for path in paths if path.name not in keys.keys() & on_card]
    interface, network = read_link(card)
    if network.gateway and gateway.FILE not in keys:
        absent.append(gateway.FILE)
    _check_viewers(card, interface, network)
    return config, network, absent


def _check_viewers(folder: Path, interface: str, network: Network) -> None:
    if (name := _viewers_interface(folder)) and name in (interface, network.device):
        problem = f"[network] interface: {name} is the radios' link; name another"
        raise ConfigError(str(folder / web.FILE), problem)


def _key_files(files: dict[str, bytes]) -> list[str]:
    keys = [
        name
        for name, data in files.items()
        if name not in (RADIO_FILE, update.FILE) and _KEY.search(data)
    ]
    return keys + [name for name in delivery.OWN_SECRETS if name in files]


def _explain_absence(places: list[Path], root: Path) -> None:
    for place in places:
        for stray in (*place.glob(RADIO_FILE), *place.glob(f"*/{FOLDER}/{RADIO_FILE}")):
            raise ConfigError(str(stray), f"misplaced; it belongs in {place / FOLDER}")
    outcome = "nothing changes" if (root / ETC / RADIO_FILE).exists() else "this radio has no ID"
    say(f"no folder {FOLDER} in {' or '.join(map(str, places))}, so {outcome}")


def _apply_card(card: Path, root: Path, run: Run) -> None:
    try:
        keys, stored, notes = _install(_read_card(card), card, root, run)
    except (OffnetError, OSError) as error:
        kept = (root / ETC / RADIO_FILE).exists()
        outcome = "the last good identity is kept" if kept else "this radio has no identity yet"
        if any(card.glob("[!.]*.key")):
            outcome += "; the keys stay on the boot partition until this is fixed"
        write_to_card(card, f"{error}\n{outcome}")
        fault = InputError if isinstance(error, InputError) else OffnetError
        raise fault(f"{error}\n{outcome}") from None
    set_fault(root, "card", "\n".join(notes) or None)
    if root != Path("/") and (card.resolve().parent.parent / FLEET_FILE).exists():
        say("this is a trial of `offnet provision`'s own output, so nothing is taken from it")
    elif why := _take_secrets(keys, stored, card, root):
        notes.append(f"keys stay in {card}, where anyone who holds the card can read them: {why}")
        set_fault(root, "keys", notes[-1])
    for note in notes:
        say(note)
    write_to_card(card, "\n".join(notes) or None)


def _take_secrets(keys: list[str], stored: bool, card: Path, root: Path) -> str | None:
    """Erase the keys and passwords from the card, or return the reason why they have to stay."""
    media = [path for path in card.glob(f"{MEDIA_FILE}*") if delivery.holds_password(path)]
    names = [*keys, *(f"the password in {path.name}" for path in media)]
    if names and (not stored or (root == Path("/") and delivery.is_volatile(root / ETC))):
        return f"{root / ETC} would not keep them; boot once with a writable root that has room"
    try:
        delivery.erase_from_card(card, keys, media)
    except OSError as error:
        return f"they are stored, but cannot be erased ({error.strerror}); delete them yourself"
    if names:
        say(f"took {', '.join(names)} off the boot partition")
    return None


def _read_card(card: Path) -> dict[str, bytes]:
    """Every TOML file, as plain UTF-8: there may be a board's beside the two that are required."""
    for name in (RADIO_FILE, NETWORK_FILE):
        if not (card / name).exists() and (card / f"{name}.txt").exists():
            raise ConfigError(str(card / f"{name}.txt"), "the editor added .txt; take it off")
    # macOS leaves a binary ._name beside each file that it copies.
    names = {RADIO_FILE, NETWORK_FILE, *(path.name for path in card.glob("[!.]*.toml"))}
    paths = {name: card / name for name in sorted(names - {server.FILE})}
    for path in card.glob("[!.]*.toml.txt"):  # as Notepad saves a new file
        if paths.setdefault(path.stem, path) != path:
            say(f"{path.name} is not used, since there is {path.stem}")
    files = {name: read_text(str(path)).encode() for name, path in paths.items()}
    with suppress(FileNotFoundError), open(card / update.FILE, "rb") as file:
        files[update.FILE] = file.read(update.MAX_PIECES * update.PIECE_SIZE)
    return files


def _install(
    files: dict[str, bytes], card: Path, root: Path, run: Run
) -> tuple[list[str], bool, list[str]]:
    """Gives the names of the card's key files, whether the disk took everything, and notes."""
    etc = root / ETC
    (root / "run").mkdir(exist_ok=True)
    # The directory as it would be, in memory: to be checked, and to stand in if the disk refuses.
    trial = Path(tempfile.mkdtemp(prefix="offnet-identity-", dir=root / "run"))
    mounted = False
    try:
        if etc.is_dir():
            shutil.copytree(etc, trial, copy_function=_copy_with_owner, dirs_exist_ok=True)
        try:
            changes, keys, notes = _plan(files, card, etc, trial)
            _apply(changes, trial)
            config = load(trial / RADIO_FILE)
            if (bad_media := _media_fault(config)) and MEDIA_FILE in files:
                raise bad_media
            interface, network = read_link(trial)
            _check_viewers(trial, interface, network)
        except ConfigError as error:
            raise InputError(str(error).replace(str(trial), str(card))) from None
        try:
            for name in _CERTIFICATES if web.FILE in changes.removed else ():
                with suppress(FileNotFoundError):
                    erase(root / name)
            _apply(changes, etc)
        except OSError as error:
            say(f"cannot write {etc} ({error.strerror}), so the identity is held in memory")
            trial.chmod(0o755)
            run(["mount", "--bind", str(trial), str(etc)])
            mounted = True
        say(f"this radio is {config.radio.id} on {interface}, network {network.kind}")
        if changes.removed:
            say(f"removed {', '.join(changes.removed)} from {etc}")
        if bad_media:
            problem = str(bad_media).replace(str(trial), str(etc))
            say(f"the stored {MEDIA_FILE} does not fit: {problem}")
    finally:
        if not mounted:
            shutil.rmtree(trial)
    return keys, not mounted, notes


def _plan(
    files: dict[str, bytes], card: Path, etc: Path, trial: Path
) -> tuple[_Changes, list[str], list[str]]:
    """The changes, the names of the card's key files, and notes. It reads settings in `trial`."""
    secret = _key_files(files)
    files = {name: data for name, data in files.items() if name not in secret}
    _store({name: data for name, data in files.items() if name != MEDIA_FILE}, {}, trial)
    config, network = load_without_keys(trial / RADIO_FILE), read_link(trial)[1]
    is_post = network.command_post
    paths = list(map(Path, config.key_files))
    named = [path.name for path in paths if path.parent == trial]
    arrived = delivery.delivered(card, secret + named)
    listed = {*files, *named}
    if is_post or (is_post is None and web.FILE in {*arrived, *delivery.provisioned(etc)}):
        listed.add(web.FILE)
    if network.gateway:
        listed.add(gateway.FILE)
    is_new_radio = delivery.is_another_radios(etc, config.radio.id)
    removed = delivery.stale(etc, listed, is_new_radio=is_new_radio)
    kept = {path.name for path in etc.glob("*")}.difference(removed)
    secrets = {name: data for name, data in arrived.items() if name in listed}
    notes = [
        f"{name} was not kept, since the card does not list it" for name in arrived.keys() - listed
    ]
    if is_post and web.FILE not in {*secrets, *kept}:
        notes.append(f"this command post is off, since it has no {web.FILE} of its own")
    if network.gateway and gateway.FILE not in {*secrets, *kept}:
        notes.append(f"this gateway is off, since it has no {gateway.FILE} of its own")
    elif network.gateway and not find_spec("offnet.network"):
        notes.append("this gateway is off; put the package offnet-network in this folder")
    if (card / server.FILE).exists():
        notes.append(f"{server.FILE} holds every gateway's secret; take it off this card")
    retired = delivery.stored_links(etc) if web.FILE in removed else []
    if web.FILE in secrets:
        text, replaced = delivery.keep_links_withdrawn(
            etc, card / web.FILE, is_new_radio=is_new_radio
        )
        if text.encode() != secrets[web.FILE]:
            notes.append("the card's links were renewed here; see `sudo offnet web --links`")
        secrets[web.FILE] = text.encode()
        retired += replaced
    if delivery.STORED_CAMERA in (media := files.get(MEDIA_FILE, b"").decode()):
        stored = read_text(str(etc / MEDIA_FILE), secret=True) if MEDIA_FILE in kept else ""
        if (whole := delivery.with_stored_camera(media, stored)) is None:
            notes.append(f"the camera in {MEDIA_FILE} is not used, since this radio lacks its URL")
        files[MEDIA_FILE] = (whole or media.replace(delivery.STORED_CAMERA, "")).encode()
    files[delivery.RECORD] = delivery.record(listed)
    return _Changes(files, secrets, removed, retired), sorted(arrived), sorted(notes)


def _apply(changes: _Changes, folder: Path) -> None:
    """Removals come first: after a power cut, the stored files must still tell what is stale."""
    if changes.retired_links:
        web.withdraw(str(folder / web.FILE), changes.retired_links)
    for name in changes.removed:
        erase(folder / name)
    _store(changes.files, changes.secrets, folder)


def _media_fault(config: Config) -> ConfigError | None:
    try:
        find_group(config, read_settings(config.path, {}).group)
    except ConfigError as error:
        return error
    return None


def _copy_with_owner(source: str, target: str) -> None:
    status = os.stat(source)
    Path(target).touch(0o600)  # it may be a key
    os.chown(target, status.st_uid, status.st_gid)
    shutil.copy2(source, target)


def _store(files: dict[str, bytes], keys: dict[str, bytes], folder: Path) -> None:
    """Write only what differs, and all of it before any takes effect."""
    changes = dict(keys)  # before the file that names them; a retired key gets no .previous
    for name, data in files.items():
        old = (folder / name).read_bytes() if (folder / name).exists() else None
        if old == data:
            continue
        if (
            old
            and name not in (delivery.RECORD, update.FILE)
            and not delivery.holds_password(folder / name)
        ):
            changes[name + delivery.PREVIOUS] = old
        changes[name] = data
    if not changes:
        return
    if not folder.exists():
        folder.mkdir(parents=True)
        folder.chmod(0o755)
        sync_folder(folder.parent)
    for stale in folder.glob(".new-*"):  # left by a power cut, perhaps with a key in it
        shutil.rmtree(stale, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=".new-", dir=folder) as scratch:
        for name, data in changes.items():
            with open(Path(scratch, name), "wb") as file:
                file.write(data)
                file.flush()
                _set_permissions(file.fileno(), secret=name in keys)
                if name == MEDIA_FILE and has_password(data.decode(errors="replace")):
                    _keep_to_video_group(file.fileno())
                os.fsync(file.fileno())  # radios are switched off by pulling the battery
        for name in changes:
            Path(scratch, name).replace(folder / name)
    sync_folder(folder)


def _set_permissions(descriptor: int, *, secret: bool) -> None:
    """The daemon does not run as root, so it reads a key through its group."""
    group = service_gid() if secret and os.geteuid() == 0 else None
    if group is not None:
        os.fchown(descriptor, 0, group)
    os.fchmod(descriptor, 0o644 if not secret else 0o600 if group is None else 0o640)


def _keep_to_video_group(descriptor: int) -> None:
    """For a camera's password. The feed and play services are in that group."""
    os.fchmod(descriptor, 0o640)
    with suppress(KeyError, PermissionError):
        os.fchown(descriptor, -1, grp.getgrnam("video").gr_gid)
