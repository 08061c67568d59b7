"""What a gateway tells its site's talkers, in virtual time."""

from offnet.drill import sim
from offnet.drill.randomized import trial
from tests.drill.test_sites import drill


def told_unheard(content, radio):
    events = sim.run(trial.read(content), 1).events
    return [e.time for e in events if e.radio == radio and e.event.get("unheard")]


def test_a_talker_whom_a_far_emergency_pre_empts_is_not_also_told_that_it_is_unheard():
    content = drill(5, (2, {"press": "a"}), (3.5, {"press": "c", "emergency": True}))
    assert told_unheard(content, "a") == []
