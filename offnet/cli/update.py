"""`offnet update`: hand a fleet's update to this radio, which passes it on."""

import json
import time
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import Client
from offnet.errors import InputError, OffnetError
from offnet.wire import MalformedError, update

_PATIENCE = 10.0  # seconds for the radio's disk


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("update", metavar="FILE", help=f"{update.FILE}, from `offnet provision`")
    _options.add_client_options(parser, default_group="all")


def run(args: Namespace) -> int:
    try:
        with open(args.update, "rb") as file:
            pieces = update.split(file.read(update.MAX_PIECES * update.PIECE_SIZE + 1))
    except OSError as error:
        raise InputError(f"{args.update}: {error.strerror}") from None
    except MalformedError as error:
        raise InputError(f"{args.update}: {error}") from None
    with Client(_options.socket(args)) as radio:
        for piece in pieces:
            radio.update(piece.data)
        give_up = time.monotonic() + _PATIENCE
        while (fleet := radio.status()["fleet"]) and not (fleet["is_stored"] or fleet["fault"]):
            if time.monotonic() > give_up:
                raise OffnetError("the radio has the update, but has not stored it yet")
            time.sleep(0.05)
    assert fleet
    if fleet["fault"]:
        raise OffnetError(fleet["fault"])
    done = f"This radio has revision {fleet['revision']}, and passes it on. See `offnet who`."
    print(json.dumps({"ok": True, **fleet}) if args.json else done)
    return 0
