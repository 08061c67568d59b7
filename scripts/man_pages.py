"""Usage: man_pages.py DIR

Writes offnet.1, and offnet-COMMAND.1 for each command, from the argument parsers.
"""

import os
import re
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path

from offnet import __version__
from offnet.cli import COMMANDS, SUMMARY, TASKS, command_parser, describe
from offnet.client import DEFAULT_SOCKET
from offnet.config.radio import DEFAULT_CONFIG

OVERVIEW_END = rf""".SH EXIT STATUS
.TP
.B 0
Success. For press, the request was granted or queued.
.TP
.B 1
The command failed: for example, a press was refused or the daemon did not answer.
.TP
.B 2
Bad usage or a bad file.
.SH ENVIRONMENT
.TP
.B OFFNET_SOCKET
The daemon's control socket, for a command that is given none.
.SH FILES
.TP
.I {DEFAULT_CONFIG}
The service's configuration.
.TP
.I {DEFAULT_SOCKET}
The service's control socket.
.SH SEE ALSO
The full manual is in /usr/share/doc/offnet/docs.
"""


def heading(name: str, summary: str) -> str:
    """Hyphenation is off, because it would split options and paths."""
    title = f'.TH {name.upper()} 1 "" "offnet {__version__}" "offnet manual"'
    return f"{title}\n.nh\n.ad l\n.SH NAME\n{name} \\- {summary}\n"


def overview() -> str:
    lines = [
        ".SH SYNOPSIS",
        r"\fBoffnet\fR \fICOMMAND\fR [\fIOPTIONS\fR]",
        ".br",
        r"\fBoffnet\fR \-h | \-\-help | \-V | \-\-version",
        ".SH DESCRIPTION",
        SUMMARY,
        "Radios agree among themselves who may transmit, with no server.",
        ".SH COMMANDS",
    ]
    for task, commands in TASKS.items():
        lines.append(f".SS {task}")
        for name, summary in commands.items():
            lines += [".TP", rf".BR offnet\-{name} (1)", summary]
    return heading("offnet", "push-to-talk for radios") + "\n".join([*lines, OVERVIEW_END])


def chosen_parser() -> ArgumentParser:
    """For argparse-manpage. Its old versions drop an epilog, so that joins the description."""
    name = os.environ["OFFNET_MAN_PAGE"]
    description = " ".join(describe(name))
    return ArgumentParser(description=description, parents=[command_parser(name)], add_help=False)


def command_page(name: str) -> str:
    """The tool writes the body. Its versions differ on the heading, synopsis and footer."""
    tool = ["argparse-manpage", "--pyfile", __file__, "--function", chosen_parser.__name__]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    env = os.environ | {"OFFNET_MAN_PAGE": name, "PATH": path}
    page = subprocess.check_output(tool, env=env, text=True)
    body = re.split(r"\.SH AUTHORS?\n", page[page.index(".SH DESCRIPTION") :])[0]
    _, program, *usage = command_parser(name).format_usage().replace("-", r"\-").split()
    lines = [".SH SYNOPSIS", f".B {program}", " ".join(usage), *filter(None, body.split("\n"))]
    lines += [".SH SEE ALSO", ".BR offnet (1)"]
    return heading(f"offnet-{name}", COMMANDS[name]) + "\n".join(lines) + "\n"


def main(folder: Path) -> None:
    os.environ["COLUMNS"] = "10000"  # so that man wraps the lines, and argparse does not
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "offnet.1").write_text(overview())
    for name in COMMANDS:
        (folder / f"offnet-{name}.1").write_text(command_page(name))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
