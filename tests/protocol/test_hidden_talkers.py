"""The warning of hidden talkers, on every radio of a simulated drill."""

import tomllib
from unittest.mock import patch

import pytest

from offnet.config.table import Table
from offnet.config.timers import PRESETS
from offnet.drill import scenario, sim
from offnet.drill.promises.bounds import Bounds
from offnet.protocol.arbitration import Participant, Settings
from offnet.protocol.hidden_talkers import HiddenTalkers


class Watched(Participant):
    def __init__(self, identity, settings, warnings):
        super().__init__(identity, settings)
        self.hidden, self._warnings = HiddenTalkers(self), warnings

    def media(self, now, medium, ssrc, source):
        super().media(now, medium, ssrc, source)
        if self.hidden.media(now, ssrc):
            names = sorted(map(name_of, self.hidden.users(now)))
            self._warnings.append((name_of(self.identity.user_id), names, now))


def name_of(user):
    return user[4:].partition("@")[0]


def warnings(drill, seed=1):
    found = []
    with patch.object(sim, "Participant", lambda *arguments: Watched(*arguments, found)):
        sim.run(drill, seed)
    return found


def drill(link='hidden = ["west", "east"]', rest="", east='hold = "4s"', steps=""):
    text = f"""
        duration = "6s"
        radios = ["west", "middle", "east"]
        link = {{ delay = ["2ms", "4ms"], {link} }}
        steps = [{{ at = "0s", press = "west" }}, {{ at = "1s", press = "east", {east} }}, {steps}]
        {rest}"""
    return scenario.read(Table("drill", "", tomllib.loads(text)))


@pytest.mark.parametrize("arbitration", ["single", "self"])
@pytest.mark.parametrize("preset", PRESETS)
def test_the_radio_between_names_them_once_the_promised_time_is_over(preset, arbitration):
    rest = f'timers.preset = "{preset}"\ngroup.arbitration = "{arbitration}"'
    [(radio, names, at)] = warnings(drill(rest=rest))
    timers = PRESETS[preset]
    due = 1 + timers.T201 * timers.C201 + Bounds.of(Settings(timers)).settle
    assert (radio, names) == ("middle", ["east", "west"])
    assert due < at < due + 3 * timers.keep_alive


def test_this_radio_counts_and_so_does_a_talker_that_cannot_hear_its_revoked():
    found = warnings(drill(link='one_way = ["west", "east"]', east="emergency = true"))
    assert sorted(each[:2] for each in found) == [(r, ["east", "west"]) for r in ("east", "middle")]


@pytest.mark.parametrize(
    "quiet",
    [
        drill(rest="group.max_transmitters = 2"),
        drill(east='hold = "550ms"'),
        drill(steps='{ at = "1.55s", kill = "west" }'),
        drill(link='loss = "0%"', east="anyway = true"),
        drill(link='loss = "0%"', east="emergency = true"),
        drill(link='loss = "0%"', steps='{ at = "0.9s", kill = "west" }'),
        drill(
            link='partition = [["west", "middle"], ["east"]]', steps='{ at = "3s", heal = true }'
        ),
    ],
    ids=["room", "brief", "dies", "anyway", "pre-emption", "dead before", "merge"],
)
def test_no_false_alarm(quiet):
    for loss in 0, 0.1:
        actions = [a._replace(link=a.link and a.link._replace(loss=loss)) for a in quiet.actions]
        assert not any(warnings(quiet._replace(actions=tuple(actions)), seed) for seed in range(3))


def test_the_warning_ends_without_a_further_input():
    radios = {}

    def core(identity, settings):
        return radios.setdefault(name_of(identity.user_id), Watched(identity, settings, []))

    with patch.object(sim, "Participant", core):
        sim.run(drill()._replace(duration=3), 1)
    assert [len(radios["middle"].hidden.users(now)) for now in (3, 3.4)] == [2, 0]
