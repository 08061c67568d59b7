"""Settings on which a group's radios disagree, in words for `status` and `doctor`."""

import json
from collections.abc import Iterator
from typing import Any

_MAX_NAMED = 3


def disagreements(group: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """From a group's status: what differs and its fix, once for each setting."""
    radios: dict[tuple[str, str], list[str]] = {}
    for mismatch in group["mismatches"]:
        ours = mismatch["setting"], json.dumps(mismatch["ours"])
        radios.setdefault(ours, []).append(mismatch["id"])
    for (setting, value), users in radios.items():
        more = f" and {len(users) - _MAX_NAMED} more" if users[_MAX_NAMED:] else ""
        yield (
            f"{setting} = {value} here, but not on {', '.join(users[:_MAX_NAMED])}{more}",
            f"give every radio the same {setting} in [[group]], then `systemctl reload offnet`",
        )
