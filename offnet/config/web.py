"""web.toml: where `offnet web` listens, its links' secrets, the viewers' network and ATAK."""

import os
import re
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from ipaddress import IPv4Interface, ip_address
from pathlib import Path
from typing import Any, NamedTuple

from offnet.config import storage
from offnet.config.files import ConfigError, read_text, read_toml
from offnet.config.network import host_address, network_name, plain_interface
from offnet.config.table import Table
from offnet.config.values import boolean, integer, verbatim
from offnet.config.writing import literal

FILE = "web.toml"
ROLES = ("watch", "talk")
WITHDRAWN = ".withdrawn"  # added to the file's name, for the list of secrets that must not return

_FILES = ("certificate", "private_key", "map", "authority")  # the keys that name one


class Listen(NamedTuple):
    host: str = "127.0.0.1"
    port: int = 8580  # of HTTP

    @property
    def https_port(self) -> int:
        return self.port + 1

    @property
    def rtsp_port(self) -> int:
        return self.port + 2

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class ViewersNetwork(NamedTuple):
    """The network that a card makes for phones."""

    interface: str
    """Its interface."""
    address: IPv4Interface
    """The post's address, with its prefix, such as `"192.168.58.1/24"`."""
    name: str
    """The Wi-Fi network's name, up to 32 octets."""
    password: str
    """Its password: 8 to 63 characters of ASCII."""
    channel: int
    """Its channel, from 1 to 11. Default: `1`"""


class Destination(NamedTuple):
    """By default, the multicast group on which ATAK listens."""

    scheme: str = "udp"
    host: str = "239.2.3.1"
    port: int = 6969

    def __str__(self) -> str:
        return f"{self.scheme}://{Listen(self.host, self.port)}"


class Atak(NamedTuple):
    """Where Cursor-on-Target goes."""

    to: Destination
    """`udp`, `tcp` or `tls`, an IP address and a port. Default: `"udp://239.2.3.1:6969"`"""
    interface: str | None = None
    """The only interface that it sends on. Default: For multicast, that of `[network]`; else the
    route's"""
    video: bool = True
    """Whether to send the RTSP link, which holds the watch secret."""
    authority: str | None = None
    """For TLS: a PEM file with the authority of the server's certificate. Default: The system's"""
    server_name: str | None = None
    """For TLS: the name in that certificate. Default: The address in `to`"""
    certificate: str | None = None
    """For TLS: a PEM file with the post's client certificate."""
    private_key: str | None = None
    """For TLS: a PEM file with its key, unless the first file has it."""


class WebSettings(NamedTuple):
    listen: Listen
    """The address and port for HTTP. HTTPS and RTSP take the next two ports. `[::]` is for IPv6
    alone. Default: `"127.0.0.1:8580"`"""
    watch: str
    """The secret of the watch link and of RTSP: 16 to 64 letters, digits, `-` and `_`."""
    talk: str
    """The secret of the talk link. It must differ from `watch`."""
    certificate: str | None = None
    """A PEM file with a certificate of your own. Default: One from the post's own authority"""
    private_key: str | None = None
    """A PEM file with its key, unless the first file has it."""
    plain: bool = False
    """Whether a keyed radio also serves HTTP and RTSP beyond this machine. It never does so on
    the radios' link."""
    network: ViewersNetwork | None = None
    map: str | None = None
    """An MBTiles file for the page."""
    atak: Atak | None = None

    def relative_to(self, folder: str) -> "WebSettings":
        """With the names of files as a web.toml in that folder has them."""

        def files(part: WebSettings | Atak) -> dict[str, Any]:
            return {key: path.removeprefix(folder + os.sep) for key, path in _files(part).items()}

        atak = self.atak._replace(**files(self.atak)) if self.atak else None
        return self._replace(atak=atak, **files(self))

    def role_of(self, secret: str) -> str | None:
        given = secret.encode(errors="replace")
        fits = (r for r in ROLES if secrets.compare_digest(given, getattr(self, r).encode()))
        return next(fits, None)


def _files(part: WebSettings | Atak) -> dict[str, str]:
    return {key: path for key in _FILES if (path := getattr(part, key, None))}


def listen(value: object) -> Listen:
    host, _, port = verbatim(value).rpartition(":")
    try:
        address = ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
    except ValueError:
        raise ValueError("must be an IP address and a port, such as 0.0.0.0:8580") from None
    if not (re.fullmatch(r"[0-9]{4,5}", port) and 1024 <= int(port) <= 65533):
        raise ValueError("must have a port from 1024 to 65533; the next two are used too")
    return Listen(str(address), int(port))


