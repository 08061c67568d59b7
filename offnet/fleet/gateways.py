"""A fleet's server and its gateways: their files, their secrets, and what a new output changes."""

import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from offnet.config import ConfigError, Group, gateway, server, storage
from offnet.config.gateway import GatewaySettings, group_id, is_sip_uri, server_id
from offnet.config.group import read_rules
from offnet.config.server import ServerClient, ServerGroup, ServerSettings
from offnet.config.table import Table
from offnet.config.timers import read_timers
from offnet.config.values import show
from offnet.config.web import WebSettings
from offnet.errors import InputError
from offnet.fleet import authority
from offnet.fleet.names import user_id
from offnet.fleet.plan import Earlier, GroupPlan, Plan
from offnet.fleet.roster import RosterEntry
from offnet.protocol.arbitration.settings import Kind

_MAX_ID = 255  # octets (9.2.3.8)


class ServerPlan(NamedTuple):
    authority: authority.Certified
    server: ServerSettings
    gateways: dict[str, GatewaySettings]  # by the name of their radio

    def write(self, out: Path, roster: str) -> None:
        """The files that go on no card."""
        root = self.authority
        storage.create(out / authority.FILE, root.certificate_text + root.key_text)
        storage.create(path := out / server.FILE, server.server_text(self.server))
        try:
            server.read_server(str(path))
        except ConfigError as error:
            raise ConfigError(roster, str(error).replace(str(path), server.FILE)) from None


def earlier_server(earlier: Path | None) -> ServerSettings | None:
    if earlier and (path := earlier / server.FILE).exists():
        return server.read_server(str(path))
    return None


def plan_server(plan: Plan, address: tuple[str, int], earlier: Earlier) -> ServerPlan:
    """What the user added to the earlier server.toml is kept."""
    host, port = address
    before = earlier_server(earlier.folder)
    kept = authority.read_authority(earlier.folder)
    root = kept or authority.new_authority()
    issued = authority.issue(root, host)
    settings = ServerSettings(
        path=server.FILE,
        id=server_id(host),
        host=host,
        listen=server.any_address(host),
        sip_port=port,
        media_port=before.media_port if before else server.MEDIA_PORT,
        certificate=issued.certificate_text,
        private_key=issued.key_text,
        plain=False,
        groups=(),
        clients=(),
    )
    if before and before.host == host:
        settings = settings._replace(id=before.id, listen=before.listen)
        if kept and before.certificate:
            settings = settings._replace(
                certificate=before.certificate, private_key=before.private_key
            )
    groups = {name: _group(name, group, plan) for name, group in plan.groups.items()}
    known = _kept_secrets(before, earlier, plan) if before else {}
    gateways, clients = {}, []
    for radio, user in _gateway_ids(plan):
        secret = known.get(user) or secrets.token_urlsafe(24)
        gateways[radio.name] = GatewaySettings(
            gateway.FILE, user, secret, settings.id, host, port, root.certificate_text
        )
        # It speaks for any member at its site, each at that member's own priority.
        priority = max(m.priority for name in radio.groups for m in plan.groups[name].members)
        ids = tuple(groups[name].id for name in radio.groups)
        clients.append(ServerClient(user, secret, ids, priority, is_gateway=True))
    settings = settings._replace(groups=tuple(groups.values()), clients=tuple(clients))
    return ServerPlan(root, _with_additions(settings, before) if before else settings, gateways)


def _kept_secrets(before: ServerSettings, earlier: Earlier, plan: Plan) -> dict[str, str]:
    """By ID. A row that takes over the ID of a removed one must not get its secret."""
    staying = {radio.name for radio in plan.radios}.difference(earlier.lost)
    lost = {
        gateway_id(name, card.config.radio.id, plan.defaults.tag)
        for name, card in earlier.cards.items()
        if name not in staying
    }
    return {each.id: each.secret for each in before.clients if each.id not in lost}


