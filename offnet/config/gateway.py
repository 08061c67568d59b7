"""gateway.toml: who a gateway is, and how it reaches its server.

An update over the air can change a radio's groups while this file stays, so the file lists none.
`GatewaySettings.group_id(place)` gives any group's ID at the server. `groups` holds only the
exceptions, for a server whose groups were named otherwise.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address
from types import MappingProxyType
from typing import NamedTuple

from offnet.config import roster
from offnet.config.files import read_toml
from offnet.config.group import identity
from offnet.config.table import Table
from offnet.config.values import boolean, integer, show, verbatim
from offnet.config.writing import assignments

FILE = "gateway.toml"
TLS_PORT, PLAIN_PORT = 5061, 5060  # RFC 3261 19.1.2

port = integer(1, 65535)

_SIP_URI = re.compile(r"sips?:[\w.!~*'()+%-]+@([\w.-]+|\[[0-9a-fA-F:.]+])", re.ASCII)
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----")


class GatewaySettings(NamedTuple):
    path: str
    id: str
    """The gateway's own user ID, on the air and at the server."""
    secret: str
    """The secret of its `[[client]]` at the server."""
    server_id: str
    """The server's `id`. Default: `"sip:mcvideo@HOST"`"""
    host: str
    """The server's name or address."""
    sip_port: int = TLS_PORT
    """The server's port. Default: `{TLS_PORT}`, or `{PLAIN_PORT}` with `plain`"""
    authority: str = ""
    """The authority of the server's certificate, as PEM text between triple quotes. Default:
    Required, except with `plain`"""
    proxy: tuple[str, int] | None = None
    """A SIP proxy to go through, as `"HOST"` or `"HOST:PORT"`."""
    plain: bool = False
    """SIP without TLS, and unprotected transmission control. Use it only for tests."""
    groups: Mapping[str, str] = MappingProxyType({})
    """A table of the group IDs that differ from the default, such as `"239.255.58.1:20032" =
    "sip:fire@b.example"`."""

    def group_id(self, place: str) -> str:
        return self.groups.get(place) or group_id(place)


def read_gateway(path: str) -> GatewaySettings:
    table = Table(path, "", read_toml(path, secret=True))
    table.expect(GatewaySettings._fields[1:])
    name = table.require("host", host, '"hq.example.org"')
    plain = table.get("plain", boolean, False)
    groups = table.table("groups", "[groups]")
    return GatewaySettings(
        path=path,
        id=table.require("id", sip_uri, '"sip:base-gateway@offnet.invalid"'),
        secret=secret(table),
        server_id=table.get("server_id", sip_uri, server_id(name)),
        host=name,
        sip_port=table.get("sip_port", port, PLAIN_PORT if plain else TLS_PORT),
        authority=certificates(table, "authority") if "authority" in table or not plain else "",
        proxy=table.get("proxy", lambda value: host_and_port(value, plain=plain), None),
        plain=plain,
        groups=MappingProxyType(
            {_place_key(groups, key): groups.get(key, sip_uri, "") for key in groups}
        ),
    )


def gateway_text(settings: GatewaySettings) -> str:
    """Of the settings that `offnet provision` makes."""
    keys = "id", "secret", "server_id", "host", "sip_port", "authority"
    head = "# For `offnet gateway`. It holds this gateway's secret, so keep it private.\n"
    return head + assignments({key: getattr(settings, key) for key in keys})


def group_id(place: str) -> str:
    """From `Group.place`, which every radio of the group knows and no update changes."""
    return f"sip:group-{place.replace(':', '-')}@offnet.invalid"


def server_id(host: str) -> str:
    return f"sip:mcvideo@{bracketed(host)}"


def bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def is_sip_uri(text: str) -> bool:
    """Only what can stand in a SIP header as it is."""
    return _SIP_URI.fullmatch(text) is not None


def sip_uri(value: object) -> str:
    if not is_sip_uri(written := identity(value)):
        raise ValueError('must be a SIP URI in ASCII with no port, such as "sip:a@b.example"')
    return written


def host(value: object) -> str:
    written = verbatim(value)
    with suppress(ValueError):
        if "%" not in written and "_" not in written:  # a certificate can name neither
            name = roster.host(written).lower().removesuffix(".")
            if name not in ("0.0.0.0", "::") and "" not in name.split("."):
                return name
    raise ValueError("must be one machine's IP address, or a name in ASCII such as hq.example.org")


def host_and_port(value: object, *, plain: bool = False) -> tuple[str, int]:
    """The port may be left out. An IPv6 address needs brackets before one."""
    if found := re.fullmatch(r"(\[.*]|[^:]*):([^:/]*)", written := verbatim(value)):
        name = host(found[1])
        try:
            return name, port(found[2])
        except ValueError as error:
            raise ValueError(f"the port {error}") from None
    return host(written), PLAIN_PORT if plain else TLS_PORT


def place(value: object) -> str:
    """In the form of `Group.place`."""
    address, _, number = verbatim(value).rpartition(":")
    with suppress(ValueError):
        return f"{ip_address(address.strip('[]'))}:{port(number)}"
    raise ValueError('must be the group\'s address and control port, as in "239.255.58.1:20032"')


def _place_key(table: Table, key: str) -> str:
    try:
        return place(key)
    except ValueError as error:
        raise table.error(show(key), str(error)) from None


def secret(table: Table) -> str:
    value = table.get("secret", lambda value: str(value).strip(), "")
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,64}", value):  # the error must not quote it
        raise table.error("secret", "must be 16 to 64 letters, digits, - and _")
    return value


def certificates(table: Table, key: str) -> str:
    """One or more, as PEM. The error does not quote the value, which may be a misplaced key."""
    from cryptography import x509  # slow to load, and every boot imports this module

    if key not in table:
        raise table.error(key, "missing; copy it from the file that `offnet provision` wrote")
    blocks = _CERTIFICATE.findall(table.get(key, str, ""))
    with suppress(ValueError, x509.InvalidVersion):
        if [x509.load_pem_x509_certificate(block.encode()) for block in blocks]:
            return "".join(f"{block}\n" for block in blocks)
    raise table.error(key, 'must be a whole PEM certificate between """ marks, not a file\'s name')
