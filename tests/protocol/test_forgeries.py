"""What a clear group, a lost radio or a recording must not do to a keyed team's alarms and roll."""

import pytest

from offnet.errors import RefusalError
from offnet.protocol.alarms import MAX_ALARMS
from offnet.protocol.facts import Fix
from offnet.protocol.roll import MAX_RADIOS, MAX_SERIES
from offnet.wire import monp
from tests.protocol.support import Air

LAST_COUNT = b"\xff" * 4


def team(*groups):
    """Two radios. Only the group "fire" has a key."""
    air = Air()
    for name in "ab":
        radio = air.radio(name, keyed=True, groups=("fire", *groups), call_control=False)
        radio.groups[1:] = [group._replace(keys=()) for group in radio.groups[1:]]
        radio.boot()
    return air, *air.radios


def in_clear(radio, kind, **elements):
    group = f"offnet:{radio.groups[1].place}"
    radio.do("receive_carried", "open", kind(group=group, **elements), "10.0.0.99")


def sounding(radio):
    return [alarm["id"] for alarm in radio.status("alarms") if not alarm["acknowledged"]]


def latitude(radio):
    (entry,) = radio.status("roll")
    return entry["position"]["latitude"]


def an_alert_and_its_end(air, radio):
    radio.do("raise_alert")
    air.wait(3)
    radio.do("cancel_alert")
    air.wait(60)
    return radio.sent(monp.Type.ALERT)[0]


def test_a_clear_cancellation_ends_no_keyed_alarm_and_the_real_one_ends_both():
    air, a, b = team("open")
    series = an_alert_and_its_end(air, a).serial[:4]
    assert b.status("alarms") == []
    for _ in range(2):
        in_clear(b, monp.AlertCancel, originator=a.id, sender=a.id, serial=series + LAST_COUNT)
        a.do("raise_alert")
        air.wait(1)
        assert sounding(b) == [a.id]
    a.do("cancel_alert")
    air.wait(1)
    assert b.status("alarms") == []


def test_a_clear_group_neither_finds_moves_nor_drops_a_keyed_radio():
    air, a, b = team("open")
    a.do("set_fix", Fix(10, 10, 0))
    air.wait(5)
    a.island = 1
    b.do("call_roll", "fire")
    air.wait(5)
    elsewhere = Fix(55, 55, air.now).write(air.now)
    in_clear(b, monp.RollCallAnswer, call_id=0, round=0, sender=a.id, position=elsewhere)
    in_clear(b, monp.GatewayState, sender=a.id)
    assert (b.status("roll_call")["missing"], latitude(b)) == ([a.id], 10)


def test_a_clear_group_gives_no_receipt_for_a_keyed_alert_and_gets_no_message_unasked():
    _, a, _ = team("open")
    a.do("raise_alert", "fire")
    in_clear(a, monp.AlertAck, originator=a.id, sender="sip:chief")
    assert a.status("alert")["received_by"] == []
    with pytest.raises(RefusalError, match="clear group"):
        a.do("send_message", "secret", to="sip:chief")


def test_an_alert_sounds_although_its_radio_has_lost_count():
    air, a, b = team()
    an_alert_and_its_end(air, a)
    stale = a.radio.saved
    an_alert_and_its_end(air, a)
    a.boot(stale)
    a.do("raise_alert")
    air.wait(1)
    assert (sounding(b), a.status("alert")["received_by"]) == ([a.id], [b.id])


def test_a_false_alert_with_a_high_count_does_not_hide_the_real_one():
    air, a, b = team()
    alert = an_alert_and_its_end(air, a)
    b.hear(alert.replace(serial=alert.serial[:4] + LAST_COUNT))
    b.do("acknowledge")
    a.do("raise_alert")
    air.wait(1)
    assert sounding(b) == [a.id]


def test_false_alarms_push_out_no_real_one_and_draw_few_queries():
    air, a, b = team()
    a.do("raise_alert")
    air.wait(3)
    a.island = 1
    air.wait(60)
    for number in range(2 * MAX_ALARMS):
        b.hear(a.sent(monp.Type.ALERT)[0].replace(originator=f"sip:false{number}"))
    b.log.clear()
    air.wait(60)
    assert a.id in sounding(b)
    assert len(b.sent(monp.Type.QUERY)) < 4 * 60