def _group(name: str, group: GroupPlan, plan: Plan) -> ServerGroup:
    """With the rules that its radios read."""
    table = Table(name, "", group.rules)
    rules = read_rules(table, read_timers(table.table("timers", ""), plan.defaults.timers))
    members = {member.id: member.priority for member in group.members}
    place = Group(name, None, group.address).place
    kind: server.CallKind = "broadcast" if rules.kind is Kind.BROADCAST else "chat"
    return ServerGroup(group_id(place), place, kind, rules._replace(members=members))


def _with_additions(settings: ServerSettings, before: ServerSettings) -> ServerSettings:
    """Groups that no radio has, clients that are no gateways, and groups made pre-arranged."""
    arranged = {group.id for group in before.groups if group.kind == "prearranged"}
    groups = [
        *(g._replace(kind="prearranged") if g.id in arranged else g for g in settings.groups),
        *(group for group in before.groups if not group.place),
    ]
    ids, ours = {group.id for group in groups}, {client.id for client in settings.clients}
    others = (
        client._replace(groups=tuple(each for each in client.groups if each in ids))
        for client in before.clients
        if not client.is_gateway and client.id not in ours
    )
    return settings._replace(groups=tuple(groups), clients=(*settings.clients, *others))


def gateway_id(name: str, user: str, tag: str) -> str:
    """A radio's ID may be any text, but a gateway's has to be a SIP URI."""
    local, _, domain = user.rpartition("@")
    if is_sip_uri(own := f"{local}-gateway@{domain}") and len(own) <= _MAX_ID:
        return own
    return user_id(f"{name}-gateway", tag)


def _gateway_ids(plan: Plan) -> Iterator[tuple[RosterEntry, str]]:
    taken = {m.id.casefold() for group in plan.groups.values() for m in group.members}
    for radio in (each for each in plan.radios if each.is_gateway):
        user = gateway_id(radio.name, radio.id, plan.defaults.tag)
        if user.casefold() in taken:
            problem = f"its gateway would be {show(user)}, but that ID is taken"
            raise InputError(f"row {radio.row}: {problem}; give either radio another id")
        taken.add(user.casefold())
        yield radio, user


def advice(plan: Plan, posts: Mapping[str, WebSettings], out: Path) -> Iterator[str]:
    radios = [radio for radio in plan.radios if radio.is_gateway]
    if not plan.defaults.has_server:
        if radios:
            yield "no card is a gateway, since there is no --server"
        return
    if not radios:
        yield "no radio can reach the server; add a column `gateway`, with yes in some rows"
    for name in plan.groups:
        if len(carriers := [radio.name for radio in radios if name in radio.groups]) == 1:
            yield f"{carriers[0]} is the only gateway in {name}, so that group joins no two sites"
    if not plan.key:
        yield f"keep {out} secret: it holds the server's secrets, which are new with each --clear"
    for radio in radios:
        post = posts.get(radio.name)
        if "eth0" in (radio.interface, post and post.network and post.network.interface):
            yield f"eth0 of {radio.name} is in use, so its gateway needs a modem or another port"


def server_news(before: ServerSettings | None, out: Path) -> Iterator[str]:
    """What the technician has to do about the server, now that `out` is written."""
    path = out / server.FILE
    if not (after := earlier_server(out)):
        if before:
            yield f"Stop the server on {before.host}: until then it admits the earlier gateways."
        return
    if not before:
        ports = f"TCP port {after.sip_port} and UDP port {after.media_port}"
        yield f"Copy {path} to {after.host}, open {ports}, and run `offnet serve` on it."
    elif before._replace(path="") != after._replace(path=""):
        verb = "restart" if server.needs_restart(before, after) else "reload"
        command = f"systemctl {verb} offnet-server"
        yield f"The server needs the new {path}: copy it there, and run `{command}`."
        admitted = {(client.id, client.secret) for client in after.clients}
        if gone := [each.id for each in before.clients if (each.id, each.secret) not in admitted]:
            yield f"Until then, it still admits the old secret of {', '.join(gone)}."
