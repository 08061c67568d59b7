"""`offnet decode`: a capture as a conversation."""

import json
import sys
from argparse import ArgumentParser, Namespace

from offnet.capture import dissector, transcript
from offnet.capture.conversation import in_clear, read_entries
from offnet.capture.datagrams import Tally, read_datagrams
from offnet.capture.files import NotACaptureError
from offnet.cli import _options
from offnet.errors import InputError
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "file", metavar="FILE", nargs="?", help="pcap or pcapng, plain or gzip; - is standard input"
    )
    what.add_argument("--dissector", action="store_true", help="print a Wireshark Lua dissector")
    parser.add_argument(
        "--key-file",
        metavar="FILE",
        action="append",
        default=[],
        help="open protected packets with these keys; may be given several times",
    )
    _options.add_json(parser)


def run(args: Namespace) -> int:
    if args.dissector:
        if args.json:
            raise InputError("the dissector is Lua; leave out --json")
        print(dissector.source(), end="")
        return 0
    tally, opener = Tally(), None
    if args.key_file:
        from offnet.capture.protection import SrtpDecryptor
        from offnet.config.keyfile import read_keys

        opener = SrtpDecryptor(key for path in args.key_file for key in read_keys(path))
    try:
        with open(0 if args.file == "-" else args.file, "rb", closefd=args.file != "-") as file:
            datagrams = read_datagrams(file, tally)
            entries = read_entries(opener.read(datagrams) if opener else datagrams)
    except OSError as error:
        raise InputError(f"{args.file}: cannot be read: {error.strerror}") from None
    except NotACaptureError as error:
        raise InputError(f"{args.file}: {error}") from None

    warnings = [
        f"link type {link} is not read; capture on the radio's own interface, or with `-i any`"
        for link in sorted(tally.unknown_links)
    ]
    if tally.damage:
        warnings.append(f"{tally.damage}; packets read before that: {tally.packets}")
    if (tally.damage and not tally.packets) or (tally.unknown_links and not entries):
        raise InputError("\n".join(f"{args.file}: {warning}" for warning in warnings))

    if opener and entries and not opener.counts.total() and all(in_clear(entries)):
        warnings.append("this capture is in clear, so it needs no --key-file")
    elif opener:
        warnings += opener.warnings()
    as_json = map(json.dumps, transcript.objects(entries, tally))
    for line in as_json if args.json else transcript.lines(entries, tally, keyed=bool(opener)):
        print(line)
    sys.stdout.flush()
    for warning in warnings:
        print(printable(f"offnet: {args.file}: {warning}"), file=sys.stderr)
    return 0
