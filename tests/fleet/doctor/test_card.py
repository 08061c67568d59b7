"""problem.txt and the on-board LED, for a radio with no login."""

from offnet.fleet.doctor import card, units
from offnet.fleet.doctor.card import MAX_WRITES, PERIOD, FaultLog, OnboardLed
from offnet.fleet.doctor.findings import fault
from offnet.fleet.problems import set_fault

CAMERA = fault("the camera is gone (5 s ago)", "plug it in")


def writes(looks):
    log = FaultLog()
    return list(filter(None, (log.look(found, n * PERIOD) for n, found in enumerate(looks))))


def test_a_passing_fault_is_not_written_and_a_lasting_one_is_written_once():
    assert writes([[CAMERA], [], [CAMERA], []]) == []
    ageing = ([fault(f"the camera is gone ({n} s ago)", "plug it in")] for n in range(99))
    (text,) = writes(ageing)
    assert text.endswith("FAULT: the camera is gone\nFix: plug it in")


def test_a_fault_that_has_gone_stays_readable():
    assert "EARLIER: the camera is gone" in writes([[CAMERA]] * 2 + [[]] * 9)[-1]


def test_a_flapping_fault_cannot_wear_the_card_out():
    written = writes(([[CAMERA]] * 5 + [[]] * 5) * 100)
    assert (len(written), written[-1].endswith("not written.")) == (MAX_WRITES, True)


def test_the_led_gets_its_own_trigger_back(tmp_path, monkeypatch):
    monkeypatch.setattr(card, "ROOT", tmp_path)
    (trigger := tmp_path / "sys/class/leds/ACT/trigger").parent.mkdir(parents=True)
    trigger.write_text("none timer [mmc0]")
    led, seen = OnboardLed(), []
    for on in True, True, False:
        led.blink(on)
        seen.append(trigger.read_text())
    assert seen == ["timer", "timer", "mmc0"]


def test_doctor_shows_what_the_link_unit_reports(tmp_path, monkeypatch, station, doctor):
    monkeypatch.setattr(units, "ROOT", tmp_path)
    radio = station()
    set_fault(tmp_path, "link", "wlan0: has not joined")
    assert "has not joined" in doctor(radio).at("fault", "boot")
    set_fault(tmp_path, "link", None)
    assert doctor(radio).at("fault", "boot") == ""
