"""The `offnet` command. Only the module of the chosen command is imported, so a press is quick.

A command's module has `add_arguments(parser)`, `run(args) -> int`, and perhaps an `EPILOG` for its
help. It imports the C core and third-party packages only when it runs: a cross-build of the Debian
package cannot load them, but needs every parser for the man pages.
"""

import argparse
import os
import sys
from importlib import import_module

from offnet import __version__
from offnet.errors import InputError, OffnetError
from offnet.text import printable

SUMMARY = "Off-network MCVideo push-to-talk (3GPP TS 24.581 clause 7)."

TASKS = {
    "Get started": {
        "demo": "watch three radios take turns on this machine; needs no set-up",
        "init": "write a commented configuration file to start from",
        "check": "check any file or folder that offnet reads",
        "run": "run the daemon in the foreground",
        "completion": "print a completion script for bash or zsh",
    },
    "Talk and listen": {
        "press": "ask to transmit",
        "release": "stop transmitting, or withdraw a request",
        "select": "switch the buttons, camera and speaker to a group",
        "monitor": "open a live screen, with keys to talk",
        "feed": "send a camera and microphone to the daemon",
        "play": "play the video and sound that the daemon receives",
        "replay": "play the last transmission again",
        "volume": "show or set the speaker's volume",
        "show": "choose which transmitter is seen and heard",
        "alert": "raise or cancel an emergency alert, or acknowledge another's",
        "send": "send a text message to the group, or to one radio",
        "messages": "list the text messages sent and received",
        "call": "call one radio, answer, or start, join or end a group call",
    },
    "Run a command post": {
        "web": "serve this radio to browsers, and print the links to open",
        "record": "keep every transmission and event in a folder",
        "report": "make a recording's debrief page",
    },
    "Reach beyond radio range": {
        "serve": "run the on-network server that joins sites",
        "gateway": "join this radio's groups to the server",
    },
    "See what is happening": {
        "status": "show who is on air in each group",
        "who": "call the roll: who is in range now",
        "events": "print events as they happen",
        "doctor": "find out why this radio is not working",
        "decode": "print a packet capture as a conversation",
    },
    "Prepare and test a fleet": {
        "keygen": "make a group's key file, or rotate its keys",
        "provision": "write each radio's files from a roster",
        "update": "hand a fleet's update to this radio, which passes it on",
        "invite": "share one group with another team",
        "image": "turn a base image file into an offnet image",
        "drill": "run a test scenario in simulation, in namespaces or on a fleet",
    },
    "Run by systemd or by a drill": {
        "boot": "take this radio's identity from the boot partition",
        "safe": "switch the board's outputs off after the daemon stops",
        "agent": "run one device's part of a fleet drill",
    },
}
COMMANDS = {name: summary for task in TASKS.values() for name, summary in task.items()}

# Not commands, and the nearest spelling misleads: "reload" would suggest leaving the air.
_NOT_COMMANDS = {
    "reload": "send the daemon SIGHUP, or use `systemctl reload offnet`",
    "start": "use `offnet run --config FILE`, or `systemctl start offnet`",
    "restart": "use `systemctl restart offnet`, or end `offnet run` and run it again",
    "stop": "`offnet release` ends a transmission; SIGTERM or `systemctl stop offnet`, the daemon",
    "version": "did you mean `offnet --version`?",
}

# A small radio may lack these.
_PACKAGES = {
    **dict.fromkeys(
        ("offnet.drill", "jinja2", "openpyxl", "scapy", "shtab"),
        "install the Debian package offnet-tools, or offnet with pip",
    ),
    "offnet.network": "install the Debian package offnet-network, or offnet with pip",
    **dict.fromkeys(
        ("aiohttp", "aiortc", "av", "segno"),
        "install python3-aiohttp, python3-aiortc and python3-segno, or run `make setup-web`",
    ),
    **{
        module: f"install python3-{module.replace('_', '-')}, or offnet with pip"
        for module in ("charset_normalizer", "cryptography", "pyroute2", "urwid")
    },
}

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports SIGINT
BROKEN_PIPE = 141  # and SIGPIPE


