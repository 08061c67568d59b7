"""The settings of an earlier output, so that an added radio fits the fleet in the field."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from offnet.config import Config, ConfigError, Group
from offnet.config.network import FILE as NETWORK_FILE
from offnet.config.network import WIFI, Network, load_network
from offnet.config.radio import FILE as RADIO_FILE
from offnet.config.radio import load_without_keys
from offnet.config.table import Table
from offnet.config.values import has_password, show_duration
from offnet.fleet.names import key_name
from offnet.fleet.problems import FOLDER
from offnet.fleet.roster import DEVICES, Parts
from offnet.media.settings import FILE as MEDIA_FILE
from offnet.protocol.arbitration import Timers
from offnet.text import show_bit_rate

SHARED = "shared"  # the folder of invitations and replies
OWN_BOARD = "board.toml"  # on a card


class Card(NamedTuple):
    folder: Path
    config: Config  # without its keys
    network: Network


class PreviousOutput(NamedTuple):
    flags: dict[str, object]  # the flags of `offnet provision` that most of its cards agree with
    parts: dict[str, Parts]  # by radio
    groups: set[str]  # as it spells them
    timers: Timers | None  # T201 and T205
    cards: dict[str, Card]  # by radio

    def without(self, part: str) -> "PreviousOutput":
        parts: dict[str, Parts] = {name: {**own, part: None} for name, own in self.parts.items()}
        return self._replace(flags=self.flags | {part: None}, parts=parts)


def read_cards(out: Path | None) -> dict[str, Card]:
    """Only its keys must be there, so a card that cannot be read is passed over."""
    cards = {}
    for folder in sorted(out.glob(f"*/{FOLDER}")) if out else ():
        with suppress(ConfigError):
            config = load_without_keys(folder / RADIO_FILE)
            cards[folder.parent.name] = Card(
                folder, config, load_network(str(folder / NETWORK_FILE))
            )
    return cards


def read_previous_output(out: Path | None) -> PreviousOutput:
    cards, parts, found = [], {}, read_cards(out)
    groups = {group.name for card in found.values() for group in card.config.groups}
    for name, (folder, config, network) in found.items():
        with suppress(ConfigError):
            parts[name] = own = _parts(folder, config, network)
            # A group that another team has shared has that team's rules.
            ours = [g for g in config.groups if not _is_invited(folder.parents[1], g)]
            cards.append({**_flags(config, network, ours), **own})
    cameras = Counter(card["camera"] for card in cards)
    for card in cards:  # a new radio must not get another's network camera
        if "://" in (camera := str(card["camera"])) and cameras[camera] < 2:
            card["camera"] = None
    flags = {
        key: Counter(card.get(key) for card in cards).most_common(1)[0][0]
        for key in (cards[0] if cards else ())
    }
    timers = flags.pop("timers", None)
    return PreviousOutput(
        flags, parts, groups, timers if isinstance(timers, Timers) else None, found
    )


def _is_invited(out: Path, group: Group) -> bool:
    return (out / SHARED / key_name(group.name)).with_suffix(".invitation").exists()


def _flags(config: Config, network: Network, own: list[Group]) -> dict[str, object]:
    group = (own or config.groups)[0]
    rules, rate = group.settings, config.radio.link_rate
    wifi = {
        "network_name": network.name,
        "channel": network.channel,
        "country": network.country,
        "multicast_rate": network.multicast_rate,
    }
    return (wifi if network.kind in WIFI else {}) | {
        "network": network.kind,
        "subnet": network.address and str(network.address.network),
        "hops": network.hops,
        "link_rate": rate and show_bit_rate(rate),
        "max_transmitters": rules.max_transmitters,
        "arbitration": rules.arbitration,
        "queueing": rules.queueing,
        "forbid_anyway": not rules.allow_anyway,
        "call_control": group.calls.call_control,
        "gpsd": config.radio.gpsd is not None,
        "time_limit": show_duration(rules.timers.T206 + rules.timers.T207),
        "timers": Timers(T201=rules.timers.T201, T205=rules.timers.T205),
    }


def _parts(folder: Path, config: Config, network: Network) -> Parts:
    path = folder / MEDIA_FILE
    media = Table.read(str(path)) if path.exists() else Table("", "", {})
    devices = {column: media.get(key, str, None) for column, key in DEVICES.items()}
    return {
        "interface": network.device or config.radio.interface,
        "board": _board(folder),
        # A password comes only from the roster, so an emptied cell withdraws it.
        **{column: None if has_password(name or "") else name for column, name in devices.items()},
    }


def _board(folder: Path) -> str | None:
    """A shipped board's name, or the path of the user's own file."""
    board = Table.read(str(folder / RADIO_FILE)).table("radio", "").get("board", str, None)
    return board and (str((folder / board).absolute()) if board.endswith(".toml") else board)
