"""Drills with sites: their files, and a planted fault for each check between sites."""

import json
import tomllib

import pytest

from offnet.cli import main
from offnet.drill import promises, sim
from offnet.drill.generate import generate
from offnet.drill.model import Action
from offnet.drill.randomized import trial
from offnet.drill.randomized.content import to_toml, without_radios
from offnet.errors import InputError
from offnet.network import client
from offnet.network.bridge import Bridge
from offnet.network.election import Election
from offnet.network.reports import Reporter
from offnet.network.site_radio import SiteRadio
from offnet.network.streams import Outgoing
from offnet.network.team_relay import TeamRelay
from offnet.protocol.arbitration import CallType, Rank
from offnet.protocol.gateways import Gateways
from offnet.protocol.on_network import Participant
from offnet.wire.monp import GatewayState


def drill(duration, *steps, **changes):
    return {
        "duration": f"{duration}s",
        "radios": ["a", "b", "c"],
        "sites": {"west": ["a", "b"], "east": ["c"]},
        "gateways": {"w": "west", "e": "east"},
        "link": {"delay": "2ms", "uplink_delay": "40ms"},
        "steps": [{"at": f"{at}s", **step} for at, step in steps],
    } | changes


def judged(content):
    return promises.judge(sim.run(trial.read(content), 1))


def broken(content):
    return "; ".join(f"{each.promise}: {each.text}" for each in judged(content).violations)


TALK = drill(8, (2, {"press": "a", "hold": "3s"}))
RACE = drill(4, (2, {"press": ["a", "c"]}))
EMERGENCY = drill(4, (2, {"press": "a"}), (2.6, {"press": "c", "emergency": True}))
TWO_GATEWAYS = drill(
    4,
    (2, {"press": "a", "hold": "500ms"}),
    (3, {"press": "c"}),
    gateways={"w": "west", "spare": "west", "e": "east"},
    group={"max_transmitters": 2},
)
OUTAGE = drill(
    24,
    (2, {"server": "kill"}),
    (2.1, {"press": "c", "hold": "6s"}),
    (3, {"alert": "a"}),
    (8.5, {"server": "restart"}),
)
ALERT = drill(4, (2, {"alert": "a"}))


def nothing(*_, **__):
    return None


def with_changed(method, change):
    return lambda self, now, *rest: method(self, now, *change(*rest))


def always_win(election, now, *, is_connected):
    election.is_won = is_connected


def hear_only_good_news(gateways, now, state, heard=Gateways.heard):
    heard(gateways, now, GatewayState(sender=state.sender, connected=True))


@pytest.mark.parametrize("content", [TALK, RACE, EMERGENCY, TWO_GATEWAYS, OUTAGE, ALERT])
def test_the_drill_passes(content):
    verdict = judged(content)
    assert (verdict.violations, verdict.excused) == ([], [])


@pytest.mark.parametrize(
    ("content", "owner", "name", "fault", "said"),
    [
        (RACE, Bridge, "_carry_in", nothing, "limit: over the limit across sites"),
        (TALK, Outgoing, "add", nothing, "a was not heard at east, and not told"),
        (TALK, Reporter, "_unheard", lambda *_: ["sip:a@drill.example"], "a talked alone, but"),
        (TALK, SiteRadio, "release", nothing, "nothing sticks: e stayed in"),
        (TALK, Participant, "end", nothing, "nothing sticks: e stayed on the air"),
        (
            TALK,
            Participant,
            "request",
            with_changed(Participant.request, lambda rank, _: (rank, "sip:b@drill.example")),
            "e sent the media of a under another name",
        ),
        (
            EMERGENCY,
            Participant,
            "request",
            with_changed(Participant.request, lambda _, talker: (Rank(), talker)),
            "the emergency of c did not pre-empt at west",
        ),
        (TWO_GATEWAYS, Election, "decide", always_win, "the media of c were sent twice at west"),
        (ALERT, TeamRelay, "_repeat", nothing, "alert: the alert of a did not reach c"),
        (OUTAGE, TeamRelay, "_repeat", nothing, "alert: c has no alarm for a"),
        (OUTAGE, Gateways, "heard", hear_only_good_news, "west was not told of the lost server"),
        (OUTAGE, client, "RETRY", 20, "west was not connected"),
    ],
)
def test_a_planted_fault_is_found(monkeypatch, content, owner, name, fault, said):
    monkeypatch.setattr(owner, name, fault)
    assert said in broken(content)


def test_a_loop_is_found():
    record = sim.run(trial.read(TALK), 1)
    record.relayed = [each._replace(gateway="w") for each in record.relayed]
    assert any("a came back to west" in v.text for v in promises.judge(record).violations)


