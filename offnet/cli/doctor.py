"""`offnet doctor`: why this radio is not working, and the fix."""

import math
import shutil
import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from offnet.cli import _options
from offnet.config.radio import DEFAULT_CONFIG

EPILOG = (
    "It transmits nothing and changes no setting. It exits 1 if it finds a fault, but not for a "
    "warning. With --levels and a running daemon, a press of a button does go on air."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        type=_options.filled,
        help=f"the radio's configuration (default: {DEFAULT_CONFIG})",
    )
    parser.add_argument(
        "--socket",
        metavar="PATH",
        type=_options.filled,
        help="the daemon's control socket (default: $OFFNET_SOCKET, else the configuration's)",
    )
    _options.add_json(parser)
    parser.add_argument(
        "--listen",
        metavar="SECONDS",
        type=_seconds,
        help="first wait up to this long for a press on another radio; with --levels, stop then",
    )
    parser.add_argument(
        "--levels", action="store_true", help="show live button levels instead, until Ctrl-C"
    )
    parser.add_argument(
        "--try",
        dest="try_devices",
        action="store_true",
        help="also read the camera and the microphone for 2 s, and beep on the speaker",
    )
    to_card = "run on, and keep the faults in problem.txt on the boot partition"
    parser.add_argument("--to-card", action="store_true", help=to_card)


def run(args: Namespace) -> int:
    from offnet.fleet.doctor import examine, findings, levels, peers
    from offnet.fleet.doctor.subject import Examined

    if args.to_card:
        from offnet.fleet.doctor import card

        signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that the LED is given back
        return card.watch(args.config or DEFAULT_CONFIG, args.socket)
    subject = Examined.find(args.config or DEFAULT_CONFIG, bool(args.config), args.socket)
    if args.levels:
        return levels.show(subject, args.listen or math.inf, as_json=args.json)
    if args.listen and subject.status:
        print(f"Press on another radio now. Listening for {args.listen:g} s...", file=sys.stderr)
        peers.listen(subject, args.listen)
    elif args.listen:
        print("Not listening: that takes a daemon that answers.", file=sys.stderr)
    found = list(examine(subject))
    if args.try_devices:
        from offnet.fleet.doctor import trial

        found += (("devices", finding) for finding in trial.check(subject))
    if args.json:
        print(findings.as_json(found))
    else:
        print(*findings.as_text(found, shutil.get_terminal_size((100, 24)).columns), sep="\n")
    return int(any(finding.level == "fault" for _, finding in found))


def _seconds(text: str) -> float:
    try:
        if 0 < (seconds := float(text.removesuffix("s"))) <= 86_400:
            return seconds
    except ValueError:
        pass
    raise ArgumentTypeError(f"must be seconds, above 0 and up to 86400, not {text!r}")
