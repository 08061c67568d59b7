"""Directories, key files and addresses, from what the roster calls radios and groups.

Addresses are hashed from names, so that they stay the same when the roster changes. Radios in the
field depend on these hashes, so they can never change.
"""

import re
import unicodedata
from collections.abc import Iterable
from hashlib import sha256
from ipaddress import IPv4Address, IPv4Network

_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # Windows can make no file of these names


def plain_name(written: str) -> str:
    """Lower-case letters, digits and hyphens, led by a letter."""
    letters = unicodedata.normalize("NFKD", written.casefold())
    letters = "".join(each for each in letters if not unicodedata.combining(each))
    name = "-".join(re.findall("[a-z0-9]+", letters))
    if not name or len(name) > 48 or any(c.isalnum() and not c.isascii() for c in letters):
        name = f"{name[:48].rstrip('-')}-{digest(written) % 16**6:06x}".lstrip("-")
    # A spreadsheet takes 007 for a number.
    return f"radio-{name}" if name[0].isdigit() or _RESERVED.fullmatch(name) else name


def key_name(group: str) -> str:
    """Fit for FAT, and each group's own. Fleets in the field depend on it: it can never change."""
    name = group.casefold()
    plain = "-".join(re.findall("[a-z0-9]+", name))[:48]
    if plain != name or _RESERVED.fullmatch(name):
        plain = f"{plain}_{digest(group):016x}"
    return f"{plain}.key"


def digest(name: str) -> int:
    return int.from_bytes(sha256(name.casefold().encode()).digest()[:8])


def user_id(name: str, tag: str) -> str:
    """A fleet's `tag` keeps its IDs and addresses apart from another's. Older fleets have none."""
    return f"sip:{name}@{f'{tag}.' if tag else ''}offnet.invalid"


def group_address(name: str, tag: str = "") -> IPv4Address:
    """In the local scope (RFC 2365), less its top 256, which SSDP and the like use."""
    return IPv4Address("239.255.0.1") + digest(tag + name) % (255 * 256 - 1)


def first_choice(name: str, subnet: IPv4Network, tag: str = "") -> IPv4Address:
    return subnet[1 + digest(tag + name) % (subnet.num_addresses - 2)]


def host_addresses(
    names: Iterable[str], subnet: IPv4Network, taken: Iterable[IPv4Address], tag: str = ""
) -> dict[str, IPv4Address]:
    """Each name's first choice, or else the next free address. The subnet must have room."""
    used = set(taken)
    found = {}
    preferred = {name: first_choice(name, subnet, tag) for name in sorted(names)}
    # First choices go first, so that a radio which has to move displaces no other.
    for name, address in preferred.items():
        if address not in used:
            found[name] = address
            used.add(address)
    for name, first in preferred.items():
        if name not in found:
            address = first
            while address in used:
                address = subnet[1] if address == subnet[-2] else address + 1
            found[name] = address
            used.add(address)
    return found
