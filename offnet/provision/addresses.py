"""Addresses hashed from names, so that they stay the same when the roster changes.

Radios already in the field depend on these hashes: they can never change.
"""

from collections.abc import Iterable
from hashlib import sha256
from ipaddress import IPv4Address, IPv4Network


def digest(name: str) -> int:
    return int.from_bytes(sha256(name.casefold().encode()).digest()[:8])


def group_address(name: str) -> IPv4Address:
    """In the local scope (RFC 2365), less its top 256, which SSDP and the like use."""
    return IPv4Address("239.255.0.1") + digest(name) % (255 * 256 - 1)


def first_choice(name: str, subnet: IPv4Network) -> IPv4Address:
    return subnet[1 + digest(name) % (subnet.num_addresses - 2)]


def host_addresses(
    names: Iterable[str], subnet: IPv4Network, taken: Iterable[IPv4Address]
) -> dict[str, IPv4Address]:
    """Each name's first choice, or else the next free address. The subnet must have room."""
    used = set(taken)
    found = {}
    preferred = {name: first_choice(name, subnet) for name in sorted(names)}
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
