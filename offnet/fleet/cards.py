"""The files for each radio's boot partition, and the roster for fleet drills."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from offnet.config import ConfigError, gateway, load, storage, web
from offnet.config import radio as radio_config
from offnet.config.files import read_text
from offnet.config.keyfile import key_text
from offnet.config.network import BATMAN, WIFI, Network
from offnet.config.network import FILE as NETWORK_FILE
from offnet.config.timers import PRESETS
from offnet.config.values import has_password, show_duration
from offnet.config.writing import assignments, literal
from offnet.errors import InputError, OffnetError
from offnet.fleet.earlier import OWN_BOARD, SHARED
from offnet.fleet.keys import FLEET_KEY, RADIO_KEY, own_copy
from offnet.fleet.names import key_name
from offnet.fleet.plan import Plan
from offnet.fleet.problems import FOLDER
from offnet.fleet.roster import Defaults, RosterEntry
from offnet.media.settings import FILE as MEDIA_FILE
from offnet.protocol.arbitration import Timers
from offnet.protocol.keys import Key
from offnet.text import show_bit_rate
from offnet.wire import update

if TYPE_CHECKING:  # every boot imports this module, and X.509 is slow to load
    from offnet.fleet.gateways import ServerPlan

RADIO_FILE = radio_config.FILE
FLEET_FILE = "fleet.csv"
MESH_INTERFACE = "bat0"

_PORT_STEP = 300  # between one group's loopback ports and the next's


def write_cards(
    roster: str,
    plan: Plan,
    posts: Mapping[str, web.WebSettings],
    network: "ServerPlan | None",
    out: Path,
    earlier: Path | None,
    progress: Callable[[int], None],
) -> None:
    """Make `out` whole or not at all. It must be new or empty. `progress` counts the cards."""
    members, defaults = plan.radios, plan.defaults
    # An empty one replaces any other, where a folder is copied over a used card.
    has_media_files = any(member.media for member in members) or bool(
        earlier and any(earlier.glob(f"*/{FOLDER}/{MEDIA_FILE}"))
    )
    try:
        target = Path(os.path.realpath(out))
        if target.exists() and target.samefile(os.curdir):  # the shell would stay in the old one
            raise InputError(f"--out {out} is the current directory; name a new one, such as cards")
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(f"{out} already exists; move it away, or give another --out")
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".offnet-", dir=target.parent) as scratch:
            draft = Path(scratch, "cards")
            secret = (
                plan.key or posts or network or any(has_password(str(m.media)) for m in members)
            )
            draft.mkdir(0o700 if secret else 0o777)
            if plan.key:
                _write_secrets(plan, plan.key, draft, earlier)
            if network:
                network.write(draft, roster)
            for count, member in enumerate(members, 1):
                folder = draft / member.name / FOLDER
                _write_card(member, plan, folder, draft)
                if has_media_files:
                    lines = (f"{key} = {literal(value)}" for key, value in member.media.items())
                    _write(folder / MEDIA_FILE, lines)
                if member.is_post:
                    storage.create(folder / web.FILE, web.web_text(posts[member.name]))
                if network and (own := network.gateways.get(member.name)):
                    storage.create(folder / gateway.FILE, gateway.gateway_text(own))
                _check(folder / RADIO_FILE, roster, member)
                progress(count)
            _write(draft / FLEET_FILE, _fleet_file(members, defaults))
            draft.rename(target)  # the kernel refuses if anything has been put there meanwhile
    except OSError as error:
        raise OffnetError(f"cannot write {out}: {error.strerror}; nothing was written") from None


def _write_secrets(plan: Plan, key: Key, out: Path, earlier: Path | None) -> None:
    """The fleet's own copies, which no boot takes away; and the update."""
    storage.create(out / FLEET_KEY, key_text([key]))
    for name, group in plan.groups.items():
        storage.create(out / key_name(name), own_copy(name, group.ring.keys, earlier))
    for share in plan.shares:
        (out / SHARED).mkdir(exist_ok=True)
        storage.create(out / SHARED / share.file_name, share.text())
    for reply in plan.replies():
        storage.create((out / SHARED / reply.file_name).with_suffix(".reply"), reply.text())
    files = {
        plan.radio_keys[radio.name].secret: {
            RADIO_FILE: _radio_file(radio._replace(board=None), plan),
            **{key_name(name): [key_text(plan.groups[name].ring.keys)] for name in radio.groups},
        }
        for radio in plan.radios
    }
    try:
        (out / update.FILE).write_bytes(update.make(key.secret, plan.version, files, os.urandom))
    except ValueError as error:
        raise InputError(f"the fleet is too large for an update: {error}; split it") from None


