"""server.toml: all that `offnet serve` needs. It holds no group's key."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from ipaddress import ip_address
from typing import Literal, NamedTuple, cast, get_args

from offnet.config import gateway
from offnet.config.files import read_toml
from offnet.config.gateway import PLAIN_PORT, TLS_PORT, group_id, port, sip_uri
from offnet.config.group import read_members
from offnet.config.table import Table
from offnet.config.values import (
    boolean,
    choice,
    duration,
    integer,
    list_of,
    show,
    show_duration,
    suggestion,
    verbatim,
)
from offnet.config.writing import assignments, literal
from offnet.protocol.arbitration.settings import MAX_TRANSMITTERS, Kind, Settings, Timers

FILE = "server.toml"
MEDIA_PORT = 5062
MAX_CLIENT_GROUPS = 64

CallKind = Literal["chat", "prearranged", "broadcast"]

_KEYS = (
    *("id", "host", "listen", "sip_port", "media_port"),
    *("certificate", "private_key", "plain", "group", "client"),
)
_GROUP_KEYS = (
    *("id", "place", "kind", "max_transmitters"),
    *("queueing", "priority_levels", "time_limit", "members"),
)
_CLIENT_KEYS = ("id", "secret", "groups", "priority", "gateway")
_priority = integer(0, 255)  # 9.2.3.2


class ServerGroup(NamedTuple):
    id: str
    """Its SIP URI. Give this or `place`. Default: `"sip:group-ADDRESS-PORT@offnet.invalid"`"""
    place: str  # `Group.place`, or empty for a group that no radio has
    """The group's multicast address and control port on the radios, such as
    `"239.255.58.1:20032"`. Default: None"""
    kind: CallKind
    """Members join a `"chat"` by themselves. The server invites them to a `"prearranged"` or
    `"broadcast"` call. Default: `"chat"`"""
    settings: Settings
    """`max_transmitters`: The limit over all sites, from 1 to 16.

    `queueing`: Whether a request waits when there is no room.

    `time_limit`: The longest that one transmission lasts, from 4 s to 24 h. Default: `"30s"`"""


class ServerClient(NamedTuple):
    id: str
    """Its SIP URI, in ASCII and with no port."""
    secret: str
    """16 to 64 letters, digits, `-` and `_`."""
    groups: tuple[str, ...]
    """The IDs of the groups that it may use, up to 64."""
    priority: int
    """The highest priority that it may ask for. Default: `0`"""
    is_gateway: bool
    """`gateway`: Whether it may speak for the members of its groups. Default: `false`"""


class ServerSettings(NamedTuple):
    path: str
    id: str
    """The server's public service identity. Default: `"sip:mcvideo@HOST"`"""
    host: str
    """The name or address that clients dial. The certificate must name it."""
    listen: str
    """The local address. Default: `"0.0.0.0"`, or `"::"` if `host` is an IPv6 address"""
    sip_port: int
    """The TCP port for SIP. Default: `{TLS_PORT}`, or `{PLAIN_PORT}` with `plain`"""
    media_port: int
    """The UDP port for the media and transmission control of every call. Default: `{MEDIA_PORT}`"""
    certificate: str
    """The server's certificate, as PEM text between triple quotes. Default: Required, except
    with `plain`"""
    private_key: str
    """Its key, likewise, with no password. Default: Required, except with `plain`"""
    plain: bool
    """SIP over TCP and UDP without TLS, and unprotected transmission control. Use it only for
    tests. Default: `false`"""
    groups: tuple[ServerGroup, ...]
    clients: tuple[ServerClient, ...]


def read_server(path: str) -> ServerSettings:
    table = Table(path, "", read_toml(path, secret=True))
    homes = dict.fromkeys(_GROUP_KEYS, "a [[group]]") | dict.fromkeys(_CLIENT_KEYS, "a [[client]]")
    table.expect(_KEYS, homes)
    host = table.require("host", gateway.host, '"hq.example.org"')
    plain = table.get("plain", boolean, False)
    has_tls = not plain or "certificate" in table
    certificate = gateway.certificates(table, "certificate") if has_tls else ""
    sip_port = table.get("sip_port", port, PLAIN_PORT if plain else TLS_PORT)
    media_port = table.get("media_port", port, MEDIA_PORT)
    if plain and media_port == sip_port:
        raise table.error("media_port", "plain SIP has this UDP port; choose another")
    groups = {each: _group(each) for each in table.tables("group", "id")}
    _refuse_repeats("id", {each: group.id for each, group in groups.items()})
    _refuse_repeats("place", {each: group.place for each, group in groups.items() if group.place})
    known = [group.id for group in groups.values()]
    clients = {each: _client(each, known) for each in table.tables("client", "id")}
    _refuse_repeats("id", {each: client.id for each, client in clients.items()})
    return ServerSettings(
        path=path,
        id=table.get("id", sip_uri, gateway.server_id(host)),
        host=host,
        listen=table.get("listen", _address, any_address(host)),
        sip_port=sip_port,
        media_port=media_port,
        certificate=certificate,
        private_key=_private_key(table, certificate) if has_tls else "",
        plain=plain,
        groups=tuple(groups.values()),
        clients=tuple(clients.values()),
    )


