"""network.toml: the link that a radio brings up for itself."""

import re
from contextlib import suppress
from functools import partial
from ipaddress import IPv4Interface, IPv4Network
from pathlib import Path
from typing import NamedTuple

from offnet.config.radio import interface_name
from offnet.config.table import Table
from offnet.config.values import boolean, choice, integer, text, verbatim

FILE = "network.toml"
BATMAN = "batman-adv"  # over an ad-hoc link
WIFI = ("ad-hoc", BATMAN, "802.11s")
KINDS = (*WIFI, "static", "none")

MAX_HOPS = 8

_SLOW_RATES = ("1", "2")  # Mbit/s that only 2.4 GHz has
_RATES = ("6", "9", "12", "18", "24", "36", "48", "54")
_WORLD_CHANNELS = range(1, 12)  # where the kernel lets a radio start a network with no country
_CHANNELS = (*range(1, 14), *range(36, 49, 4), *range(149, 166, 4))  # none needs radar detection
_NOT_HOSTS = tuple(map(IPv4Network, ("0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3")))
_COUNTRIES = Path("/usr/share/zoneinfo/iso3166.tab")

network_name = text(32)  # an SSID and a mesh ID alike


class Network(NamedTuple):
    kind: str = "ad-hoc"
    """`"ad-hoc"`, `"batman-adv"` or `"802.11s"`; `"static"` for an address alone; or `"none"` to
    leave the network to the system. A Pi's own Wi-Fi has no 802.11s. Default: Required"""
    address: IPv4Interface | None = None
    """The radio's IPv4 address, with its prefix, such as `"10.58.0.7/16"`. Default: Required,
    except with `"none"`"""
    name: str = "offnet"
    """The SSID or mesh ID, up to 32 octets."""
    channel: int = 6
    """The Wi-Fi channel, from 1 to 11. With a country, also 12, 13, 36 to 48 and 149 to 165,
    where its rules allow."""
    country: str | None = None
    """Two letters of ISO 3166. It sets the legal channels and power. Default: The system's"""
    multicast_rate: int = 6
    """Mbit/s, where the driver allows a choice: 6, 9, 12, 18, 24, 36, 48 or 54, and on 2.4 GHz
    also 1 or 2. A lower rate reaches further."""
    hops: int = 1
    """The most hops that you expect between two radios, up to 8. `"ad-hoc"` reaches only one."""
    device: str | None = None
    """The Wi-Fi interface under the radio's interface. Default: Required with `"batman-adv"`"""
    command_post: bool | None = None
    """Whether the radio is a command post. `web.toml` leaves the card at boot, so this line
    stands for it. `false` erases the stored file, and no line changes nothing."""
    gateway: bool = False
    """The same for `gateway.toml`, except that no line erases it too."""

    @property
    def frequency(self) -> int:
        """MHz."""
        return (2407 if self.channel < 14 else 5000) + 5 * self.channel


def load_network(path: str) -> Network:
    table = Table.read(path)
    table.expect(Network._fields)
    kind = table.require("kind", choice(*KINDS), '"ad-hoc"')
    reach = table.get("hops", lambda value: hops(value, kind), 1)
    is_post = table.get("command_post", boolean, None)
    is_gateway = table.get("gateway", boolean, False)
    if kind == "none":
        return Network(kind, hops=reach, command_post=is_post, gateway=is_gateway)
    if "device" in table and kind != BATMAN:
        raise table.error("device", f'goes only with kind = "{BATMAN}"; remove it')
    usual = Network()
    where = table.get("country", country, None)
    number = table.get("channel", lambda value: channel(value, where), usual.channel)
    read_rate = partial(multicast_rate, number)
    return Network(
        kind=kind,
        address=table.require("address", host_address, '"10.58.0.1/16"'),
        name=table.get("name", network_name, usual.name),
        channel=number,
        country=where,
        multicast_rate=table.get("multicast_rate", read_rate, usual.multicast_rate),
        hops=reach,
        device=table.require("device", plain_interface, '"wlan0"') if kind == BATMAN else None,
        command_post=is_post,
        gateway=is_gateway,
    )


def hops(value: object, kind: str) -> int:
    number = integer(1, MAX_HOPS)(value)
    if number > 1 and kind == "ad-hoc":
        raise ValueError(f"an ad-hoc network reaches one hop; use the network {BATMAN}")
    return number


def multicast_rate(number: int, value: object) -> int:
    """In Mbit/s, for a channel."""
    written = re.sub(r"(?i) ?mbit/s$", "", str(value).strip())
    return int(choice(*_SLOW_RATES * (number < 14), *_RATES)(written))


def channel(value: object, where: str | None) -> int:
    number = integer(1, 255)(value)
    if number not in _CHANNELS:
        raise ValueError("must be 1 to 13, 36, 40, 44, 48, 149, 153, 157, 161 or 165")
    if where is None and number not in _WORLD_CHANNELS:
        raise ValueError("is not allowed everywhere; give the country, or use 1 to 11")
    return number


def country(value: object) -> str:
    code = verbatim(value).upper()
    if code == "UK":
        raise ValueError("is not a code of ISO 3166; the United Kingdom is GB")
    if not re.fullmatch("[A-Z]{2}", code):
        raise ValueError("must be two letters of ISO 3166, such as DE or US")
    if (known := _countries()) and code not in known:
        raise ValueError(f"is not a code of ISO 3166; {_COUNTRIES} lists them")
    return code


def _countries() -> list[str]:
    """Empty on a system without tzdata, where a radio must still come up."""
    with suppress(OSError):
        return re.findall(r"(?m)^([A-Z]{2})\t", _COUNTRIES.read_text("utf-8", "replace"))
    return []


def host_address(value: object) -> IPv4Interface:
    with suppress(ValueError):
        address = IPv4Interface(verbatim(value))
        ends = address.network.network_address, address.network.broadcast_address
        if address.ip not in ends and not any(address.ip in block for block in _NOT_HOSTS):
            return address
    raise ValueError('must be one host of an IPv4 subnet, such as "10.58.0.1/16"')


def subnet(value: object) -> IPv4Network:
    with suppress(ValueError):
        block = IPv4Network(verbatim(value))
        if block.prefixlen <= 30 and not any(map(block.overlaps, _NOT_HOSTS)):
            return block
    raise ValueError("must be an IPv4 subnet with room for hosts, such as 10.58.0.0/16")


def plain_interface(value: object) -> str:
    """The name goes into commands and into other programs' files, where * and ; have meanings."""
    name = interface_name(value)
    if not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
        raise ValueError("must hold only letters, digits, dots, - and _, and not start with -")
    return name
