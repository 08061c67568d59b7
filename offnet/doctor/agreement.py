"""Whether the radios that were heard have this one's rules for the group."""

from collections.abc import Iterator

from offnet.config.agreement import disagreements
from offnet.doctor.finding import Finding, warning
from offnet.doctor.subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
    for group in subject.running_groups:
        for text, fix in disagreements(group):
            yield warning(f"{group['name']}: {text}", fix)
