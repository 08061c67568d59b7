"""Whether the daemon answers, is absent or is frozen, and which errors it has counted."""

from collections.abc import Iterator
from shlex import quote

from offnet.client.wording import HIDDEN_TALKERS_FIX
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.subject import Examined

_ERROR_COUNTERS = {  # a counter: what it counts, and the fix
    "send_errors": (
        "packets that the kernel refused to send",
        "if the count grows, look for a firewall rule (`nft list ruleset`) or lower the bit rate",
    ),
    "malformed": (
        "control packets that made no sense",
        "something else may use this address and port: capture it and run `offnet decode`",
    ),
    "over_limit": (
        "times that talkers stayed over the limit (the log names them)",
        HIDDEN_TALKERS_FIX,
    ),
    "gate_lapses": (
        "stalls of the daemon that shut the media gate",
        "look for whatever loads this machine (`top`), and for `woke ... late` in the log",
    ),
}


def check(subject: Examined) -> Iterator[Finding]:
    if subject.status is None:
        yield _unreachable(subject)
        return
    yield ok(f"offnet {subject.status['version']} answers at {subject.socket}")
    if problem := subject.status["storage_fault"]:
        yield fault(problem, "free some space there, or make it writable")
    if (fleet := subject.status["fleet"]) and fleet["fault"]:
        yield fault(fleet["fault"], "write this radio's card from the latest `offnet provision`")
    for group in subject.running_groups:
        for counter, (what, fix) in _ERROR_COUNTERS.items():
            if count := group["counters"][counter]:
                yield warning(f"{group['name']}: {what}: {count}", fix)


def _unreachable(subject: Examined) -> Finding:
    error = subject.daemon_error
    cause = error.__cause__ if error else None
    if subject.absent:
        left = ", only a socket left behind" if isinstance(cause, ConnectionRefusedError) else ""
        return fault(
            f"no daemon is listening at {subject.socket}{left}",
            "`systemctl start offnet` (`journalctl -u offnet` says why it stopped), or "
            f"`offnet run --config {quote(subject.path)}`; if it runs elsewhere, give --socket",
        )
    if isinstance(cause, PermissionError):
        return fault(f"you may not use {subject.socket}", "see permissions, below")
    if cause is None or isinstance(cause, BlockingIOError | ConnectionError):
        return fault(str(error), "`systemctl restart offnet`, then read `journalctl -u offnet`")
    return fault(str(error), "name the daemon's socket with --socket")
