"""The roll call and alerts in the simulator, on a channel with a rate."""

import pytest

from offnet.drill import promises, sim
from offnet.drill.randomized import trial

NAMES = [f"r{n}" for n in range(101)]


def run(step, loss, radios, seed):
    link = {"rate": "1Mbit/s", "delay": ["2ms", "8ms"], "loss": loss}
    steps = [{"at": "0.5s", step: "r0"}]
    return sim.run(
        trial.read({"duration": "4s", "radios": radios, "link": link, "steps": steps}), seed
    )


@pytest.mark.parametrize("loss", ["0%", "10%"])
def test_100_radios_answer_within_3_s(loss):
    events = run("who", loss, NAMES, 1).events
    ((time, _, result),) = [each for each in events if each.event["event"] == "roll_call"]
    assert (time <= 3.5, len(result["radios"])) == (True, 100)


def test_the_judge_catches_an_alert_that_is_not_repeated(monkeypatch):
    def broken():
        verdict = promises.judge(run("alert", "30%", NAMES[:30], 1))
        return {violation[0] for violation in verdict.violations}

    assert broken() == set()
    monkeypatch.setattr("offnet.protocol.alert.FIRST_GAPS", ())
    assert broken() == {"alert"}
