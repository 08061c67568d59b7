"""Usage: man_pages.py DIR

Writes offnet.1, and offnet-COMMAND.1 for each command, from the argument parsers.
"""

import os
import sys
from pathlib import Path

from offnet import __version__
from offnet.cli import COMMANDS, SUMMARY, TASKS, command_parser
from offnet.client import DEFAULT_SOCKET
from offnet.config.radio import DEFAULT_CONFIG

try:
    from argparse_manpage.manpage import Manpage
except ImportError:  # its name in Debian 12
    from build_manpages.manpage import Manpage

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


def command_page(name: str) -> str:
    """The library writes the body. Its versions differ on the heading, epilog and synopsis."""
    parser = command_parser(name)
    parser.description = f"{parser.description} {parser.epilog or ''}"
    parser.epilog = None
    page = Manpage(parser)
    page.synopsis = parser.format_usage().replace("-", r"\-").split()[1:]
    body = ".SH SYNOPSIS" + str(page).partition(".SH SYNOPSIS")[2]
    lines = [*filter(None, body.split("\n")), ".SH SEE ALSO", ".BR offnet (1)"]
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
