"""web.toml: where `offnet web` listens, the secrets of its two links, and the viewers' network."""

import os
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Interface, ip_address
from pathlib import Path
from typing import NamedTuple

from offnet.config import storage
from offnet.config.files import ConfigError, read_text, read_toml
from offnet.config.network import host_address, network_name, plain_interface
from offnet.config.table import Table
from offnet.config.values import boolean, integer, verbatim
from offnet.config.writing import literal

FILE = "web.toml"
ROLES = ("watch", "talk")
WITHDRAWN = ".withdrawn"  # added to the file's name, for the list of secrets that must not return

_FILES = ("certificate", "private_key", "map")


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
    """The network that a card makes for phones. The last three are for a Wi-Fi interface."""

    interface: str
    address: IPv4Interface
    name: str
    password: str
    channel: int


class WebSettings(NamedTuple):
    listen: Listen
    watch: str
    talk: str
    certificate: str | None = None
    private_key: str | None = None
    plain: bool = False  # HTTP and RTSP may carry a keyed group, except on the radios' link
    network: ViewersNetwork | None = None
    map: str | None = None  # an MBTiles file

    @property
    def files(self) -> dict[str, str]:
        """The files that it names, by their keys."""
        return {key: path for key in _FILES if (path := getattr(self, key))}

    def role_of(self, secret: str) -> str | None:
        given = secret.encode(errors="replace")
        fits = (r for r in ROLES if secrets.compare_digest(given, getattr(self, r).encode()))
        return next(fits, None)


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
    lines += [f"{key} = {literal(path)}" for key, path in settings.files.items()]
    if network := settings.network:
        values = network._asdict() | {"address": str(network.address)}
        lines += ["", "[network]", *(f"{key} = {literal(each)}" for key, each in values.items())]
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
