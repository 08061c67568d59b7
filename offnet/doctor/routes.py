"""Routes. offnet pins its interface, so sending needs no default route; hearing may need one."""

from collections.abc import Iterator
from ipaddress import IPv4Address
from itertools import islice
from shlex import quote

from offnet.doctor import kernel
from offnet.doctor.finding import Finding, fault, ok, warning
from offnet.doctor.subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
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


def _reverse_path(subject: Subject, link: kernel.Interface) -> Finding:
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


def _likely_senders(subject: Subject, link: kernel.Interface) -> list[IPv4Address]:
    """The peers of private calls, and a neighbour from each of the interface's subnets."""
    own = {address.ip for each in subject.links for address in each.addresses}
    senders = [to for to in subject.destinations.values() if not to.is_multicast]
    for address in link.addresses:
        if address.version == 4:
            senders += islice((host for host in address.network.hosts() if host not in own), 1)
    return [to for to in senders if isinstance(to, IPv4Address) and to not in own]