def main(argv: list[str] | None = None) -> int:
    """Run one command and return its exit status."""
    args = argparse.Namespace()
    _tolerate_any_locale()
    try:
        try:
            return _dispatch(sys.argv[1:] if argv is None else argv, args)
        except OffnetError as error:
            _report(error, as_json=getattr(args, "json", False))
            return BAD_INPUT if isinstance(error, InputError) else FAILED
        finally:
            print(end="", flush=True)  # a closed pipe must fail here, and not at exit
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return BROKEN_PIPE
    except OSError as error:
        _discard_output()
        _report(error, as_json=False)
        return FAILED


def _dispatch(argv: list[str], args: argparse.Namespace) -> int:
    if len(argv) == 2 and argv[0] == "help" and argv[1] in COMMANDS:
        argv = [argv[1], "--help"]
    name = argv[0] if argv else ""
    if name not in COMMANDS:
        return _overview(name)
    try:
        parser = command_parser(name)
        if unknown := parser.parse_known_args(argv[1:], args)[1]:
            parser.error(_unrecognized(unknown, parser.format_usage()))
        status: int = import_module(f"offnet.cli.{name}").run(args)
    except ModuleNotFoundError as error:
        missing = error.name or ""
        if not (fix := _PACKAGES.get(missing) or _PACKAGES.get(missing.partition(".")[0])):
            raise
        raise OffnetError(f"this needs {missing}; {fix}") from None
    return status


def command_parser(name: str) -> argparse.ArgumentParser:
    """One command's parser. Its help and man page come from this."""
    description, epilog = describe(name)
    parser = argparse.ArgumentParser(
        f"offnet {name}",
        description=description,
        epilog=epilog,
        allow_abbrev=False,  # a script that relied on one would break when a flag is added
        # argparse makes a formatter for each argument. To find the terminal's width it would load
        # shutil and three compressors, so that is put off until there is something to print.
        formatter_class=lambda prog: argparse.HelpFormatter(prog, width=80),
    )
    import_module(f"offnet.cli.{name}").add_arguments(parser)
    parser.formatter_class = argparse.HelpFormatter
    return parser


def describe(name: str) -> tuple[str, str]:
    """The texts above and below a command's options."""
    summary, module = COMMANDS[name], import_module(f"offnet.cli.{name}")
    return f"{summary[0].upper()}{summary[1:]}.", getattr(module, "EPILOG", "")


def _unrecognized(words: list[str], usage: str) -> str:
    """Name the flag that was probably meant. It is never taken as given."""
    import re
    from difflib import get_close_matches

    flags = re.findall(r"--[a-z-]+", usage)
    typed = words[0].partition("=")[0].lower().lstrip("-")
    close = get_close_matches(typed, [flag[2:] for flag in flags], n=1, cutoff=0.7)
    fix = f"; did you mean --{close[0]}?" if close else ""
    return printable(f"unrecognized arguments: {' '.join(words)}{fix}")


def _overview(word: str) -> int:
    """Answer a first argument that is not a command."""
    if word in ("-V", "--version"):
        print(f"offnet {__version__}")
        return 0
    if word in ("", "-h", "--help", "help"):
        print(_help(), file=sys.stdout if word else sys.stderr)
        return 0 if word else BAD_INPUT
    if word.startswith("-"):
        raise InputError(f"{word} must follow a command, as in `offnet COMMAND {word}`")
    from difflib import get_close_matches

    close = get_close_matches(word.lower(), COMMANDS, n=1)
    fix = f"did you mean `offnet {close[0]}`?" if close else "`offnet --help` lists them"
    raise InputError(f'there is no command "{word}"; {_NOT_COMMANDS.get(word.lower(), fix)}')


def _help() -> str:
    lines = ["usage: offnet COMMAND [OPTIONS]", "", SUMMARY]
    for task, commands in TASKS.items():
        lines += ["", f"{task}:", *(f"  {name:<11} {text}" for name, text in commands.items())]
    lines += ["", "`offnet COMMAND --help` lists its options. `offnet -V` prints the version."]
    return "\n".join(lines)


def _report(error: Exception, *, as_json: bool) -> None:
    for line in str(error).split("\n"):
        print(f"offnet: {printable(line)}", file=sys.stderr)
    if as_json:
        import json

        print(json.dumps({"ok": False, "error": str(error)}))


def _tolerate_any_locale() -> None:
    """A user ID that the terminal's encoding lacks is shown escaped."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")


def _discard_output() -> None:
    """Python flushes once more at exit, and would complain of the same fault again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