def _write_card(radio: RosterEntry, plan: Plan, folder: Path, out: Path) -> None:
    folder.mkdir(parents=True)
    if plan.key:
        storage.create(folder / RADIO_KEY, key_text([plan.radio_keys[radio.name]]))
        for group in radio.groups:
            shutil.copy(out / key_name(group), folder)
        shutil.copy(out / update.FILE, folder)
    if radio.board and radio.board.endswith(".toml"):
        (folder / OWN_BOARD).write_text(read_text(radio.board), encoding="utf-8")
        radio = radio._replace(board=OWN_BOARD)
    (folder / RADIO_FILE).write_text("".join(_radio_file(radio, plan)), encoding="utf-8")
    _write(folder / NETWORK_FILE, _network_file(radio, plan.defaults))


def _write(path: Path, lines: Iterable[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def _check(path: Path, roster: str, member: RosterEntry) -> None:
    try:
        load(path)
    except ConfigError as error:
        problem = str(error).removeprefix(f"{path}: ")
        raise ConfigError(roster, f"row {member.row}: {problem}") from None


def _timer_lines(timers: Timers) -> Iterator[str]:
    link = timers._replace(T206=Timers().T206)
    if name := next((name for name, preset in PRESETS.items() if preset == link), None):
        yield f"preset = {literal(name)}"
    for key in ("T201", "T205") * (not name) + ("T206",) * (link != timers):
        yield f"{key} = {literal(show_duration(getattr(timers, key)))}"


def _interface(radio: RosterEntry, defaults: Defaults) -> str:
    return MESH_INTERFACE if defaults.network.kind == BATMAN else radio.interface


def _radio_file(radio: RosterEntry, plan: Plan) -> list[str]:
    """In parts, so that an update holds each list of members only once."""
    defaults = plan.defaults
    own: dict[str, object] = {"id": radio.id, "interface": _interface(radio, defaults)}
    own["multicast_loop"] = radio.is_gateway  # its gateway must hear it
    rate = defaults.link_rate and show_bit_rate(defaults.link_rate)
    own |= {
        k: v for k, v in (("link_rate", rate), ("gpsd", defaults.gpsd), ("board", radio.board)) if v
    }
    head = f"# {radio.name}: copied to /etc/offnet at each boot, so make changes on the card.\n"
    parts = [head + _table("[radio]", own).lstrip()]
    parts[0] += "\n[timers]\n" + "".join(f"{line}\n" for line in _timer_lines(defaults.timers))
    if plan.key:
        fleet = {"public_key": update.public_key(plan.key.secret).hex(), "key_file": RADIO_KEY}
        parts.append(_table("[fleet]", fleet | {"revision": plan.version.revision}))
    for index, name in enumerate(radio.groups):
        group = plan.groups[name]
        keys: dict[str, object] = {"name": name, "address": group.address, **group.rules}
        if plan.key:
            keys["key_file"] = key_name(name)
        if group.ring.retired:
            keys["retired_keys"] = [f"{number:08x}" for number in group.ring.retired]
        if defaults.has_server and any(r.is_gateway and name in r.groups for r in plan.radios):
            keys["gateway"] = True
        keys |= {"priority": radio.priority, "video_codec": "h264"}
        shift, slots = _PORT_STEP * index, int(str(group.rules["max_transmitters"]))
        for medium, source, first in (("video", 5004, 5104), ("audio", 5006, 5204)):
            keys[f"{medium}_in"] = source + shift
            keys[f"{medium}_out"] = [first + shift + 2 * slot for slot in range(slots)]
        members = {literal(member.id): member.priority for member in group.members}
        parts += [_table("[[group]]", keys), _table("[group.members]", members)]
    everybody = (member for name in radio.groups for member in plan.groups[name].members)
    if people := {literal(member.id): member.name for member in everybody if member.name}:
        parts.append(_table("[names]", dict(sorted(people.items()))))
    return parts


def _table(heading: str, values: Mapping[str, object]) -> str:
    return f"\n{heading}\n{assignments(values)}"


def _network_file(radio: RosterEntry, defaults: Defaults) -> Iterator[str]:
    network = defaults.network
    yield f"# {radio.name}: the link on the interface that {RADIO_FILE} names."
    yield f"kind = {literal(network.kind)}"
    if network.kind != "none":
        yield f'address = "{radio.address}/{defaults.subnet.prefixlen}"'
    if network.kind in WIFI:
        yield f"name = {literal(network.name)}"
        yield f"channel = {network.channel}"
        if network.country:
            yield f"country = {literal(network.country)}"
        if network.multicast_rate != Network().multicast_rate:
            yield f"multicast_rate = {network.multicast_rate}"
    if network.hops > 1:
        yield f"hops = {network.hops}"
    if network.kind == BATMAN:
        yield f"device = {literal(radio.interface)}"
    yield f"command_post = {literal(radio.is_post)}"
    if radio.is_gateway and defaults.has_server:
        yield "gateway = true"


def _fleet_file(members: Sequence[RosterEntry], defaults: Defaults) -> Iterator[str]:
    yield "name,host,interface,id"
    for member in members:
        # The ID is only for a report's notes, so one that could be a formula is left out.
        user = member.id if re.fullmatch(r"\w[\w:@.+-]*", member.id) else ""
        interface = _interface(member, defaults)
        yield f"{member.name},{member.address or member.name},{interface},{user}"
