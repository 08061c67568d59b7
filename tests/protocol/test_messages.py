"""Text messages between whole radios, in virtual time."""

from random import Random

import pytest

from offnet.errors import RefusalError
from offnet.protocol import messages
from offnet.wire import monp, short_data
from tests.protocol.support import DATE, GROUP, Air

SDS, NOTIFICATION = monp.Type.SDS_MESSAGE, monp.Type.SDS_NOTIFICATION
HOUR = 3600


def team(*names, air=None, **options):
    """They have heard each other."""
    air = air or Air()
    radios = [air.radio(name, **options) for name in names]
    for radio in radios:
        radio.do("call_roll")
    air.wait(4)
    return air, *radios


def listed(radio):
    return radio.radio.messages(radio.air.now)


def arrivals(radio):
    return [e["text"] for e in radio.events if e["event"] == "message" and e["state"] == "received"]


def foreign(number=7, **values):
    usual = {"message_id": number, "sender": "sip:other", "to_group": GROUP, "payloads": 1}
    return monp.Message(SDS, **usual | {"payload": b"\x01hi", "wants_delivery": True} | values)


def test_a_message_is_coded_as_the_standard_prints_it():
    octets = bytes.fromhex(
        "15 07 006955b900 01 000102030405060708090a0b0c0d0e0f 101112131415161718191a1b1c1d1e1f"
        "000d 7369703a61406d632e74657374 81 7b000d 7369703a67406d632e74657374 780003 01 6869"
    )
    sds = monp.decode(octets)
    assert (sds.sender, sds.to_group, sds.wants_delivery) == (
        "sip:a@mc.test",
        "sip:g@mc.test",
        True,
    )
    assert short_data.read([sds.payload]) == ("hi", None)
    assert monp.encode(sds) == octets
    assert monp.decode(b"\x16" + octets[1:]) is None


@pytest.mark.parametrize("place", [(48.8584, 2.2945), (-33.8568, -151.2153), (-90, -180), (90, 0)])
def test_a_place_is_kept_to_two_metres(place):
    assert short_data.read([short_data.write_place(place)])[1] == pytest.approx(place, abs=1.2e-5)
    assert short_data.write_place((48.8584, 2.2945)).hex() == "05457ccc01a1b3"


def test_the_sender_sees_who_has_it_and_then_falls_silent():
    air, alpha, bravo, charlie = team("alpha", "bravo", "charlie")
    alpha.do("send_message", "Gas on floor 2", place=(46.5, 7.8))
    assert listed(alpha)[0]["waiting_for"] == [bravo.id, charlie.id]
    air.wait(HOUR)
    assert arrivals(bravo) == arrivals(charlie) == ["Gas on floor 2"]
    assert listed(bravo)[0]["place"] == pytest.approx(
        {"latitude": 46.5, "longitude": 7.8}, abs=1e-4
    )
    (sent,) = listed(alpha)
    assert (sorted(sent["received_by"]), sent["waiting_for"]) == ([bravo.id, charlie.id], [])
    assert (len(alpha.sent(SDS)), len(bravo.sent(NOTIFICATION))) == (5, 2)


def test_a_message_to_one_radio_reaches_no_other():
    air, alpha, bravo, charlie = team("alpha", "bravo", "charlie")
    alpha.do("send_message", "Come back", to="bravo")
    air.wait(60)
    assert (arrivals(bravo), arrivals(charlie)) == (["Come back"], [])
    assert listed(alpha)[0]["received_by"] == [bravo.id]
    with pytest.raises(RefusalError, match="this radio"):
        alpha.do("send_message", "Hello", to="alpha")


@pytest.mark.parametrize("to", [None, "bravo"])
def test_a_radio_that_returns_in_silence_gets_all_in_order_after_both_have_rebooted(to):
    air, alpha, bravo, _ = team("alpha", "bravo", "charlie", keyed=True)
    bravo.island = 1
    texts = [f"order {n}" for n in range(12)]
    for text in texts:
        alpha.do("send_message", text, to=to)
        air.wait(10)
    before = len(alpha.sent(SDS))
    air.wait(HOUR)
    assert len(alpha.sent(SDS)) - before < HOUR / 30 + 5  # one of them is enough to find it
    alpha.reboot()
    bravo.reboot()
    air.wait(300)
    bravo.island = 0
    air.wait(45)
    assert sorted(arrivals(bravo)) == sorted(texts)
    assert [each["text"] for each in listed(bravo)] == texts
    assert listed(bravo)[0]["age"] == pytest.approx(HOUR + 465, abs=3)
    assert not any(each["waiting_for"] for each in listed(alpha))


