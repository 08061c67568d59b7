"""Mutual aid: the invitation that shares one group, and the reply that says who has joined."""

import json
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from offnet.config.files import ConfigError, read_text
from offnet.config.keyfile import key_text, keys_in, read_keys
from offnet.config.network import WIFI, Network
from offnet.errors import InputError
from offnet.fleet.earlier import SHARED, read_cards
from offnet.fleet.names import key_name
from offnet.protocol.keys import Key
from offnet.text import match_case

FORMAT = 1

_RULES = (
    "id",
    "call_control",
    "max_transmitters",
    "arbitration",
    "queueing",
    "allow_anyway",
    "timers",
)


class SharedMember(NamedTuple):
    id: str
    priority: int
    name: str
    address: str


class Share(NamedTuple):
    """An invitation has the group's key, and a reply has none."""

    name: str
    address: str
    team: str  # tells the replies of several guests apart
    link: str
    rules: dict[str, object]  # keys of [[group]], on which all of its radios must agree
    members: list[SharedMember]
    key: Key | None = None

    @property
    def file_name(self) -> str:
        stem = key_name(self.name).removesuffix(".key")
        return f"{stem}.invitation" if self.key else f"{stem}.from-{self.team}"

    def text(self) -> str:
        key = self.key and key_text([self.key])
        content = {"format": FORMAT, **self._asdict(), "key": key}
        return json.dumps(content, ensure_ascii=False, indent=1) + "\n"


def describe_link(network: Network) -> str:
    """As the flags of `offnet provision`."""
    wifi = f" --network-name {network.name} --channel {network.channel}"
    return f"--network {network.kind}{wifi if network.kind in WIFI else ''}"


def read(path: Path) -> Share:
    try:
        content = json.loads(read_text(str(path), secret=True))
        if content["format"] != FORMAT or not str(content["team"]).isalnum():
            raise ValueError
        members = [
            SharedMember(str(a), int(b), str(c), str(d)) for a, b, c, d in content["members"]
        ]
        key = content["key"] and keys_in(str(path), tomllib.loads(content["key"]))[0]
        name, address, team, link = (str(content[each]) for each in Share._fields[:4])
        rules = {each: content["rules"][each] for each in _RULES if each in content["rules"]}
        return Share(name, address, team, link, rules, members, key)
    except (ValueError, LookupError, TypeError, RecursionError):
        problem = "this is no invitation or reply of this version of offnet; ask for it again"
        raise ConfigError(str(path), problem) from None


def read_all(earlier: Path | None, new: Iterable[Path]) -> list[Share]:
    """A new one takes the place of an earlier one from the same team."""
    kept = sorted((earlier / SHARED).glob("[!.]*")) if earlier else []
    shares = map(read, [*(path for path in kept if path.suffix != ".reply"), *new])
    return list({share.file_name: share for share in shares}.values())


def invite(folder: Path, name: str, alias: str | None) -> Share:
    cards = read_cards(folder).values()
    groups = {group.name: group for card in cards for group in card.config.groups}
    if not (group := groups.get(match_case(name, list(groups)))):
        known = f"it has {', '.join(groups)}" if groups else "name the --out of `offnet provision`"
        raise InputError(f'{folder} has no group "{name}"; {known}')
    if not group.key_file:
        raise InputError(f"{folder} was provisioned with --clear, so it has no key to share")
    if any(share.key and share.address == group.address for share in read_all(folder, ())):
        raise InputError(f"{group.name} is another team's group; only that team can invite")
    ours = [card for card in cards if any(g.name == group.name for g in card.config.groups)]
    addresses = {card.config.radio.id: card.network.address for card in cards}
    members = [
        SharedMember(
            user,
            priority,
            ours[0].config.names.get(user, ""),
            str(at.ip) if (at := addresses.get(user)) else "",
        )
        for user, priority in (group.settings.members or {}).items()
    ]
    settings, timers = group.settings, group.settings.timers
    rules = {key: getattr(settings, key) for key in _RULES[2:-1]}
    rules["timers"] = {key: f"{getattr(timers, key):g}s" for key in ("T201", "T205", "T206")}
    rules |= {"id": group.id, "call_control": True} if group.calls.call_control else {}
    key, link = read_keys(str(folder / key_name(group.name)))[0], describe_link(ours[0].network)
    return Share(alias or group.name, group.address, "host", link, rules, members, key)
