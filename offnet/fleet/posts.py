"""A command post's web.toml: its links, and the network that it makes for phones."""

import secrets
from collections.abc import Collection
from ipaddress import IPv4Interface, IPv4Network
from pathlib import Path

from offnet.config import web
from offnet.config.network import FILE as NETWORK_FILE
from offnet.config.network import load_network
from offnet.fleet.problems import FOLDER
from offnet.fleet.roster import Defaults, RosterEntry

NO_NETWORK = "none"

_ADDRESSES = IPv4Interface("192.168.58.1/24"), IPv4Interface("172.31.58.1/24")
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that can be misread
_CHANNEL_GAP = 5  # 2.4 GHz channels that are nearer overlap


def plan_posts(
    members: list[RosterEntry],
    defaults: Defaults,
    interface: str | None,
    earlier: Path | None,
    lost: Collection[str],
) -> tuple[dict[str, web.WebSettings], list[str]]:
    """Each post's settings by its name, and notes. `interface` is that of `--viewers`."""
    posts, notes = {}, []
    for member in (each for each in members if each.is_post):
        settings, wanted = web.new_settings(), interface
        path = earlier / member.name / FOLDER / web.FILE if earlier else None
        if path and path.exists() and member.name not in lost:
            before = web.read_web(str(path)).relative_to(str(path.parent))
            if load_network(str(path.with_name(NETWORK_FILE))).command_post is None:
                # Such a card served its links in clear, and kept no list of renewed ones.
                settings = before._replace(watch=settings.watch, talk=settings.talk)
                notes.append(f"{member.name} has new links, since its old ones were not protected")
            else:
                settings = before
                wanted = wanted or (before.network.interface if before.network else NO_NETWORK)
        spare = "wlan1" if member.interface == "wlan0" else "wlan0"
        posts[member.name] = _with_network(settings, wanted or spare, member, defaults)
    return posts, notes


def _with_network(
    settings: web.WebSettings, interface: str, member: RosterEntry, defaults: Defaults
) -> web.WebSettings:
    if interface == NO_NETWORK:
        return settings._replace(listen=settings.listen._replace(host="0.0.0.0"), network=None)
    if interface == member.interface:
        raise ValueError(f"is {member.name}'s link to the other radios; name another interface")
    address, channel = _free_address(defaults.subnet), _free_channel(defaults.network.channel)
    network = settings.network or web.ViewersNetwork(
        interface, address, f"offnet-{member.name}"[:32], _password(), channel
    )
    if network.address.network.overlaps(defaults.subnet):
        network = network._replace(address=address)
    if abs(network.channel - defaults.network.channel) < _CHANNEL_GAP:
        network = network._replace(channel=channel)
    listen = settings.listen._replace(host=str(network.address.ip))
    return settings._replace(listen=listen, network=network._replace(interface=interface))


def _free_address(radios: IPv4Network) -> IPv4Interface:
    return _ADDRESSES[_ADDRESSES[0].network.overlaps(radios)]


def _free_channel(radios: int) -> int:
    return 1 if radios > _CHANNEL_GAP else 11


def _password() -> str:
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4))
