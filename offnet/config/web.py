"""web.toml: where `offnet web` listens, and the secrets of its two links."""

import os
import re
import secrets
from collections.abc import Iterable
from ipaddress import ip_address
from typing import NamedTuple

from offnet.config.files import ConfigError, read_text, read_toml
from offnet.config.table import Table
from offnet.config.values import verbatim

FILE = "web.toml"
ROLES = ("watch", "talk")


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


class WebSettings(NamedTuple):
    listen: Listen
    watch: str
    talk: str
    certificate: str | None = None
    private_key: str | None = None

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
    )
    if settings.watch == settings.talk:
        raise table.error("talk", "must differ from watch, or every viewer could talk")
    if settings.private_key and not settings.certificate:
        raise table.error("private_key", "needs certificate too")
    return settings


def web_text(address: Listen) -> str:
    """A file with new secrets."""
    lines = [
        "# The secrets of the links that `offnet web` prints. Keep this file private.",
        f'listen = "{address}"',
        *(f'{role} = "{_new_secret()}"' for role in ROLES),
    ]
    return "".join(f"{line}\n" for line in lines)


def renew(path: str, roles: Iterable[str]) -> None:
    """The file is written in place, since the service sees it through a bind mount."""
    settings, text = read_web(path), read_text(path, secret=True)
    for role in roles:
        text = text.replace(getattr(settings, role), _new_secret())
    try:
        with open(path, "r+", encoding="utf-8") as file:
            file.write(text)
            file.truncate()
            os.fsync(file.fileno())
    except OSError as error:
        raise ConfigError(path, f"cannot be written: {error.strerror}") from None


def _new_secret() -> str:
    return secrets.token_urlsafe(16)