def test_a_newcomer_gets_it_once_it_is_heard():
    air, alpha, _ = team("alpha", "bravo")
    alpha.do("send_message", "Meet at the gate")
    air.wait(600)
    late = air.radio("late").do("call_roll")
    air.wait(5)
    assert arrivals(late) == ["Meet at the gate"]


def test_a_lone_radio_keeps_offering_until_the_message_is_old_or_the_call_out_ends():
    air, alpha = team("alpha")
    alpha.do("send_message", "Anybody?")
    air.wait(messages.LIFETIME + HOUR)
    assert alpha.times(SDS)[-1] == pytest.approx(messages.LIFETIME, abs=35)
    alpha.do("send_message", "Again?").do("call_roll", afresh=True)
    air.wait(HOUR)
    assert alpha.times(SDS)[-1] < air.now - HOUR + 1


def test_a_radio_that_never_confirms_costs_little():
    air, alpha = team("alpha")
    for n in range(20):
        alpha.do("send_message", f"order {n}")
    air.wait(1)
    before = len(alpha.sent(SDS))
    for _ in range(HOUR):
        alpha.hear(monp.Query(sender="sip:old", callee="sip:nobody"))
        air.wait(1)
    assert len(alpha.sent(SDS)) - before < HOUR / 10


def test_a_repeat_is_confirmed_again_but_never_shown_again():
    air, alpha = team("alpha")
    alpha.hear(foreign())
    air.wait(2)
    alpha.reboot()
    alpha.hear(foreign())
    air.wait(2)
    assert (arrivals(alpha), len(alpha.sent(NOTIFICATION))) == (["hi"], 4)


@pytest.mark.parametrize(
    "values",
    [
        {"to_group": "sip:police"},
        {"application": 1},
        {"payload": b"\x02binary"},
        {"to_group": None},
    ],
)
def test_what_is_not_for_this_user_is_neither_shown_nor_confirmed(values):
    air, alpha = team("alpha")
    alpha.hear(foreign(**values))
    air.wait(2)
    assert (listed(alpha), alpha.sent(NOTIFICATION)) == ([], [])


def test_a_recording_shows_its_true_age():
    air, alpha = team("alpha", keyed=True)
    alpha.hear(foreign(age=bytes(4), date=(DATE - 5 * HOUR).to_bytes(5)))
    assert listed(alpha)[0]["age"] == pytest.approx(5 * HOUR + air.now)


def test_a_flood_in_one_group_is_bounded_and_leaves_the_other_group_its_messages():
    air, alpha, bravo = team("alpha", "bravo", groups=("fire", "medic"))
    bravo.do("send_message", "Keep this", "medic")
    for number in range(3000):
        air.wait(0.1)
        alpha.hear(foreign(number))
    assert len(listed(alpha)) == messages.MAX_RECEIVED
    assert listed(alpha)[0]["text"] == "Keep this"
    assert len(alpha.sent(NOTIFICATION)) < 800


def test_each_message_waits_for_a_player_over_a_reboot():
    air, alpha = team("alpha")
    alpha.hear(foreign(1))
    alpha.hear(foreign(2))
    alpha.do("mark_read", f"{1:032x}").reboot()
    assert alpha.radio.unread_message(air.now)["message_id"] == f"{2:032x}"
    assert alpha.do("mark_read", f"{2:032x}").radio.unread_message(air.now) is None


@pytest.mark.parametrize("seed", range(25))
def test_every_message_arrives_exactly_once_through_loss_fades_and_reboots(seed):
    random = Random(seed)
    air, *radios = team("a", "b", "c", "d", air=Air(seed), keyed=bool(seed % 2))
    air.loss, owed = 0.3, {radio: [] for radio in radios}
    for n in range(80):
        radio, other = random.sample(radios, 2)
        match random.choice(("group", "one", "fade", "reboot")):
            case "fade":
                radio.island = random.randrange(2)
            case "reboot":
                radio.reboot()
            case kind:
                radio.do("send_message", str(n), to=other.id if kind == "one" else None)
                for each in [other] if kind == "one" else set(radios) - {radio}:
                    owed[each].append(str(n))
        air.wait(random.expovariate(0.5))
    for radio in radios:
        radio.island = 0
    air.wait(600)
    for radio in radios:
        assert sorted(arrivals(radio)) == sorted(owed[radio])
        assert not any(each["waiting_for"] for each in listed(radio))