def read_web(path: str) -> WebSettings:
    content = read_toml(path, secret=True)
    table = Table(path, "", content)
    table.expect(WebSettings._fields)

    def secret(role: str) -> str:
        value = table.get(role, lambda value: str(value).strip(), "")
        if not re.fullmatch(r"[A-Za-z0-9_-]{16,64}", value):  # the error must not quote it
            raise table.error(role, "must be a secret of 16 to 64 letters, digits, - and _")
        return value

    def file(value: object) -> str:
        return os.path.join(os.path.dirname(path), verbatim(value))

    settings = WebSettings(
        table.get("listen", listen, Listen()),
        secret("watch"),
        secret("talk"),
        table.get("certificate", file, None),
        table.get("private_key", file, None),
        table.get("plain", boolean, False),
        _network(table.table("network", "[network]")) if "network" in table else None,
        table.get("map", file, None),
    )
    if "atak" in table:
        atak = _atak(table.table("atak", "[atak]"), file, settings.network)
        settings = settings._replace(atak=atak)
    if settings.watch == settings.talk:
        raise table.error("talk", "must differ from watch, or every viewer could talk")
    if settings.private_key and not settings.certificate:
        raise table.error("private_key", "needs certificate too")
    return settings


def _network(table: Table) -> ViewersNetwork:
    table.expect(ViewersNetwork._fields)
    password = table.get("password", str, "")
    if not re.fullmatch(r"[ -~]{8,63}", password):  # the error must not quote it
        raise table.error("password", "must be 8 to 63 characters of ASCII")
    return ViewersNetwork(
        table.require("interface", plain_interface, '"wlan1"'),
        table.require("address", host_address, '"192.168.58.1/24"'),
        table.require("name", network_name, '"offnet-base"'),
        password,
        table.get("channel", integer(1, 11), 1),
    )


def _destination(value: object) -> Destination:
    found = re.fullmatch(r"(udp|tcp|tls)://\[?([^]]+)]?:([0-9]{1,5})", verbatim(value))
    with suppress(ValueError):
        if found and 0 < int(found[3]) < 65536:
            address = ip_address(found[2])
            if not address.is_unspecified and (found[1] == "udp" or not address.is_multicast):
                return Destination(found[1], str(address), int(found[3]))
    raise ValueError(
        "must be udp, tcp or tls, an IP address and a port, as in tls://192.0.2.7:8089"
    )


def _atak(table: Table, file: Callable[[object], str], network: ViewersNetwork | None) -> Atak:
    table.expect(Atak._fields)
    atak = Atak(
        table.get("to", _destination, Destination()),
        table.get("interface", plain_interface, None),
        table.get("video", boolean, True),
        table.get("authority", file, None),
        table.get("server_name", verbatim, None),
        table.get("certificate", file, None),
        table.get("private_key", file, None),
    )
    if ip_address(atak.to.host).is_multicast and not (atak.interface or network):
        raise table.error("interface", 'missing; name the phones\' one, as in interface = "wlan1"')
    for key in "authority", "server_name", "certificate", "private_key":
        if key in table and atak.to.scheme != "tls":
            raise table.error(key, "is only for TLS; begin `to` with tls://, or remove this")
    if atak.private_key and not atak.certificate:
        raise table.error("private_key", "needs certificate too")
    return atak


def new_settings() -> WebSettings:
    return WebSettings(Listen(), _new_secret(), _new_secret())


def web_text(settings: WebSettings) -> str:
    lines = [
        "# The secrets of the links that `offnet web` prints. Keep this file private.",
        f'listen = "{settings.listen}"',
        *(f'{role} = "{getattr(settings, role)}"' for role in ROLES),
        "# true also serves a keyed group by HTTP and RTSP, in clear; never on the radios' link.",
        f"plain = {literal(settings.plain)}",
    ]
    lines += [f"{key} = {literal(path)}" for key, path in _files(settings).items()]
    if network := settings.network:
        values = network._asdict() | {"address": str(network.address)}
        lines += ["", "[network]", *(f"{key} = {literal(each)}" for key, each in values.items())]
    if atak := settings.atak:
        values = atak._asdict() | {"to": str(atak.to)}
        lines += ["", "[atak]"]
        lines += [f"{key} = {literal(each)}" for key, each in values.items() if each is not None]
    return "".join(f"{line}\n" for line in lines)


def renew(path: str, roles: Iterable[str], copies: Iterable[str] = ()) -> None:
    """The file is written in place, since the service sees it through a bind mount."""
    settings, text = read_web(path), read_text(path, secret=True)
    old = [getattr(settings, role) for role in roles]
    for secret in old:
        text = text.replace(secret, _new_secret())
    try:
        withdraw(path, old)
        for each in (path, *copies):
            storage.overwrite(Path(each), text)
    except OSError as error:
        raise ConfigError(error.filename or path, f"cannot be written: {error.strerror}") from None


def withdraw(path: str, old: Iterable[str]) -> None:
    """Note that these secrets of a file are dead, since a card may bring them again."""
    listed = Path(path + WITHDRAWN)
    storage.append(listed, "".join(f"\n{secret}" for secret in old))


def withdrawn(path: str) -> list[str]:
    with suppress(FileNotFoundError):
        return Path(path + WITHDRAWN).read_text("ascii", "replace").split()
    return []


def _new_secret() -> str:
    return secrets.token_urlsafe(16)