def server_text(settings: ServerSettings) -> str:
    head = "# For `offnet serve`. It holds every client's secret, so keep it private.\n"
    parts = [head + assignments({key: getattr(settings, key) for key in _KEYS[:-2]})]
    for group in settings.groups:
        rules = group.settings
        values = {key: getattr(group, key) for key in ("id", "place", "kind")}
        values |= {
            k: getattr(rules, k) for k in ("max_transmitters", "queueing", "priority_levels")
        }
        values["time_limit"] = show_duration(rules.timers.T206 + rules.timers.T207)
        parts.append(f"[[group]]\n{assignments(values)}")
        if rules.members is not None:
            members = {literal(user): priority for user, priority in rules.members.items()}
            parts.append(f"[group.members]\n{assignments(members)}")
    clients = (dict(zip(_CLIENT_KEYS, client, strict=True)) for client in settings.clients)
    return "\n".join(parts + [f"[[client]]\n{assignments(client)}" for client in clients])


def needs_restart(old: ServerSettings, new: ServerSettings) -> list[str]:
    """The keys that have changed, and that a reload does not take."""
    fixed = "id", "host", "listen", "sip_port", "media_port", "certificate", "plain"
    return [key for key in fixed if getattr(old, key) != getattr(new, key)]


def any_address(host: str) -> str:
    return "::" if ":" in host else "0.0.0.0"


def _address(value: object) -> str:
    try:
        return str(ip_address(verbatim(value).strip("[]")))
    except ValueError:
        raise ValueError('must be an IP address with no port, such as "0.0.0.0" or "::"') from None


def _private_key(table: Table, certificate: str) -> str:
    from cryptography import x509  # slow to load, and every boot imports this module
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives import serialization

    text = table.get("private_key", str, "").strip() + "\n"
    form = serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):  # no error may quote it
        own = serialization.load_pem_private_key(text.encode(), None).public_key()
        certified = x509.load_pem_x509_certificate(certificate.encode()).public_key()
        if own.public_bytes(*form) == certified.public_bytes(*form):
            return text
        raise table.error("private_key", "is not the certificate's; copy both from the same file")
    raise table.error("private_key", 'must be a whole PEM key with no password, between """ marks')


def _group(table: Table) -> ServerGroup:
    table.expect(_GROUP_KEYS, dict.fromkeys(_KEYS[:-2], "no heading, at the top of the file"))
    if "id" not in table and "place" not in table:
        raise table.error("place", 'missing; add a line such as place = "239.255.58.1:20032"')
    place = table.get("place", gateway.place, "")
    kind = cast(CallKind, table.get("kind", choice(*get_args(CallKind)), "chat"))
    usual, warning = Settings(), Timers().T207
    limit = table.get("time_limit", duration(warning + 1, 86_400), usual.timers.T206 + warning)
    settings = Settings(
        timers=Timers(T206=limit - warning),
        kind=Kind.BROADCAST if kind == "broadcast" else Kind.GROUP,
        max_transmitters=table.get(
            "max_transmitters", integer(1, MAX_TRANSMITTERS), usual.max_transmitters
        ),
        priority_levels=table.get("priority_levels", _priority, usual.priority_levels),
        members=_members(table) if "members" in table else None,
        queueing=table.get("queueing", boolean, usual.queueing),
    )
    return ServerGroup(table.get("id", sip_uri, group_id(place)), place, kind, settings)


def _members(group: Table) -> Mapping[str, int]:
    return read_members(group.table("members", f"{group.label} [group.members]"), _GROUP_KEYS)


def _client(table: Table, known: Collection[str]) -> ServerClient:
    table.expect(_CLIENT_KEYS, dict.fromkeys(_KEYS[:-2], "no heading, at the top of the file"))
    user = table.require("id", sip_uri, '"sip:dispatcher@b.example"')
    groups = table.require("groups", list_of(sip_uri, MAX_CLIENT_GROUPS), '["sip:a@b.example"]')
    for unknown in (each for each in groups if each not in known):
        fix = suggestion(unknown, known) or "add one, or remove it here"
        raise table.error("groups", f"no [[group]] has the id {show(unknown)}; {fix}")
    return ServerClient(
        id=user,
        secret=gateway.secret(table),
        groups=tuple(dict.fromkeys(groups)),
        priority=table.get("priority", _priority, 0),
        is_gateway=table.get("gateway", boolean, False),
    )


def _refuse_repeats(key: str, values: Mapping[Table, str]) -> None:
    first: dict[str, Table] = {}
    for table, value in values.items():
        if first.setdefault(value.casefold(), table) is not table:
            raise table.error(key, f"{show(value)} is given twice; keep one")
