"""The `offnet` command. Only the module of the chosen command is imported, so a press is quick.

A command's module has `add_arguments(parser)` and `run(args) -> int`.
"""

import argparse
import os
import sys
from importlib import import_module

from offnet import __version__
from offnet.errors import InputError, OffnetError
from offnet.text import printable

COMMANDS = {
    "demo": "watch three radios take turns on this machine; needs no set-up",
    "init": "write a commented configuration file to start from",
    "check": "check a configuration file",
    "run": "run the daemon in the foreground",
    "press": "ask to transmit",
    "release": "stop transmitting, or withdraw a request",
    "status": "show who is on air in each group",
    "show": "choose which transmitter is seen and heard",
    "events": "print events as they happen",
    "call": "start, join or end a call, for an outside call control",
    "monitor": "a live screen, with keys to talk",
    "feed": "send a camera and microphone to the daemon",
    "play": "show and sound what the daemon hears",
    "doctor": "find out why this radio is not working",
    "keygen": "make a group's key file, or rotate its keys",
    "provision": "write each radio's files from a roster",
    "image": "turn a base image file into an offnet image",
    "boot": "take this radio's identity from the boot partition; systemd runs it",
    "safe": "drive the board's outputs inactive; systemd runs it after any stop",
    "drill": "run a scenario in simulation, in namespaces or on a fleet, and report",
    "decode": "print a capture as a conversation",
    "agent": "a device's side of a fleet drill, which starts it over SSH",
}

# Not commands, and the nearest spelling misleads: "reload" would suggest leaving the air.
_NOT_COMMANDS = {
    "reload": "send the daemon SIGHUP, or use `systemctl reload offnet`",
    "start": "use `offnet run --config FILE`, or `systemctl start offnet`",
    "restart": "use `systemctl restart offnet`, or end `offnet run` and run it again",
    "stop": "`offnet release` ends a transmission; SIGTERM or `systemctl stop offnet`, the daemon",
    "version": "did you mean `offnet --version`?",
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
    command = import_module(f"offnet.cli.{name}")
    summary = COMMANDS[name]
    parser = argparse.ArgumentParser(
        f"offnet {name}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        allow_abbrev=False,  # a script that relied on one would break when a flag is added
        # argparse makes a formatter for each argument. To find the terminal's width it would load
        # shutil and three compressors, so that is put off until there is something to print.
        formatter_class=lambda prog: argparse.HelpFormatter(prog, width=80),
    )
    command.add_arguments(parser)
    parser.formatter_class = argparse.HelpFormatter
    if unknown := parser.parse_known_args(argv[1:], args)[1]:
        parser.error(_unrecognized(unknown, parser.format_usage()))
    status: int = command.run(args)
    return status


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
    if word == "--version":
        print(f"offnet {__version__}")
        return 0
    if word in ("", "-h", "--help", "help"):
        print(
            "usage: offnet COMMAND [OPTIONS]\n",
            "Off-network transmission control (3GPP TS 24.581 clause 7).\n",
            *(f"  {name:<9} {summary}" for name, summary in COMMANDS.items()),
            "\n`offnet COMMAND --help` lists the options; `offnet --version` gives the version.",
            sep="\n",
            file=sys.stdout if word else sys.stderr,
        )
        return 0 if word else BAD_INPUT
    if word.startswith("-"):
        raise InputError(f"{word} must follow a command, as in `offnet status --json`")
    from difflib import get_close_matches

    close = get_close_matches(word.lower(), COMMANDS, n=1)
    fix = f"did you mean `offnet {close[0]}`?" if close else "`offnet --help` lists them"
    raise InputError(f'there is no command "{word}"; {_NOT_COMMANDS.get(word.lower(), fix)}')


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