def test_talkers_who_do_not_cross_are_an_allowance_only_if_they_are_told(monkeypatch):
    content = drill(
        5,
        (2, {"press": ["a", "b", "c"]}),
        sites={"west": ["a"], "north": ["b"], "east": ["c"]},
        gateways={"w": "west", "n": "north", "e": "east"},
        group={"max_transmitters": 2},
    )
    verdict = judged(content)
    assert verdict.violations == []
    assert [(v.allowance, v.end - v.start > 2) for v in verdict.excused] == [("gateway", True)]
    monkeypatch.setattr(Reporter, "_unheard", lambda *_: [])
    assert "limit: over the limit across sites" in broken(content)


def test_the_seed_decides_the_record():
    lossy = trial.read(RACE | {"link": {"uplink_loss": "10%", "uplink_delay": ["1ms", "40ms"]}})
    assert sim.run(lossy, 3) == sim.run(lossy, 3)


def test_a_drill_with_sites_is_saved_and_runs_only_in_simulation(capsys, tmp_path):
    file = tmp_path / "sites.toml"
    file.write_text(to_toml(drill(4, (2, {"press": "a"}), (3, {"server": "kill", "cut": "east"}))))
    assert main(["drill", str(file), "--out", str(tmp_path)]) == 0
    lines = [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]
    assert [line["radio"] for line in lines if line.get("far_talker") == "a"] == ["e"]
    assert {"kill the server", "cut east"} <= {line.get("change") for line in lines}
    assert "kill the server" in (tmp_path / "report.html").read_text()
    assert main(["drill", str(file), "--on", "netns"]) == 2
    assert "sites, groups and the steps" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"sites": {"west": ["a", "b"], "east": ["b", "c"]}}, "every radio at exactly one site"),
        ({"gateways": {"w": "west"}}, "east has none"),
        ({"gateways": {"w": "west", "e": "eats"}}, 'no site "eats"'),
        ({"gateways": {"w": "west", "A": "east"}}, "names a radio twice"),
        ({"link": {"rate": "1Mbit/s"}}, "no link rate"),
        ({"steps": [{"at": "1s", "press": "w"}]}, "w is a gateway"),
        ({"steps": [{"at": "1s", "server": "pause"}]}, 'one of "kill", "restart"'),
        ({"gateways": None}, "gateways"),
        ({"sites": None, "gateways": None}, "needs a drill with a server"),
    ],
)
def test_a_bad_file(changes, said):
    with pytest.raises(InputError, match=said):
        trial.read({key: value for key, value in (TALK | changes).items() if value})


def test_one_random_drill_in_ten_has_sites_and_can_be_saved_and_shrunk():
    with_sites = [content for content in map(generate, range(2000)) if "sites" in content]
    assert 150 < len(with_sites) < 250
    for content in with_sites[:20]:
        assert trial.read(tomllib.loads(to_toml(content))) == trial.read(content)
        smaller = trial.read(without_radios(content, content["sites"]["s1"]))
        assert smaller.sites.keys() == content["sites"].keys() - {"s1"}


def test_a_talker_is_not_told_that_it_is_unheard_while_a_far_gateway_asks_for_its_air():
    content = drill(6, (3, {"press": "a"}), timers={"preset": "wifi-power-save"})
    record = sim.run(trial.read(content), 1)
    assert {each.talker for each in record.relayed} == {"a"}
    assert not any(each.event.get("unheard") for each in record.events)


def test_a_gateways_press_that_is_replaced_at_once_is_not_judged():
    record = sim.run(trial.read(TALK), 1)
    at = next(n for n, each in enumerate(record.actions) if each.radio == "e")
    urgent = record.actions[at]._replace(call_type=CallType.EMERGENCY)
    record.actions[at:at] = urgent, Action(urgent.time, "release", "e")
    assert promises.judge(record).violations == []


def test_a_site_with_two_gateways_returns_to_a_talker_once():
    """Both have requests held up on their old connections, and both begin to carry the group."""
    gateways = {"w": "west", "e": "east", "spare": "east"}
    steps = (0.5, {"cut": "east"}), (0.9, {"press": "a"}), (3.9, {"heal": True})
    content = drill(7, *steps, gateways=gateways, group={"max_transmitters": 2}, link={})
    record = sim.run(trial.read(content), 1)
    heard = [e for _, radio, e in record.events if radio == "c" and "transmitter_" in e["event"]]
    assert [each["event"] for each in heard] == ["transmitter_started"]
    assert promises.judge(record).violations == []
