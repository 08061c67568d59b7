"""One [[group]] table."""

import ipaddress
import os
import re
from collections.abc import Collection, Mapping
from types import MappingProxyType

from offnet.config.files import ConfigError
from offnet.config.keyfile import read_keys
from offnet.config.model import RadioSettings
from offnet.config.table import Table
from offnet.config.timers import read_call_timers, read_timers
from offnet.config.values import boolean, choice, integer, list_of, show, text, verbatim
from offnet.protocol.arbitration.settings import MAX_TRANSMITTERS, Approach, Kind, Settings, Timers
from offnet.protocol.keys import MAX_KEYS
from offnet.protocol.settings import CallSettings, Group

RULE_KEYS = (
    *("kind", "arbitration", "max_transmitters"),
    *("queueing", "allow_anyway", "priority_levels"),
)
"""What all radios of a group must agree on. A drill's scenario has these keys too."""

KEYS = (
    *("name", "id", "address", "control_port", "video_port", "audio_port", *RULE_KEYS, "priority"),
    *("video_in", "audio_in", "video_out", "audio_out", "video_codec"),
    *("repair", "repair_port", "feedback_out"),
    *("key_file", "retired_keys", "gateway", "members", "timers"),
    *(key for key in CallSettings._fields if key != "timers"),
)

identity = text(255)  # a field's length is one octet (9.2.3.8)
_port = integer(1, 65535)
_ports = list_of(_port, MAX_TRANSMITTERS)
_priority = integer(0, 255)  # 9.2.3.2


def read_group(table: Table, radio: RadioSettings, shared_timers: Table) -> Group:
    homes = dict.fromkeys(RadioSettings._fields, "[radio]")
    table.expect(KEYS, homes | dict.fromkeys(Timers._fields, "[group.timers] or [timers]"))
    name = table.require("name", text(64), '"fire-1"')
    own_timers = table.table("timers", f"{table.label} [group.timers]")
    settings = _settings(
        table, radio, read_timers(own_timers, read_timers(shared_timers, Timers()))
    )
    read_address = _peer if settings.kind is Kind.PRIVATE else _multicast
    usual = Group._field_defaults
    repair = table.get("repair", boolean, usual["repair"])
    repair_port = table.get("repair_port", _port, None)  # or `with_default_ports` chooses it
    return Group(
        name=name,
        id=table.get("id", identity, None),
        address=table.require("address", read_address, '"239.255.58.1"'),
        control_port=table.get("control_port", _port, usual["control_port"]),
        video_port=table.get("video_port", _port, usual["video_port"]),
        audio_port=table.get("audio_port", _port, usual["audio_port"]),
        video_in=table.get("video_in", _port, None),
        audio_in=table.get("audio_in", _port, None),
        video_out=table.get("video_out", _ports, ()),
        audio_out=table.get("audio_out", _ports, ()),
        video_codec=table.get("video_codec", choice("h264"), None),
        repair=repair,
        repair_port=repair_port if repair else None,
        feedback_out=table.get("feedback_out", _port, None),
        settings=settings,
        key_file=key_file(table),
        retired_keys=table.get("retired_keys", list_of(_key_id, MAX_KEYS), ()),
        gateway=table.get("gateway", boolean, usual["gateway"]),
        calls=_calls(table, settings)._replace(
            timers=read_call_timers((shared_timers, own_timers), settings.timers.T201)
        ),
    )


def _calls(table: Table, settings: Settings) -> CallSettings:
    usual = CallSettings()
    calls = CallSettings(
        call_control=table.get("call_control", boolean, usual.call_control),
        call_confirm=table.get("call_confirm", boolean, usual.call_confirm),
        call_ask=table.get("call_ask", boolean, usual.call_ask),
        camera_access=table.get("camera_access", list_of(identity, 64), usual.camera_access),
        organization=table.get("organization", identity, usual.organization),
    )
    if not calls.call_control:
        for key in ("call_confirm", "call_ask", "camera_access"):
            if getattr(calls, key):
                raise table.error(key, "needs call_control = true")
    elif "id" not in table:
        raise table.error("call_control", 'needs the group\'s ID, such as id = "sip:a@b.example"')
    elif settings.kind is Kind.PRIVATE:
        raise table.error("call_control", "is for a multicast group; there, `offnet call dial` it")
    return calls


