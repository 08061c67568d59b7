"""The interface: present, up, with carrier and an address of each family in use."""

from collections.abc import Iterator
from shlex import quote

from offnet.doctor.finding import Finding, fault, ok, warning
from offnet.doctor.kernel import Interface
from offnet.doctor.subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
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


def _usable(subject: Subject, link: Interface) -> Iterator[Finding]:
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
