"""The links that open the page, as text and as QR codes."""

from collections.abc import Iterator
from io import StringIO
from ipaddress import ip_address

import netifaces
import segno

from offnet.config.web import Listen, WebSettings

WARNING = (
    "Anyone with a link sees and hears this radio's groups, outside the protection of their keys."
)


def links(settings: WebSettings) -> list[dict[str, str]]:
    """For each address of this machine at which the page is served."""
    return [_links_at(host, settings) for host in _hosts(settings.listen)]


def _links_at(host: str, settings: WebSettings) -> dict[str, str]:
    plain = f"http://{Listen(host, settings.listen.port)}"
    secure = f"https://{Listen(host, settings.listen.https_port)}"
    return {
        "watch": f"{plain}/#{settings.watch}",
        "talk": f"{plain if ip_address(host).is_loopback else secure}/#{settings.talk}",
        "rtsp": f"rtsp://{Listen(host, settings.listen.rtsp_port)}/{settings.watch}",
    }


def lines(settings: WebSettings, *, qr_codes: bool) -> Iterator[str]:
    is_local = ip_address(settings.listen.host).is_loopback
    for address in links(settings):
        for role, link in address.items():
            if qr_codes and role != "rtsp" and not is_local:
                segno.make_qr(link).terminal(code := StringIO(), border=2, compact=True)
                yield f"\n{code.getvalue().rstrip()}"
            yield f"{role:<5}  {link}"
    yield WARNING
    if is_local:
        yield "Only this machine can open them. For phones, add --listen 0.0.0.0:8580."


def _hosts(listen: Listen) -> list[str]:
    address = ip_address(listen.host)
    if not address.is_unspecified:
        return [listen.host]
    family = netifaces.AF_INET if address.version == 4 else netifaces.AF_INET6
    entries = (e for i in netifaces.interfaces() for e in netifaces.ifaddresses(i).get(family, ()))
    hosts = [entry["addr"] for entry in entries if "%" not in entry["addr"]]
    return [host for host in hosts if not ip_address(host).is_loopback] or hosts
