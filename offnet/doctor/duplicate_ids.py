"""Whether another radio uses this one's ID, as happens when a card is cloned."""

from collections.abc import Iterator

from offnet.doctor.finding import Finding, fault, ok
from offnet.doctor.subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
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
