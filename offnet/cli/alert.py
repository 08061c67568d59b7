"""`offnet alert`: raise or cancel this user's emergency alert, or acknowledge another's."""

import json
import time
from argparse import ArgumentParser, Namespace
from typing import Any

from offnet.calls.wording import own_alert
from offnet.cli import _options
from offnet.client import Client, default_group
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
    if args.action == "raise":
        if after["groups"][0]["dialled"]:  # the alert went to the team's group
            with Client(_options.socket(args)) as radio:
                after = radio.status()
        group = default_group(after, emergency=True)
        result, fault = {"alert": group["alert"]}, group["link"]["reason"]
        text = own_alert(group["alert"]) if group["alert"] else "the alert has been cancelled"
        text = f"{group['name']}: {text}" + f"; the link is down: {fault}" * bool(fault)
    elif args.action == "cancel":
        result = {"cancelled": [group["name"] for group in before["groups"] if group["alert"]]}
        text = f"alert cancelled in {', '.join(result['cancelled'])}"
        text = text if result["cancelled"] else "this radio has no alert"
    else:
        result = {"acknowledged": sorted(_sounding(before) - _sounding(after))}
        text = f"acknowledged: {', '.join(result['acknowledged']) or 'nothing was sounding'}"
    print(json.dumps({"ok": True, **result}) if args.json else printable(text))
    return 0


def _sounding(status: dict[str, Any]) -> set[str]:
    alarms = (alarm for group in status["groups"] for alarm in group["alarms"])
    return {alarm["id"] for alarm in alarms if not alarm["acknowledged"]}
