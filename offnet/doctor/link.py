"""What the link carries: channel use, loss and repair, and whether the settings fit it."""

from collections.abc import Iterator

from offnet.config.link_quality import figures, small_mtu, troubles
from offnet.doctor import capacity
from offnet.doctor.finding import Finding, ok, warning
from offnet.doctor.subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
    for message in capacity.warnings(subject.config) if subject.config else ():
        text, _, fix = message.rpartition("; ")
        yield warning(text, fix)
    for group in subject.running_groups:
        if rows := [f"{label} {text}" for label, text in figures(group)]:
            yield ok(f"{group['name']}: {'; '.join(rows)}")
        for text, fix in troubles(group):
            yield warning(f"{group['name']}: {text}", fix)
    yield from _mtu(subject)


def _mtu(subject: Subject) -> Iterator[Finding]:
    """From the kernel and the file, where no daemon reports the MTU."""
    reported = any(group["mtu"] for group in subject.running_groups)
    if reported or subject.config is None or subject.link is None:
        return
    for group in subject.config.groups:
        keyed, repair = bool(group.keys), bool(group.repair_port)
        for text, fix in small_mtu(subject.link.mtu, group.address, keyed=keyed, repair=repair):
            yield warning(f"{group.name}: {text}", fix)
