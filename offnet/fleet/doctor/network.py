"""The interface, multicast, the firewall and routes: whether packets can come and go."""

import re
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address
from itertools import islice
from shlex import quote

from offnet.errors import OffnetError
from offnet.fleet.commands import run_command
from offnet.fleet.doctor import kernel
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.kernel import Interface
from offnet.fleet.doctor.subject import Examined


def check_interface(subject: Examined) -> Iterator[Finding]:
    link = subject.link
    found = "; ".join(map(_describe, subject.links))
    if subject.interface is None:
        yield warning(f"none is configured. Found: {found}", "set `interface` in [radio]")
    elif link is None:
        yield fault(
            f"{subject.interface} does not exist. Found: {found}",
            "set `interface` in [radio] to one of these, or plug the adapter in (see `dmesg`)",
        )
    elif link.bridge:
        bridge = next(other.name for other in subject.links if other.number == link.bridge)
        yield fault(
            f"{link.name} is a port of the bridge {bridge}, which takes all that it receives",
            f'set interface = "{bridge}" in [radio]',
        )
    elif not link.up:
        yield fault(f"{link.name} is down", f"`ip link set {quote(link.name)} up`")
    elif not link.carrier:
        yield fault(
            f"{link.name} has no carrier",
            f"plug the cable in, or join the network (see `networkctl status {quote(link.name)}`)",
        )
    else:
        yield from _usable(subject, link)


def _usable(subject: Examined, link: Interface) -> Iterator[Finding]:
    needed = {address.version for address in subject.destinations.values()}
    if missing := sorted(needed - {address.version for address in link.addresses}):
        yield from (_no_address(link, version) for version in missing)
        return
    yield ok(f"{link.name} is up, with carrier: {', '.join(map(str, link.addresses))}")
    if link.loopback:
        yield warning(
            f"{link.name} reaches only daemons on this machine. "
            f"Found: {'; '.join(map(_describe, subject.links))}",
            "to reach other radios, set `interface` in [radio] to the radio link",
        )
    for group in subject.running_groups:
        if not group["link"]["up"]:
            yield fault(
                f"{group['name']}: the daemon cannot use it: {group['link']['reason']}",
                "if a port is in use, `ss -ulpn` names its holder; the daemon retries by itself",
            )


def _no_address(link: Interface, version: int) -> Finding:
    if tentative := [str(a) for a in link.tentative if a.version == version]:
        return fault(
            f"{link.name} has only tentative IPv6 addresses: {', '.join(tentative)}",
            "wait two seconds; if this stays, another machine has the address, so change it",
        )
    return fault(
        f"{link.name} has no IPv{version} address",
        f"`ip address add ADDRESS/PREFIX dev {quote(link.name)}`, in the other radios' subnet; "
        "to keep it, put it in the network configuration",
    )


def _describe(link: Interface) -> str:
    state = "down" if not link.up else "up" if link.carrier else "no carrier"
    return f"{link.name} ({', '.join([state, *map(str, link.addresses)])})"


def check_multicast(subject: Examined) -> Iterator[Finding]:
    link = subject.link
    groups = {name: to for name, to in subject.destinations.items() if to.is_multicast}
    if link is None or not groups:
        return
    # Only a warning: Linux lets a pinned socket send and join without the flag.
    if not (link.multicast or link.loopback):
        yield warning(
            f"{link.name} lacks the MULTICAST flag, so its driver may not deliver the groups",
            f"`ip link set {quote(link.name)} multicast on`",
        )
    if link.snooping and not link.querier:
        bridge = f"ip link set {quote(link.name)} type bridge"
        yield warning(
            f"the bridge {link.name} snoops on multicast and sends no queries: unless another "
            "device does, a snooping network can forget its members after about 4 minutes",
            f"`{bridge} mcast_snooping 0`, or `{bridge} mcast_querier 1`",
        )
    for group in subject.running_groups:
        name = group["name"]
        if name not in groups or not group["link"]["up"]:
            continue
        if groups[name] in kernel.memberships(link, groups[name].version):
            yield ok(f"{name}: joined {groups[name]} on {link.name}, port {group['control_port']}")
        else:
            yield fault(
                f"{name}: the kernel lists no membership of {groups[name]} on {link.name}",
                "`systemctl restart offnet`; if the daemon is in a container, run doctor there",
            )


_IGMP = re.compile(r"\bigmp\b|(?:protocol|l4proto) 2\b")
_ALL_MULTICAST = re.compile(r"pkttype multicast|daddr 224\.0\.0\.0/")


