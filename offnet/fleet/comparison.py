"""What keeps a fleet's cards from talking to each other, though each is valid alone."""

from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path

from offnet.config import Config
from offnet.config.keyfile import read_exposed_keys
from offnet.config.network import WIFI, Network
from offnet.fleet.cards import FLEET_FILE
from offnet.fleet.problems import FOLDER


def disagreements(cards: Mapping[Path, tuple[Config, Network]]) -> Iterator[str]:
    """Each card is compared with the first that has the same setting."""
    owners: dict[Hashable, Path] = {}
    firsts: dict[str, tuple[Path, object]] = {}
    for card, (config, network) in cards.items():
        for own in ("ID", config.radio.id), ("address", network.address and network.address.ip):
            if own[1] and (owner := owners.setdefault(own, card)) != card:
                yield f"{card} has the same {own[0]} as {owner}; give each its own"
        for what, value in _shared(config, network):
            first, usual = firsts.setdefault(what, (card, value))
            if value != usual:
                yield f"{card} differs from {first} in {what}; provision them together"


def _shared(config: Config, network: Network) -> Iterator[tuple[str, object]]:
    yield "the kind of network", network.kind
    if network.kind in WIFI:
        yield "the network's name or channel", (network.name, network.channel)
    for group in config.groups:
        yield f"the address of {group.name}", (group.address, group.control_port)
        if group.key_file and Path(group.key_file).is_file():
            yield f"the key of {group.name}", read_exposed_keys(group.key_file)


def outdated_keys(out: Path) -> Iterator[str]:
    """Where `offnet keygen` has changed the fleet's own copy of a key since the cards were made."""
    for own in sorted(out.glob("*.key")) if (out / FLEET_FILE).exists() else ():
        copies = out.glob(f"*/{FOLDER}/{own.name}")
        if any(read_exposed_keys(str(copy)) != read_exposed_keys(str(own)) for copy in copies):
            yield f"{out} is out of date: {own.name} differs from the cards'; provision again"
