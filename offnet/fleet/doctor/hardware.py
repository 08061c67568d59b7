"""Buttons and lights: as the daemon reports them, or probed directly if it is not running."""

from collections.abc import Iterator

from offnet.client.types import Hardware, Line
from offnet.config.board import BUTTON_ROLES
from offnet.daemon.hardware import probe
from offnet.fleet.doctor.findings import Finding, fault, ok, warning
from offnet.fleet.doctor.subject import Examined

_USUAL_FIX = (
    "set `board` in [radio] to this machine's, plug the device in, or correct its name in the "
    "board file"
)


def check(subject: Examined) -> Iterator[Finding]:
    state = look(subject)
    if state is None:
        if subject.status or (subject.config and subject.config.radio.board is None):
            yield ok("no board is configured, so there are no buttons or lights")
        elif subject.config:
            yield warning("not checked: the daemon may hold the lines", "see the daemon, above")
        return
    broken: dict[str, list[Line]] = {}  # a missing chip is one fault, however many lines it has
    for line in state["lines"]:
        if line["fault"]:
            broken.setdefault(line["fault"], []).append(line)
    yield from (_fault(text, lines) for text, lines in broken.items())
    working = [line for line in state["lines"] if not line["fault"]]
    if working:
        places = ", ".join(f"{line['name']} ({line['place']})" for line in working)
        yield ok(f"{state['board']}: {places}")
    for line in working:
        if is_button(line) and line["level"]:
            yield warning(
                f"{line['name']} ({line['place']}) reads as pressed",
                "if nobody is pressing it, it is stuck, shorted or of the other polarity: "
                "watch it with `offnet doctor --levels`",
            )


def look(subject: Examined) -> Hardware | None:
    """The hardware in the form of the status reply, or None if there is none to be seen."""
    if subject.status:
        return subject.status["hardware"]
    board = subject.config.radio.board if subject.config else None
    if board is None or not subject.absent:
        return None
    return {
        "board": board.name,
        "faults": [],
        "lines": [reading.as_json() for reading in probe(board)],
    }


def _fault(text: str, lines: list[Line]) -> Finding:
    """After a semicolon, the hardware's text has either its own fix or what was found."""
    problem, _, fix = text.partition("; ")
    if not fix or fix.startswith("found "):
        problem, fix = text, _USUAL_FIX
    names = ", ".join(line["name"] for line in lines)
    first = "" if len(lines) == 1 else "the first is "
    return fault(f"{names} ({first}{lines[0]['place']}): {problem}", fix)


def is_button(line: Line) -> bool:
    return line["role"] in BUTTON_ROLES
