"""`offnet send`: send a text message, and say who has it."""

import json
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from offnet.cli import _options
from offnet.client.wording import delivery, parties
from offnet.errors import OffnetError
from offnet.text import printable, with_names

WAIT = 1.5  # seconds for the first confirmations
_FRESH = 60.0  # seconds for which a fix still says where "here" is


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("text", metavar="TEXT", type=_options.filled, help="up to 500 octets")
    to = "one radio's name or ID (default: the whole group)"
    parser.add_argument("--to", metavar="ID", type=_options.filled, help=to)
    place = parser.add_mutually_exclusive_group()
    where = "attach a place, in degrees; for a southern one write --place=-33.86,151.21"
    place.add_argument("--place", metavar="LAT,LON", type=_place, help=where)
    place.add_argument("--here", action="store_true", help="attach this radio's own position")
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        status, place = radio.status(), args.place
        if args.here:
            if not (fix := status["position"]) or fix["age"] > _FRESH:
                raise OffnetError(f"there is no position to attach: {status['gpsd'] or 'no gpsd'}")
            place = fix["latitude"], fix["longitude"]
        message = radio.send(args.text, to=args.to, place=place)
        time.sleep(WAIT)
        latest = {each["message_id"]: each for each in radio.messages()}
    message = latest.get(message["message_id"], message)
    text = with_names(f"sent {parties(message)}; {delivery(message)}", status["names"])
    if message["waiting_for"] or not message["received_by"]:
        text += ". This radio keeps trying; `offnet messages` shows who has it"
    print(json.dumps({"ok": True, "message": message}) if args.json else printable(text))
    return 0


def _place(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise ArgumentTypeError("give a latitude and a longitude in degrees, such as 46.558,7.835")
