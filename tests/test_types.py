"""What a real daemon sends has the keys that the client's types list."""

from types import UnionType
from typing import get_args, get_origin, get_type_hints, is_typeddict

from offnet.client import events, types
from offnet.protocol.arbitration.events import NAMES


def check(value, kind, where="status"):
    kinds = get_args(kind) if get_origin(kind) is UnionType else (kind,)
    if isinstance(value, dict) and (found := [each for each in kinds if is_typeddict(each)]):
        hints = get_type_hints(found[0])
        assert found[0].__required_keys__ <= value.keys() <= hints.keys(), where
        for key, item in value.items():
            check(item, hints[key], f"{where}.{key}")
    elif isinstance(value, list):
        for item in value:
            check(item, get_args(kind)[0], where)


def type_of(name):
    return next(k for k in get_args(events.Event) if name in get_args(get_type_hints(k)["event"]))


def test_the_events_of_arbitration_have_their_types_keys():
    for event, name in NAMES.items():
        check({"event": name, **dict.fromkeys(event._fields)}, type_of(name), name)


def test_a_busy_daemons_status_and_events_have_their_types_keys(new_radio, new_group):
    group = new_group(call_control=True, id="sip:fire")
    alpha, bravo = (new_radio(name, group).start() for name in ("alpha", "bravo"))
    assert alpha.ask("alert")["ok"]
    assert alpha.press(emergency=True)["event"] == "granted"
    assert bravo.press()["event"] == "rejected"
    for radio in alpha, bravo:
        status = radio.ask("status")
        assert status.pop("ok")
        check(status, types.Status)
        for event in radio.events.so_far():
            check(event, type_of(event["event"]), event["event"])
