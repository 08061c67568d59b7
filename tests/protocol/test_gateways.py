"""What an ordinary radio makes of a gateway on its air."""

import pytest

from offnet.protocol.arbitration import CallType, Kind
from offnet.protocol.calls.context import digests
from offnet.protocol.gateways import SILENCE
from offnet.protocol.presses import Press
from offnet.wire import monp
from tests.protocol.support import GROUP, Air

FAR, GATEWAY = "sip:far", "sip:gateway"
UP = monp.GatewayState(sender=GATEWAY, connected=True)
DOWN = monp.GatewayState(sender=GATEWAY, standing_by=True, faults="no route")


def site(**rules):
    air = Air()
    names = "alpha", "bravo", "gateway"
    return air, *(air.radio(name, call_control=False, rules=rules) for name in names)


def tones(radio):
    return [tone for tone in radio.told("tone", "tone") if tone != "go_ahead"]


@pytest.mark.parametrize("rules", [{}, {"queueing": True}, {"arbitration": "self"}], ids=str)
def test_a_far_talker_takes_the_air_from_its_equal_under_its_own_name(rules):
    air, alpha, bravo, gateway = site(**rules)
    alpha.do("press", Press())
    air.wait(1)
    gateway.do("press", Press(far_talker=FAR))
    air.wait(0.1)
    assert (gateway.on_air, alpha.on_air) == (True, False)
    assert [(talker.id, talker.is_far) for talker in bravo.group.talkers] == [(FAR, True)]


def test_a_far_talker_has_its_own_rank_and_not_its_gateways():
    air, alpha, bravo, gateway = site(members={FAR: 3, "sip:alpha": 2, "sip:bravo": 4})
    alpha.do("press", Press(2))
    air.wait(1)
    gateway.do("press", Press(9, far_talker=FAR))
    air.wait(1)
    assert [talker.rank.priority for talker in alpha.group.talkers] == [3]
    bravo.do("press", Press(4))
    air.wait(1)
    assert (bravo.on_air, gateway.on_air) == (True, False)


def test_a_far_emergency_is_an_alarm_for_its_talker_alone():
    air, alpha, _, gateway = site()
    alpha.hear(UP)
    gateway.do("press", Press(call_type=CallType.EMERGENCY, far_talker=FAR))
    air.wait(1)
    assert [alarm["id"] for alarm in alpha.status("alarms")] == [FAR]
    assert GATEWAY not in [each["id"] for each in alpha.status("roll") + alpha.status("peers")]
    assert not gateway.radio.in_alert


def test_a_relayed_alert_sounds_unless_it_is_our_own_or_no_message_of_the_team():
    _, alpha, *_ = site()
    for user in alpha.id, FAR:
        alert = monp.Alert(group=GROUP, originator=user, organization="x")
        alpha.hear(monp.Relayed(sender=GATEWAY, payload=monp.encode(alert)))
    for payload in None, b"\x16\x8f\xff", monp.encode(UP):
        alpha.hear(monp.Relayed(sender=GATEWAY, payload=payload))
    assert [alarm["id"] for alarm in alpha.status("alarms")] == [FAR]
    assert alpha.status("network") is None


def test_the_loss_of_the_server_or_of_the_gateway_sounds_once_for_all_groups():
    air = Air()
    alpha = air.radio("alpha", groups=("fire", "medics"))
    for state in UP, DOWN, DOWN, UP:
        for group in "fire", "medics":
            alpha.do("receive_carried", group, state, "10.0.0.99")
    assert tones(alpha) == ["network_lost", "network_back"]
    air.wait(SILENCE + 0.1)
    assert tones(alpha)[2:] == ["network_lost"]
    assert alpha.status("network")["reason"] == "no gateway is heard"


def test_a_gateway_that_stands_by_keeps_the_site_connected():
    air, alpha, *_ = site()
    alpha.hear(UP)
    alpha.hear(monp.GatewayState(sender="sip:spare", connected=True, standing_by=True))
    assert alpha.status("network")["gateway"] == GATEWAY
    alpha.hear(DOWN)
    air.wait(1)
    assert (alpha.status("network")["gateway"], tones(alpha)) == ("sip:spare", [])


def test_a_gateway_that_never_takes_over_connects_nobody():
    air, alpha, *_ = site()
    spare = monp.GatewayState(sender="sip:spare", connected=True, standing_by=True)
    alpha.hear(spare)
    assert alpha.status("network")["reason"] == "the gateway stands by"
    alpha.hear(UP)
    assert alpha.status("network")["connected"]
    air.wait(SILENCE - 1)
    alpha.hear(spare)
    air.wait(1.1)
    assert not alpha.status("network")["connected"]


@pytest.mark.parametrize("state", [DOWN, UP.replace(unheard=digests(["sip:alpha"]))])
def test_a_talker_whom_the_far_sites_do_not_hear_is_told_in_each_press(state):
    air, alpha, bravo, _ = site()
    for radio in alpha, bravo:
        radio.hear(state)
    for press in 1, 2:
        alpha.do("press", Press())
        air.wait(1)
        assert (alpha.status("network")["unheard"], tones(alpha)) == (True, ["unheard"] * press)
        alpha.do("release")
        air.wait(0.5)
    assert (alpha.status("network")["unheard"], tones(bravo)) == (False, [])


@pytest.mark.parametrize("hears_release", [True, False])
def test_a_far_talker_whose_claim_is_missed_is_not_taken_for_the_one_before(hears_release):
    air, alpha, _, gateway = site()
    gateway.do("press", Press(far_talker=FAR))
    air.wait(1)
    alpha.island = int(not hears_release)
    gateway.do("release")
    air.wait(0.4)
    alpha.island = 1
    gateway.do("press", Press(far_talker="sip:next"))
    air.wait(0.5)
    alpha.island = 0
    air.wait(0.06)
    if hears_release:
        assert [talker.id for talker in alpha.group.talkers] == [None]
    air.wait(2)
    assert [talker.id for talker in alpha.group.talkers] == ["sip:next"]
    assert alpha.told("transmitter_stopped", "id") == [FAR]


def test_in_a_broadcast_the_servers_talker_takes_the_air_from_a_higher_priority():
    air, alpha, _, gateway = site(kind=Kind.BROADCAST)
    alpha.do("press", Press(5))
    air.wait(1)
    gateway.do("press", Press(far_talker=FAR))
    air.wait(1)
    assert (gateway.on_air, alpha.on_air) == (True, False)


def test_a_radio_that_starts_without_the_gateway_that_it_expects_says_so():
    air, alpha, bravo, _ = site()
    alpha.groups = [group._replace(gateway=True) for group in alpha.groups]
    alpha.reboot()
    assert alpha.status("network") is None
    air.wait(SILENCE + 0.1)
    assert (alpha.status("network")["reason"], bravo.status("network")) == (
        "no gateway is heard",
        None,
    )
    alpha.do("press", Press())
    air.wait(1)
    assert tones(alpha) == ["unheard"]
