"""Fills in the tables of commands.md and settings.md from the code. `make docs` runs it.

A key's meaning is the string below its field, which Python does not keep in memory. A paragraph
that starts with "`name`: " describes that key instead. "Default: " at its end replaces the field's
own default, and may name that `{default}` or one of the module's constants in braces.
"""

import argparse
import ast
import inspect
import json
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from offnet.cli import TASKS, _options, command_parser
from offnet.config import gateway, group, model, network, server, timers, web
from offnet.config.values import show_duration
from offnet.media import settings as media
from offnet.protocol.arbitration.settings import Settings, Timers
from offnet.protocol.settings import CallSettings, CallTimers, Group

FOLDER = Path(__file__).parents[1] / "docs/reference"
PAGES = FOLDER / "commands.md", FOLDER / "settings.md"

# Each table's keys, and the classes or modules that describe them. The first description counts.
TABLES: dict[str, tuple[Any, ...]] = {
    "radio": (model.RadioSettings._fields, model.RadioSettings),
    "group": (group.KEYS, Group, Settings, CallSettings),
    "timers": (("preset", *Timers._fields), timers, Timers),
    "call timers": (CallTimers._fields, CallTimers),
    "fleet": (model.Fleet._fields[:-1], model.Fleet),
    "media": (media.KEYS, media.MediaSettings),
    "web": (web.WebSettings._fields, web.WebSettings),
    "web network": (web.ViewersNetwork._fields, web.ViewersNetwork),
    "web atak": (web.Atak._fields, web.Atak),
    "network": (network.Network._fields, network.Network),
    "server": (server._KEYS, server.ServerSettings),
    "server group": (server._GROUP_KEYS, server.ServerGroup, Settings),
    "server client": (server._CLIENT_KEYS, server.ServerClient),
    "gateway": (gateway.GatewaySettings._fields[1:], gateway.GatewaySettings),
}
_HEADINGS = {"group": ["timers"], "web": ["network", "atak"], "server": ["group", "client"]}
"""Keys that head a table of their own."""


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head, *body = ([cell.replace("|", r"\|") for cell in row] for row in (header, *rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body))


def descriptions(source: Any) -> Iterator[tuple[str, str]]:
    body = ast.parse(Path(inspect.getfile(source)).read_text("utf-8")).body
    if inspect.isclass(source):
        classes = (node for node in body if isinstance(node, ast.ClassDef))
        body = next(node.body for node in classes if node.name == source.__name__)
    for field, below in pairwise(body):
        match below:
            case ast.Expr(ast.Constant(str(text))):
                name = ast.unparse(field.target) if isinstance(field, ast.AnnAssign) else ""
                for paragraph in (" ".join(each.split()) for each in text.split("\n\n")):
                    other = re.fullmatch(r"`(\w+)`: (.*)", paragraph)
                    yield (other[1], other[2]) if other else (name, paragraph)


def as_written(value: object) -> str:
    if isinstance(value, media.Source):
        value = value.label
    elif isinstance(value, float):
        value = show_duration(value)
    return f"`{json.dumps(value)}`" if value or value == 0 else "None"


def key_rows(name: str) -> Iterator[tuple[str, str, str]]:
    keys, *sources = TABLES[name]
    described = {key: (text, each) for each in sources[::-1] for key, text in descriptions(each)}
    defaults = {k: v for each in sources for k, v in getattr(each, "_field_defaults", {}).items()}
    for key in (key for key in keys if key not in _HEADINGS.get(name, ())):
        if key not in described:
            raise SystemExit(f"{name}: {key} has no description; write one below its field")
        text, source = described[key]
        meaning, _, default = text.partition(" Default: ")
        if default:
            default = default.format(**vars(inspect.getmodule(source)), default=defaults.get(key))
        else:
            default = as_written(defaults[key]) if key in defaults else "Required"
        yield f"`{key}`", default, meaning


def arguments(parser: argparse.ArgumentParser) -> dict[tuple[str, str], argparse.Action]:
    """By spelling and meaning. argparse's own layout varies with its version and the terminal."""
    found = {}
    for action in parser._actions:
        if action.dest != "help" and action.help != argparse.SUPPRESS:
            value = str(action.metavar or "|".join(action.choices or ()) or action.dest.upper())
            if action.nargs in (0, "?"):
                value = f"[{value}]" if action.nargs else ""
            spelling = f"{', '.join(action.option_strings)} {value}".strip()
            found[spelling, (action.help or "") % vars(action)] = action
    return found


def options(rows: Iterable[tuple[str, str]]) -> str:
    return table(("Argument", "Meaning"), ((f"`{spelling}`", text) for spelling, text in rows))


def shared_options() -> list[tuple[str, str]]:
    _options.add_socket_options(parser := argparse.ArgumentParser())
    _options.add_json(parser)
    return list(arguments(parser))


def command(name: str) -> Iterator[str]:
    parser, shared = command_parser(name), shared_options()
    found = arguments(parser)
    needed = [row[0] for row, each in found.items() if each.required or not each.option_strings]
    usage = " ".join([parser.prog, *needed, *["[OPTIONS]"] * (len(needed) < len(found))])
    yield from (f"### {name}", f"`{usage}`", parser.description or "")
    if own := [row for row in found if row not in shared]:
        yield options(own)
    if common := [f"`{row[0].split()[0]}`" for row in found if row in shared]:
        yield f"Shared options: {', '.join(common)}."
    if parser.epilog:
        yield parser.epilog


def commands() -> Iterator[str]:
    for task, names in TASKS.items():
        yield f"## {task}"
        for name in names:
            yield from command(name)


def generated(name: str) -> str:
    if name == "index":
        rows = ((task, ", ".join(f"[{n}](#{n})" for n in names)) for task, names in TASKS.items())
        return table(("Task", "Commands"), rows)
    if name == "shared options":
        return options(shared_options())
    if name == "commands":
        return "\n\n".join(commands())
    return table(("Key", "Default", "Meaning"), key_rows(name))


def filled(page: Path) -> str:
    """The page, with each part between its marks made afresh."""
    return re.sub(
        r"(?s)(<!-- make docs: (.*?) -->).*?(<!-- end -->)",
        lambda part: "\n\n".join((part[1], generated(part[2]), part[3])),
        page.read_text("utf-8"),
    )


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page), "utf-8")
