"""The links that open the page, and where HTTP and RTSP may carry them in clear."""

from collections.abc import Iterator
from io import StringIO
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import netifaces

from offnet.client.types import Status
from offnet.config.web import Listen, WebSettings

LOOPBACK = "lo"
INTERFACES = Path("/sys/class/net")


class RadioInfo(NamedTuple):
    interface: str  # the radios' own link
    keyed: bool  # whether any of its groups is

    @classmethod
    def of(cls, status: Status) -> "RadioInfo":
        return cls(status["interface"], any(group["protection"] for group in status["groups"]))


def plain_interfaces(settings: WebSettings, radio: RadioInfo | None) -> set[str]:
    """While nothing is known of the radio, it may be keyed and any interface may be its link."""
    if ip_address(settings.listen.host).is_loopback or radio is None:
        return {LOOPBACK}
    if radio.keyed and not settings.plain:
        return {LOOPBACK}
    present = {interface for interface, _ in addresses(settings.listen.host)}
    if settings.network:  # ready before its adapter is
        present.add(settings.network.interface)
    return {LOOPBACK} | present - (stacked(radio.interface) if radio.keyed else set())


def addresses(like: str) -> Iterator[tuple[str, str]]:
    """This machine's interfaces and their addresses, of the same IP version as `like`."""
    family = netifaces.AF_INET6 if ":" in like else netifaces.AF_INET
    for name in netifaces.interfaces():
        try:
            entries = netifaces.ifaddresses(name).get(family, ())
        except ValueError:  # it has just gone
            continue
        for entry in entries:
            yield name.partition(":")[0], entry["addr"]  # an alias is named like eth0:1


def stacked(interface: str) -> set[str]:
    """With all that lie under or over it, such as the Wi-Fi under bat0, a bridge or a VLAN."""
    found, unseen = set(), [interface]
    while unseen:
        found.add(name := unseen.pop())
        links = [*INTERFACES.glob(f"{name}/lower_*"), *INTERFACES.glob(f"{name}/upper_*")]
        unseen += {link.name.partition("_")[2] for link in links} - found
    return found


WARNING = "Anyone with a link sees and hears this radio's groups, without their keys."
_CABLES = ("eth", "en", "usb")  # how Linux names them

Links = dict[str, str | None]
"""The watch, talk and RTSP links at one address. The last is None where it is not served."""


def links(settings: WebSettings, radio: RadioInfo | None) -> list[Links]:
    """For each address of this machine at which the page is served."""
    plain = plain_interfaces(settings, radio)
    found = [_links_at(host, settings, plain=name in plain) for name, host in _hosts(settings)]
    if ip_address(settings.listen.host).is_unspecified and not any(at["rtsp"] for at in found):
        found.append(_links_at("::1" if ":" in settings.listen.host else "127.0.0.1", settings))
    return found


def report(settings: WebSettings, radio: RadioInfo | None) -> dict[str, object]:
    network = settings.network
    return {
        "links": links(settings, radio),
        "network": network and network._asdict() | {"address": str(network.address)},
    }


def _links_at(host: str, settings: WebSettings, *, plain: bool = True) -> Links:
    https = f"https://{Listen(host, settings.listen.https_port)}"
    http = f"http://{Listen(host, settings.listen.port)}"
    rtsp = f"rtsp://{Listen(host, settings.listen.rtsp_port)}"
    return {
        "watch": f"{http if plain else https}/#{settings.watch}",
        "talk": f"{http if ip_address(host).is_loopback else https}/#{settings.talk}",
        "rtsp": f"{rtsp}/{settings.watch}" if plain else None,
    }


def _hosts(settings: WebSettings) -> list[tuple[str, str]]:
    """Each with its interface, if that is known."""
    host, network = settings.listen.host, settings.network
    # The links of a card are also printed where it is provisioned.
    known = [(network.interface, str(network.address.ip))] if network else list(addresses(host))
    if ip_address(host).is_loopback:
        return [(LOOPBACK, host)]
    if not ip_address(host).is_unspecified:
        return [next((each for each in known if each[1] == host), ("", host))]
    return [each for each in known if each[0] != LOOPBACK and "%" not in each[1]]


def lines(settings: WebSettings, radio: RadioInfo | None, *, qr_codes: bool) -> Iterator[str]:
    if (network := settings.network) and network.interface.startswith(_CABLES):
        yield f"join   the cable on {network.interface}"
    elif network:
        wifi = f'the Wi-Fi "{network.name}" with the password {network.password}'
        yield f"join   {wifi} (adapter {network.interface})"
    found = links(settings, radio)
    for role, link in (item for address in found for item in address.items()):
        if link and qr_codes and role != "rtsp" and not _is_local(link):
            yield f"\n{_qr_code(link)}"
        if link:
            yield f"{role:<5}  {link}"
    yield WARNING
    if ip_address(settings.listen.host).is_loopback:
        yield "Only this machine can open them. For phones, add --listen 0.0.0.0:8580."
    elif not (settings.plain or all(address["rtsp"] for address in found)):
        yield "RTSP is not encrypted. For a network that you trust, set plain = true in web.toml."


def _is_local(link: str) -> bool:
    return ip_address(urlsplit(link).hostname or "").is_loopback


def _qr_code(link: str) -> str:
    import segno  # `offnet provision` prints links without it

    segno.make_qr(link).terminal(code := StringIO(), border=2, compact=True)
    return code.getvalue().rstrip()
