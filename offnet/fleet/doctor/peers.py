"""Who hears whom, as far as one radio can tell. An idle radio sends nothing to go by."""

import time
from collections.abc import Iterator

from offnet.client.troubles import key_mismatches
from offnet.client.types import Group
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.subject import Examined

_POLL = 0.1  # seconds


def listen(subject: Examined, seconds: float) -> None:
    """Wait until another radio is heard afresh, the time is up, or the daemon is lost."""
    start = time.monotonic()
    while subject.status:
        time.sleep(_POLL)
        # Taken before asking, so that a peer heard before the start can never count as fresh.
        subject.listened = time.monotonic() - start
        subject.refresh()
        if subject.listened >= seconds or _heard_since(subject):
            return


def check(subject: Examined) -> Iterator[Finding]:
    unheard = subject.listened is not None and subject.status and not _heard_since(subject)
    if unheard and _refused_since(subject):
        yield fault("a radio is in range, but all that it sent was refused", "see keys, above")
    elif unheard:
        yield fault(
            f"no radio was heard in {_span(subject.listened or 0)} of listening",
            "if one did press: give both the same group address and ports, the same Wi-Fi "
            "network and channel, and different addresses in one subnet; look for a firewall "
            "(`nft list ruleset`; it must pass the control, video, audio and repair ports), "
            "an access point that isolates clients, or a snooping switch with no querier",
        )
    for group in subject.running_groups:
        if group["peers"]:
            yield from _heard(group)
        elif key_mismatches(group):
            continue  # somebody is there, and `keys` has said so
        elif group["link"]["up"] and (subject.listened is None or _heard_since(subject)):
            yield warning(
                f"{group['name']}: no peer heard yet, but an idle radio sends nothing",
                "run `offnet doctor --listen 30` here, and press on another radio in this group",
            )


def _heard(group: Group) -> Iterator[Finding]:
    # A radio can have permission under an arbitrator that never heard it, so that is no proof.
    back = "to see if it hears this radio, press here and run doctor there"
    for peer in group["peers"]:
        yield ok(
            f"{group['name']}: heard {peer['id'] or 'an unnamed radio'} at {peer['source']}, "
            f"{_span(peer['age'])} ago; {back}"
        )


def _heard_since(subject: Examined) -> bool:
    ages = (peer["age"] for group in subject.running_groups for peer in group["peers"])
    return any(age < (subject.listened or 0) for age in ages)


def _refused_since(subject: Examined) -> bool:
    """A clear group keeps no time of its refusals, so there any one counts."""
    refusing = (group["protection"] for group in subject.running_groups if key_mismatches(group))
    ages = ((keys["last_refused"] or 0) if keys else 0 for keys in refusing)
    return any(age < (subject.listened or 0) for age in ages)


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{round(seconds, 1 if seconds < 10 else 0):g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