def check_firewall(subject: Examined) -> Iterator[Finding]:
    link, groups = subject.link, subject.destinations.values()
    if link is None or link.loopback or not any(g.is_multicast and g.version == 4 for g in groups):
        return
    with suppress(OffnetError):  # it takes nft, and root
        for chain in chains_that_drop_igmp(run_command(["nft", "list", "ruleset"]), link.name):
            yield warning(
                f"the chain {chain} may drop IGMP, so a switch or access point that snoops "
                "would stop sending the groups here after about 4 minutes",
                f"`nft insert rule {chain} ip protocol igmp accept`, and keep that rule",
            )


def chains_that_drop_igmp(ruleset: str, interface: str) -> Iterator[str]:
    """By a rule for IGMP, or by a policy in a table where no rule accepts it."""
    whole_interface = re.compile(
        rf'(?m)^\s*[io]if(?:name)? "{re.escape(interface)}"(?: counter.*)? accept'
    )
    for table, body in re.findall(r"(?ms)^table ((?:ip|inet|bridge) \S+) \{(.*?)^\}", ruleset):
        accepts = [rule for rule in body.splitlines() if rule.endswith("accept")]
        is_allowed = whole_interface.search(body) or any(
            _IGMP.search(rule) or _ALL_MULTICAST.search(rule) for rule in accepts
        )
        for chain, rules in re.findall(r"(?ms)^\tchain (\S+) \{(.*?)^\t\}", body):
            drops = (rule for rule in rules.splitlines() if re.search(r"\b(drop|reject)\b", rule))
            by_policy = re.search(r"hook (input|output) .*policy drop", rules) and not is_allowed
            if by_policy or any(map(_IGMP.search, drops)):
                yield f"{table} {chain}"


def check_routes(subject: Examined) -> Iterator[Finding]:
    link = subject.link
    if link is None or link.loopback or not link.carrier:
        return
    versions = {address.version for address in link.addresses}
    wanted = dict.fromkeys(to for to in subject.destinations.values() if to.version in versions)
    lost = [to for to in wanted if kernel.outgoing_interface(to, link.number) is None]
    for to in lost:
        route = "multicast ff00::/8 table local" if to.is_multicast and to.version == 6 else to
        yield fault(
            f"there is no route to {to} by {link.name}",
            f"`ip -{to.version} route add {route} dev {quote(link.name)}`",
        )
    if wanted and not lost:
        yield ok(f"every group leaves by {link.name}; no default route is needed")
    if any(to.version == 4 for to in wanted):
        yield _reverse_path(subject, link)
        if not kernel.ipv4_setting(link, "accept_local"):
            own = quote(f"net/ipv4/conf/{link.name}/accept_local=1")
            yield warning(
                "accept_local is off, so a radio with this one's address would not be heard",
                f"`sysctl -w {own}`, and keep that in /etc/sysctl.d",
            )


def _reverse_path(subject: Examined, link: kernel.Interface) -> Finding:
    """rp_filter drops what comes from an address with no route back, multicast included."""
    mode = kernel.ipv4_setting(link, "rp_filter")  # 0 for off, 1 for strict, 2 for loose
    if not mode:
        return ok("rp_filter is off, so radios in any subnet are heard")
    strict = mode == 1
    setting = f"rp_filter is {'strict' if strict else 'loose'}"
    own = quote(f"net/ipv4/conf/{link.name}/rp_filter=0")  # slashes, since a name may have dots
    fix = f"`sysctl -w net/ipv4/conf/all/rp_filter=0 {own}`, and keep that in /etc/sysctl.d"
    senders = _likely_senders(subject, link)
    if not senders:
        return warning(
            f"{setting} and {link.name} has no subnet, so a radio is heard only with a route to it",
            fix,
        )
    for sender in senders:
        back = kernel.outgoing_interface(sender)
        if back is None:
            return fault(f"{setting} and there is no route to {sender}, so it is not heard", fix)
        if strict and back != link.number:
            other = next((each.name for each in subject.links if each.number == back), back)
            return fault(
                f"{setting} and the route to {sender} is by {other}, so what it sends to "
                f"{link.name} is dropped",
                fix,
            )
    subnets = ", ".join(str(a.network) for a in link.addresses if a.version == 4)
    return ok(f"{setting}: radios in {subnets} are heard, and others only with a route back")


def _likely_senders(subject: Examined, link: kernel.Interface) -> list[IPv4Address]:
    """The peers of private calls, and a neighbour from each of the interface's subnets."""
    own = {address.ip for each in subject.links for address in each.addresses}
    senders = [to for to in subject.destinations.values() if not to.is_multicast]
    for address in link.addresses:
        if address.version == 4:
            senders += islice((host for host in address.network.hosts() if host not in own), 1)
    return [to for to in senders if isinstance(to, IPv4Address) and to not in own]