def test_a_recording_does_not_move_a_radio_that_is_known_by_its_reports():
    air, a, b = team()
    a.do("set_fix", Fix(20, 20, 0))
    air.wait(5)
    b.hear(monp.RollCallAnswer(call_id=1, round=1, sender=a.id, position=Fix(10, 10, 0).write(0)))
    assert latitude(b) == 20


def test_an_alarm_can_be_cancelled_after_its_group_has_lost_its_key():
    air, a, b = team()
    a.do("raise_alert")
    air.wait(3)
    for radio in a, b:
        radio.groups[0] = radio.groups[0]._replace(keys=())
        radio.reboot()
    air.wait(10)
    assert sounding(b) == [a.id]
    a.do("cancel_alert")
    air.wait(1)
    assert b.status("alarms") == []


@pytest.mark.parametrize("then", ["acknowledge", "reboot"])
def test_a_clear_group_pushes_out_no_keyed_alarm(then):
    air, a, b = team("open")
    a.do("raise_alert", "fire")
    air.wait(3)
    a.island = 1
    b.reboot() if then == "reboot" else b.do(then)
    for number in range(MAX_ALARMS + 1):
        false = {"sender": f"sip:false{number}", "serial": bytes(7) + b"\1"}
        in_clear(b, monp.RollCallAnswer, call_id=0, round=0, **false)
    assert [alarm["id"] for alarm in b.status("alarms")] == [a.id]


def test_a_clear_group_proves_no_keyed_alarm():
    _, a, b = team("open")
    a.island = 1
    a.do("raise_alert", "fire")
    b.hear(alert := a.sent(monp.Type.ALERT)[0])
    in_clear(b, monp.RollCallAnswer, call_id=0, round=0, sender=a.id, serial=alert.serial)
    assert [alarm["proven"] for alarm in b.status("alarms")] == [False]


def test_a_clear_group_pushes_no_keyed_radio_off_the_roll():
    air, a, b = team("open")
    a.do("call_roll", "fire")
    air.wait(5)
    for number in range(MAX_RADIOS):
        in_clear(b, monp.RollCallAnswer, call_id=0, round=0, sender=f"sip:false{number}")
    assert [entry["id"] for entry in b.status("roll")] == [a.id]


def test_a_clear_group_does_not_bring_a_recorded_alert_back():
    air, a, b = team("open")
    alert = an_alert_and_its_end(air, a)
    for number in range(2 * MAX_SERIES):
        serial = number.to_bytes(4) + LAST_COUNT
        in_clear(b, monp.AlertCancel, originator=a.id, sender=a.id, serial=serial)
    b.hear(alert)
    assert b.status("alarms") == []


def test_a_clear_group_holds_up_no_keyed_receipt_or_query():
    air, a, b = team("open")
    a.do("raise_alert", "open")
    false = a.sent(monp.Type.ALERT)[0].replace(serial=bytes(7) + b"\1")
    a.do("cancel_alert")
    air.wait(3)
    a.island = 1
    for number in range(200):
        b.do("receive_carried", "open", false.replace(originator=f"sip:{number}"), "10.0.0.99")
    a.island = 0
    a.do("raise_alert", "fire")
    air.wait(0.31)
    assert a.status("alert")["received_by"] == [b.id]
    a.island = 1
    a.do("cancel_alert")
    air.wait(20)
    a.island = 0
    air.wait(6)
    assert b.status("alarms") == []


def test_a_clear_receipt_takes_no_place_among_an_alerts_proofs():
    air, a, _ = team("open")
    a.do("raise_alert")
    serial = a.sent(monp.Type.ALERT)[0].serial
    in_clear(a, monp.AlertAck, originator=a.id, sender="sip:x", serial=serial, challenge=b"junk")
    air.wait(3)
    assert b"junk" not in a.sent(monp.Type.ALERT)[-1].answers
