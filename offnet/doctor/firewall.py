"""Whether the firewall lets IGMP through. Without it, a snooping switch forgets this radio."""

import re
from collections.abc import Iterator
from contextlib import suppress

from offnet.doctor.finding import Finding, warning
from offnet.doctor.subject import Subject
from offnet.errors import OffnetError
from offnet.system.commands import run_command

_IGMP = re.compile(r"\bigmp\b|(?:protocol|l4proto) 2\b")
_ALL_MULTICAST = re.compile(r"pkttype multicast|daddr 224\.0\.0\.0/")


def check(subject: Subject) -> Iterator[Finding]:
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
