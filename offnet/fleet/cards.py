"""The files for each radio's boot partition, and the roster for fleet drills."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from offnet.config import ConfigError, load, storage, web
from offnet.config.network import BATMAN, WIFI, Network
from offnet.config.network import FILE as NETWORK_FILE
from offnet.config.timers import PRESETS
from offnet.config.values import has_password, show_duration
from offnet.config.writing import literal
from offnet.errors import InputError, OffnetError
from offnet.fleet.keys import FleetKeys, own_copy
from offnet.fleet.names import group_address, key_name
from offnet.fleet.problems import FOLDER
from offnet.fleet.roster import Defaults, RosterEntry
from offnet.media.settings import FILE as MEDIA_FILE
from offnet.protocol.arbitration import Timers
from offnet.text import show_bit_rate

RADIO_FILE = "offnet.toml"
FLEET_FILE = "fleet.csv"
MESH_INTERFACE = "bat0"

_PORT_STEP = 300  # between one group's loopback ports and the next's


def write_cards(
    roster: str,
    members: Sequence[RosterEntry],
    defaults: Defaults,
    keys: FleetKeys,
    posts: Mapping[str, web.WebSettings],
    out: Path,
    earlier: Path | None,
    progress: Callable[[int], None],
) -> None:
    """Make `out` whole or not at all. It must be new or empty. `progress` counts the cards."""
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
            secret = keys or posts or any(has_password(str(m.media)) for m in members)
            draft.mkdir(0o700 if secret else 0o777)
            for group, own in keys.items():  # the fleet's own copies, which no boot takes away
                storage.create(draft / key_name(group), own_copy(group, own, earlier))
            for count, member in enumerate(members, 1):
                folder = draft / member.name / FOLDER
                folder.mkdir(parents=True)
                for group in keys.keys() & member.groups:
                    shutil.copy(draft / key_name(group), folder)
                _write(folder / RADIO_FILE, _radio_file(member, members, defaults, keys))
                _write(folder / NETWORK_FILE, _network_file(member, defaults))
                if has_media_files:
                    lines = (f"{key} = {literal(value)}" for key, value in member.media.items())
                    _write(folder / MEDIA_FILE, lines)
                if member.is_post:
                    storage.create(folder / web.FILE, web.web_text(posts[member.name]))
                _check(folder / RADIO_FILE, roster, member)
                progress(count)
            _write(draft / FLEET_FILE, _fleet_file(members, defaults))
            draft.rename(target)  # the kernel refuses if anything has been put there meanwhile
    except OSError as error:
        raise OffnetError(f"cannot write {out}: {error.strerror}; nothing was written") from None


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


def _radio_file(
    radio: RosterEntry, members: Sequence[RosterEntry], defaults: Defaults, keys: FleetKeys
) -> Iterator[str]:
    yield f"# {radio.name}: copied to /etc/offnet at each boot, so make changes on the card."
    yield "[radio]"
    yield f"id = {literal(radio.id)}"
    yield f"interface = {literal(_interface(radio, defaults))}"
    yield "multicast_loop = false"
    if defaults.link_rate:
        yield f"link_rate = {literal(show_bit_rate(defaults.link_rate))}"
    if defaults.gpsd:
        yield "gpsd = true"
    if radio.board:
        yield f"board = {literal(radio.board)}"
    yield "\n[timers]"
    yield from _timer_lines(defaults.timers)
    for index, group in enumerate(radio.groups):
        yield f"\n[[group]]\nname = {literal(group)}"
        yield f"address = {literal(str(group_address(group)))}"
        if defaults.call_control:
            yield f'id = "sip:{key_name(group).removesuffix(".key")}@offnet.invalid"'
            yield "call_control = true"
        if keys:
            yield f"key_file = {literal(key_name(group))}"
        yield f"max_transmitters = {defaults.max_transmitters}"
        yield f"arbitration = {literal(defaults.arbitration)}"
        yield f"queueing = {literal(defaults.queueing)}"
        yield f"allow_anyway = {literal(defaults.allow_anyway)}"
        yield f"priority = {radio.priority}"
        yield 'video_codec = "h264"'
        shift = _PORT_STEP * index
        for medium, source, first in (("video", 5004, 5104), ("audio", 5006, 5204)):
            yield f"{medium}_in = {source + shift}"
            ports = [first + shift + 2 * slot for slot in range(defaults.max_transmitters)]
            yield f"{medium}_out = {ports}"
        yield "\n[group.members]"
        yield from (f"{literal(m.id)} = {m.priority}" for m in members if group in m.groups)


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


def _fleet_file(members: Sequence[RosterEntry], defaults: Defaults) -> Iterator[str]:
    yield "name,host,interface,id"
    for member in members:
        # The ID is only for a report's notes, so one that could be a formula is left out.
        user = member.id if re.fullmatch(r"\w[\w:@.+-]*", member.id) else ""
        interface = _interface(member, defaults)
        yield f"{member.name},{member.address or member.name},{interface},{user}"