def with_keys(table: Table, group: Group) -> Group:
    if group.key_file is None:
        return group
    try:
        return group._replace(keys=read_keys(group.key_file))
    except ConfigError as error:
        raise table.error("key_file", str(error)) from None


def _key_id(value: object) -> int:
    if not re.fullmatch(r"(?i)[0-9a-f]{8}", written := verbatim(value)):
        raise ValueError("must list key IDs, each of 8 hex digits")
    return int(written, 16)


def key_file(table: Table) -> str | None:
    """The value is never quoted here: it may be the key itself, put in the wrong place."""
    value = table.get("key_file", lambda value: value, None)
    if value is None:
        return None
    try:
        written = verbatim(value)
        if re.fullmatch(r"(?i)(0x)?[0-9a-f :]{32,}", written):
            raise ValueError("looks like a key; give the name of a file from `offnet keygen`")
    except ValueError as error:
        raise table.error("key_file", str(error)) from None
    return os.path.abspath(os.path.join(os.path.dirname(table.path), os.path.expanduser(written)))


def read_rules(table: Table, timers: Timers) -> Settings:
    usual = Settings()
    arbitration = Approach(table.get("arbitration", choice(*Approach), usual.arbitration))
    queueing = table.get("queueing", boolean, usual.queueing)
    if queueing and arbitration is Approach.SELF:
        raise table.error(
            "queueing", 'a queue needs an arbitrator; set it to false, or arbitration to "single"'
        )
    limit = integer(1, MAX_TRANSMITTERS)
    return Settings(
        timers=timers,
        kind=Kind(table.get("kind", choice(*Kind), usual.kind)),
        max_transmitters=table.get("max_transmitters", limit, usual.max_transmitters),
        priority_levels=table.get("priority_levels", _priority, usual.priority_levels),
        arbitration=arbitration,
        queueing=queueing,
        allow_anyway=table.get("allow_anyway", boolean, usual.allow_anyway),
    )


def _settings(table: Table, radio: RadioSettings, timers: Timers) -> Settings:
    members = table.table("members", f"{table.label} [group.members]")
    return read_rules(table, timers)._replace(
        priority=table.get("priority", _priority, Settings().priority),
        members=_members(members, radio) if "members" in table else None,
    )


def read_members(table: Table, group_keys: Collection[str]) -> Mapping[str, int]:
    """A [group.members] table. `group_keys` are those that belong above it."""
    members: dict[str, int] = {}
    for written in table:
        # TOML gives a line to the last heading above it, whatever the indentation suggests.
        if written.strip().lower() in group_keys:
            raise table.error(written, "misplaced; move it above the heading [group.members]")
        try:
            user = identity(written)
        except ValueError as error:
            raise table.error(show(written), f"the ID {error}") from None
        if user in members:
            raise table.error(show(written), "listed twice; keep one")
        members[user] = table.get(written, _priority, 0)
    return MappingProxyType(members)


def _members(table: Table, radio: RadioSettings) -> Mapping[str, int]:
    members = read_members(table, KEYS)
    if radio.id not in members:
        for user in members:
            if user.casefold() == radio.id.casefold():
                raise table.error(
                    show(user),
                    f"differs from this radio's id {show(radio.id)} only in letter case, "
                    "which would leave the radio at priority 0; spell the two alike",
                )
    return members


def _multicast(value: object) -> str:
    address = _address(value)
    if not address.is_multicast:
        raise ValueError(
            'is not multicast; use one such as "239.255.58.1" or "ff15::581", '
            'or set kind = "private" to call one peer'
        )
    return str(address)


def _peer(value: object) -> str:
    address = _address(value)
    if address.is_multicast or address.is_unspecified or str(address) == "255.255.255.255":
        raise ValueError("is no single radio; give the peer's own address, or change the kind")
    return str(address)


def _address(value: object) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    written = verbatim(value)
    if "%" in written:
        raise ValueError("must not name an interface; remove the % part: [radio] sets that")
    try:
        address = ipaddress.ip_address(written)
    except ValueError:
        raise ValueError(
            'must be an IP address such as "239.255.58.1" or "ff15::581", '
            "with no host name, port, prefix length or leading zeros"
        ) from None
    if isinstance(address, ipaddress.IPv6Address) and address.ipv4_mapped:
        return address.ipv4_mapped
    return address
