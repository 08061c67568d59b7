"""`offnet safe`: drive the board's outputs inactive, after a daemon that could not."""

import os
import re
import tomllib
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from offnet.config.board import TRANSMIT_ENABLE, Output, board_path, load_board, readable_outputs
from offnet.config.files import ConfigError, read_what_remains
from offnet.errors import OffnetError
from offnet.text import printable

EPILOG = (
    "It uses the list of outputs that the daemon left in $RUNTIME_DIRECTORY, or else the board "
    "that FILE names. It exits 1 if it missed an output, and 2 if it cannot read the files."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config", metavar="FILE", required=True, help="the radio's configuration file"
    )


def run(args: Namespace) -> int:
    from offnet.daemon.hardware import record
    from offnet.daemon.hardware.survey import make_safe

    problems: list[str] = []
    outputs = record.load()
    if outputs is None:
        outputs = _from_files(args.config, problems)
    for output in sorted(outputs, key=lambda output: TRANSMIT_ENABLE not in output.roles):
        name, _, place, _, fault = make_safe(output)
        if fault:
            problems.append(f"{name} ({place}): {fault}")
        else:
            print(printable(f"{name} ({place}) is inactive"))
    if problems:
        raise OffnetError("\n".join(problems))
    return 0


def _from_files(config: str, problems: list[str]) -> list[Output]:
    name = _board_named(config)
    if name is None:
        return []
    path = board_path(name, os.path.dirname(config))
    try:
        return list(load_board(path).outputs)
    except ConfigError as error:
        problems.append(str(error))
        return list(readable_outputs(path))


def _board_named(config: str) -> str | None:
    """Read the one line, so that a mistake elsewhere in the file does not matter."""
    text = read_what_remains(config)
    key = r"""(?im)(?:^[^\S\n]*(?:radio\.)?|^[^#\n]*?[{,] *)["']?board["']?[^\S\n]*=[^\S\n]*"""
    found = re.search(key + r"""("[^"\n]*"|'[^'\n]*'|[^#\n]*)""", text)
    if not found:
        return None
    if found[1].startswith(('"', "'")):  # any other value may be as costly as a whole file
        with suppress(ValueError):
            return str(tomllib.loads(f"board = {found[1]}")["board"])
    return found[1].strip().strip("\"'\u201c\u201d")
