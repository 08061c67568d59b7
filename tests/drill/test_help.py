"""The judge of promises 4 to 6 finds a fault that is planted in the radio."""

import pytest

from offnet.drill import promises, sim
from offnet.drill.randomized import trial
from offnet.protocol.alarms import Alarms
from offnet.protocol.alert import OwnAlert
from offnet.protocol.calls.private_call import PrivateCall
from offnet.protocol.facts import Facts
from offnet.protocol.radio import Radio
from offnet.protocol.roll import Roll

STEPS = [
    {"at": "0.2s", "dial": ["c", "d"]},
    {"at": "0.3s", "answer": "d"},
    {"at": "0.5s", "press": "a", "emergency": True, "hold": "50ms"},
    {"at": "1s", "alert": "b"},
    {"at": "3s", "reboot": "d"},
    {"at": "4s", "reboot": ["a", "b"]},
    {"at": "5s", "partition": [["b"], ["a", "c", "d"]], "alert_cancel": "b"},
    {"at": "7s", "heal": True},
]
DRILL = {"duration": "18s", "radios": list("abcd"), "group": {"call_control": True}, "steps": STEPS}


def nothing(*_, **__):
    return None


def acknowledge_all(alarms):
    for alarm in list(alarms.all.values()):
        alarms.acknowledge(alarm)


def broken():
    verdict = promises.judge(sim.run(trial.read(DRILL), 1))
    return "; ".join(f"{each.promise}: {each.text}" for each in verdict.violations)


def test_the_drill_passes():
    assert broken() == ""


@pytest.mark.parametrize(
    ("owner", "name", "fault", "said"),
    [
        (Radio, "_raise_alert", nothing, "alert: c has no alarm for a"),
        (Facts, "write_position", nothing, "alert: the alarm of c has no position for a"),
        (OwnAlert, "restore", nothing, "it lasts: a lost its alert"),
        (Alarms, "restore", nothing, "it lasts: d lost or changed its alarm for a"),
        (Alarms, "resume", acknowledge_all, "it lasts: d lost or changed its alarm for a"),
        (Alarms, "_ask_later", nothing, "it lasts: c still has an alarm for b"),
        (Roll, "restore", nothing, "roll: d dropped a from its roll"),
        (PrivateCall, "heard_peer", nothing, "nothing sticks: c stayed in a private call"),
    ],
)
def test_a_planted_fault_is_found(monkeypatch, owner, name, fault, said):
    monkeypatch.setattr(owner, name, fault)
    assert said in broken()
