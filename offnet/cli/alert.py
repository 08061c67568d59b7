"""`offnet alert`: raise or cancel this user's emergency alert, or acknowledge another's."""

import json
import time
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import Client, default_group
from offnet.client.types import Status
from offnet.client.wording import own_alert
from offnet.errors import InputError
from offnet.text import printable

WAIT = 1.2  # seconds for the first acknowledgements


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        choices=("raise", "cancel", "ack"),
        default="raise",
        help="raise (the default) or cancel your alert; ack: silence an alarm on this radio",
    )
    whose = "for ack: whose alarm (default: all)"
    parser.add_argument("id", metavar="ID", nargs="?", type=_options.filled, help=whose)
    _options.add_client_options(parser, "the selected one; for cancel and ack, all")


def run(args: Namespace) -> int:
    if args.id and args.action != "ack":
        raise InputError("an ID goes only with `alert ack`; a user cancels only their own alert")
    with _options.client(args) as radio:
        before = radio.status()
        radio.alert(args.action, args.id)
        if args.action == "raise":
            time.sleep(WAIT)
        after = radio.status()
    result: dict[str, object]
    if args.action == "raise":
        if after["groups"][0]["dialled"]:  # the alert went to the team's group
            with Client(_options.socket(args)) as radio:
                after = radio.status()
        group = default_group(after, emergency=True)
        result, fault = {"alert": group["alert"]}, group["link"]["reason"]
        text = own_alert(group["alert"]) if group["alert"] else "the alert has been cancelled"
        text = f"{group['name']}: {text}" + (f"; the link is down: {fault}" if fault else "")
    elif args.action == "cancel":
        groups = [group["name"] for group in before["groups"] if group["alert"]]
        result = {"cancelled": groups}
        text = f"alert cancelled in {', '.join(groups)}" if groups else "this radio has no alert"
    else:
        result = {"acknowledged": (users := sorted(_sounding(before) - _sounding(after)))}
        text = f"acknowledged: {', '.join(users) or 'nothing was sounding'}"
    print(json.dumps({"ok": True, **result}) if args.json else printable(text))
    return 0


def _sounding(status: Status) -> set[str]:
    alarms = (alarm for group in status["groups"] for alarm in group["alarms"])
    return {alarm["id"] for alarm in alarms if not alarm["acknowledged"]}
