"""The settings of an earlier output, so that an added radio fits the fleet in the field."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from offnet.config import Config, ConfigError
from offnet.config.network import FILE as NETWORK_FILE
from offnet.config.network import WIFI, Network, load_network
from offnet.config.radio import load_without_keys
from offnet.config.table import Table
from offnet.config.values import has_password, show_duration
from offnet.fleet.cards import RADIO_FILE
from offnet.fleet.problems import FOLDER
from offnet.fleet.roster import DEVICES, Parts
from offnet.media.settings import FILE as MEDIA_FILE
from offnet.protocol.arbitration import Timers
from offnet.text import show_bit_rate


class PreviousOutput(NamedTuple):
    flags: dict[str, object]  # the flags of `offnet provision` that most of its cards agree with
    parts: dict[str, Parts]  # by radio
    groups: set[str]  # as it spells them
    timers: Timers | None  # T201 and T205

    def without(self, part: str) -> "PreviousOutput":
        parts: dict[str, Parts] = {name: {**own, part: None} for name, own in self.parts.items()}
        return self._replace(flags=self.flags | {part: None}, parts=parts)


def read_previous_output(out: Path | None) -> PreviousOutput:
    """Only its keys must be there, so a card that cannot be read is passed over."""
    cards, parts, groups = [], {}, set()
    for folder in sorted(out.glob(f"*/{FOLDER}")) if out else ():
        with suppress(ConfigError):
            config = load_without_keys(folder / RADIO_FILE)
            groups |= {group.name for group in config.groups}
            network = load_network(str(folder / NETWORK_FILE))
            parts[folder.parent.name] = own = _parts(folder, config, network)
            cards.append({**_flags(config, network), **own})
    cameras = Counter(card["camera"] for card in cards)
    for card in cards:  # a new radio must not get another's network camera
        if "://" in (camera := str(card["camera"])) and cameras[camera] < 2:
            card["camera"] = None
    flags = {
        key: Counter(card.get(key) for card in cards).most_common(1)[0][0]
        for key in (cards[0] if cards else ())
    }
    timers = flags.pop("timers", None)
    return PreviousOutput(flags, parts, groups, timers if isinstance(timers, Timers) else None)


def _flags(config: Config, network: Network) -> dict[str, object]:
    rules, rate = config.groups[0].settings, config.radio.link_rate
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
        "call_control": config.groups[0].calls.call_control,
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
        "board": config.radio.board and config.radio.board.name,
        # A password comes only from the roster, so an emptied cell withdraws it.
        **{column: None if has_password(name or "") else name for column, name in devices.items()},
    }
