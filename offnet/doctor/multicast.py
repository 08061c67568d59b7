"""Multicast: the interface's flag, each group's membership, and snooping on a local bridge."""

from collections.abc import Iterator
from shlex import quote

from offnet.doctor import kernel
from offnet.doctor.finding import Finding, fault, ok, warning
from offnet.doctor.subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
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
