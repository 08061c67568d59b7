"""What each group has heard: wrong keys, a poor link, other rules, and this radio's own ID."""

from collections.abc import Iterator
from pathlib import Path

from offnet.client.troubles import disagreements, figures, key_mismatches, small_mtu, troubles
from offnet.config import gateway
from offnet.fleet.doctor import capacity
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.subject import Examined


def check_keys(subject: Examined) -> Iterator[Finding]:
    written = {group.name: group for group in subject.in_force.groups} if subject.in_force else {}
    for group in subject.running_groups:
        name, protection = group["name"], group["protection"]
        running = protection["key_ids"] if protection else []
        if name in written and list(map(str, written[name].keys)) != running:
            yield warning(
                f"{name}: the daemon's keys are not those of the file", "`systemctl reload offnet`"
            )
        found = key_mismatches(group)
        for text, fix, cut_off in found:
            yield (fault if cut_off else warning)(f"{name}: {text}", fix)
        if not found:
            yield ok(
                f"{name}: keyed, with {', '.join(running)}" if running else f"{name}: in clear"
            )


def check_link(subject: Examined) -> Iterator[Finding]:
    for message in capacity.warnings(subject.in_force) if subject.in_force else ():
        text, _, fix = message.rpartition("; ")
        yield warning(text, fix)
    for group in subject.running_groups:
        if rows := [f"{label} {text}" for label, text in figures(group)]:
            yield ok(f"{group['name']}: {'; '.join(rows)}")
        for text, fix in troubles(group):
            yield warning(f"{group['name']}: {text}", fix)
    yield from _mtu(subject)


def _mtu(subject: Examined) -> Iterator[Finding]:
    """From the kernel and the file, where no daemon reports the MTU."""
    reported = any(group["mtu"] for group in subject.running_groups)
    if reported or subject.in_force is None or subject.link is None:
        return
    for group in subject.in_force.groups:
        keyed, repair = bool(group.keys), bool(group.repair_port)
        for text, fix in small_mtu(subject.link.mtu, group.address, keyed=keyed, repair=repair):
            yield warning(f"{group.name}: {text}", fix)


def check_agreement(subject: Examined) -> Iterator[Finding]:
    for group in subject.running_groups:
        for text, fix in disagreements(group):
            yield warning(f"{group['name']}: {text}", fix)


def check_duplicate_ids(subject: Examined) -> Iterator[Finding]:
    if subject.status is None:
        return
    user = subject.status["id"]
    sources = dict.fromkeys(source for group in subject.running_groups for source in group["twins"])
    for source in sources:
        yield fault(
            f"the radio at {source} has used this radio's ID, {user}",
            "give one of them its own `id` in [radio], or its own files from `offnet provision`; "
            "then `systemctl restart offnet` on both",
        )
    if not sources:
        yield ok(f"no other radio has been heard using {user}")


def check_server(subject: Examined) -> Iterator[Finding]:
    """A site works without its server, so these are only warnings."""
    networks = {group["name"]: group["network"] for group in subject.running_groups}
    path = Path(subject.path).parent / gateway.FILE
    if networks and not any(networks.values()) and path.exists():
        yield warning(
            f"{path} makes this radio a gateway, but no gateway is heard",
            "`systemctl restart offnet-gateway`, then read `journalctl -u offnet-gateway`",
        )
    for name, network in networks.items():
        if network and not network["connected"]:
            fix = "check its internet connection" if network["gateway"] else "check its power"
            yield warning(
                f"{name}: the other sites are out of reach: {network['reason']}",
                f"on the site's gateway, {fix}, and read `journalctl -u offnet-gateway`",
            )
