"""`offnet boot`: take this radio's identity from the boot partition."""

import shlex
import signal
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from offnet.config import web
from offnet.errors import InputError, interrupt
from offnet.fleet import viewers
from offnet.fleet.boot import ETC, boot, read_link
from offnet.fleet.commands import run_command, say
from offnet.fleet.link import LinkSupervisor, supervise
from offnet.fleet.problems import set_fault

EPILOG = (
    "To try a card's files on any machine, run `offnet boot --boot cards/NAME --root EMPTY_DIR`. "
    "That leaves the keys in the output of `offnet provision`, but removes them from a copy of "
    "it."
)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--boot", metavar="DIR", help="the boot partition (default: found at or under /boot)")
    add("--root", metavar="DIR", default="/", help="write under DIR, and run no command")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--keep-link", action="store_true", help="instead, bring the network up and keep it up")
    add("--keep-viewers", action="store_true", help="the same for a command post's phones")


def run(args: Namespace) -> int:
    for flag, path in (("--boot", args.boot), ("--root", args.root)):
        if path is not None and not (path and Path(path).is_dir()):
            raise InputError(f'{flag} "{path}": no such directory; check the path')
    root = Path(args.root).resolve()
    live = root == Path("/")
    if not (args.keep_link or args.keep_viewers):
        boot(Path(args.boot) if args.boot else None, root, run_command if live else _only_show)
        return 0
    if not live:
        raise InputError("this changes the machine's own network, so it takes no --root")
    if args.keep_viewers:
        return _keep_viewers(root)
    interface, network = read_link(root / ETC)
    if network.kind != "none":
        supervise(LinkSupervisor(interface, network, run_command, partial(set_fault, root, "link")))
    say(f"{interface} is left to the system's own network configuration")
    return 0


def _keep_viewers(root: Path) -> int:
    if network := web.read_web(str(root / ETC / web.FILE)).network:
        signal.signal(signal.SIGTERM, interrupt)
        with suppress(KeyboardInterrupt):
            viewers.keep(network, run_command, partial(set_fault, root, "viewers"))
    set_fault(root, "viewers", None)
    return 0


def _only_show(words: Sequence[str]) -> str:
    say(f"not run, because of --root: {shlex.join(words)}")
    return ""
