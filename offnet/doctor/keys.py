"""Whether the radios in range have this one's key."""

from collections.abc import Iterator

from offnet.doctor.finding import Finding, fault, ok, warning
from offnet.doctor.subject import Subject
from offnet.security.mismatch import mismatches


def check(subject: Subject) -> Iterator[Finding]:
    written = {group.name: group for group in subject.config.groups} if subject.config else {}
    for group in subject.running_groups:
        name, protection = group["name"], group["protection"]
        running = protection["key_ids"] if protection else []
        if name in written and list(map(str, written[name].keys)) != running:
            yield warning(
                f"{name}: the daemon's keys are not those of the file", "`systemctl reload offnet`"
            )
        found = mismatches(group)
        for text, fix, cut_off in found:
            yield (fault if cut_off else warning)(f"{name}: {text}", fix)
        if not found:
            yield ok(
                f"{name}: keyed, with {', '.join(running)}" if running else f"{name}: in clear"
            )
