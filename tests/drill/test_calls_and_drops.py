"""Steps that start, join and end a call, and steps that drop messages."""

import json

import pytest

from offnet import wire
from offnet.cli import main
from offnet.drill import fleet, netns, scenario, sim
from offnet.drill.fleet.connection import pack_action, unpack_action
from offnet.drill.promises import judge
from offnet.errors import InputError
from offnet.wire import MessageType
from tests.support.drills import times, written

THREE = 'duration = "2s"\nradios = ["a", "b", "c"]\ngroup = { max_transmitters = 2 }\n'


def heard(record, kind, sender):
    return [
        set(each.heard_by)
        for each in record.datagrams
        if each.sender == sender and kind in (m.type for m in wire.decode(each.data))
    ]


def causes(record, radio):
    return [e.event.get("cause") for e in record.events if e.radio == radio]


@pytest.mark.parametrize("on", ["sim", "netns", "keyed"])
def test_a_call_with_a_lost_grant(request, on):
    if on != "sim":
        request.getfixturevalue("network")
    drill = scenario.find("lost-grant")._replace(keyed=on == "keyed")
    record = (sim if on == "sim" else netns).run(drill, 1)
    both = {"bravo", "charlie"}
    assert heard(record, MessageType.GRANTED, "alpha")[:4] == [both, {"charlie"}, {"charlie"}, both]
    assert heard(record, MessageType.REQUEST, "alpha") == []  # a caller does not ask
    assert "call started" in causes(record, "alpha")
    assert "call ended" in causes(record, "charlie")
    assert not [note for note in record.notes if "dropped" in note]
    assert judge(record).violations == []


def test_a_radio_that_joins_a_broadcast_may_not_transmit(tmp_path):
    text = 'duration = "2s"\nradios = ["a", "b"]\ngroup = { kind = "broadcast" }\nsteps = [\n'
    press = '{ at = "1s", press = "b" }]'
    joined = sim.run(written(tmp_path, text + '{ at = "0s", call_join = "b" },' + press), 1)
    assert times(joined, "b", "rejected") == [1]
    assert times(sim.run(written(tmp_path, text + press), 1), "b", "granted")


def test_a_drop_takes_only_its_type_from_its_sender_after_its_time(tmp_path):
    steps = """steps = [
      { at = "0s", press = "a" },
      { at = "0.9s", drop = "Transmission Request", from = "b" },
      { at = "0.9s", drop = "revoked", count = 3 },
      { at = "0.95s", press = "c", hold = "100ms" },
      { at = "1.5s", press = "b" },
    ]"""
    record = sim.run(written(tmp_path, THREE + steps), 1)
    assert heard(record, MessageType.REQUEST, "c") == [{"a", "b"}]
    assert heard(record, MessageType.REQUEST, "b") == [set(), {"a", "c"}]
    assert record.notes == ["A step dropped only 0 of 3 Transmission Revoked messages."]


@pytest.mark.parametrize(
    ("step", "said"),
    [
        ('drop = "grant"', "must be one of request, granted"),
        ('drop = "granted", count = 0', "count = 0"),
        ('drop = "granted", from = "a", to = "a"', "no message goes that way"),
        ('drop = "granted", to = "d"', 'no radio "d"'),
        ('press = "a", count = 2', "goes with drop"),
        ('call_start = "a", anyway = true', "does not go with call_start"),
        ('call_join = "a", emergency = true', "goes with press"),
    ],
)
def test_a_bad_step(tmp_path, step, said):
    with pytest.raises(InputError, match=said):
        written(tmp_path, THREE + f'steps = [{{ at = "1s", {step} }}]')


def test_a_fleet_takes_calls_but_refuses_drops():
    drill = scenario.find("lost-grant")
    for action in (action for action in drill.actions if action.radio):
        assert unpack_action(action.radio, pack_action(action)) == action
    with pytest.raises(InputError, match="dropped messages"):
        fleet.run(drill, 1, "no-roster.csv")


def test_the_results_show_calls_and_drops(tmp_path):
    assert main(["drill", "lost-grant", "--out", str(tmp_path)]) == 0
    lines = list(map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines()))
    calls = {(line["action"], line["call"]) for line in lines if "call" in line}
    assert calls == {("press", "start"), ("join", "join"), ("release", "end")}
    change = "drop 2 Transmission Granted from alpha to bravo"
    assert {"time": 1.5, "action": "drop", "change": change} in lines
    assert change in (tmp_path / "report.html").read_text()
