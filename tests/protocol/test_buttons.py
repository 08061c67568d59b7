"""What a board's buttons do about alerts and alarms."""

import pytest

from offnet.protocol.buttons import Buttons


@pytest.fixture
def push(air, alpha):
    buttons = Buttons(alpha.radio)

    def wait(seconds):
        alpha.do("expire")
        air.wait(seconds)
        buttons.expire(air.now)

    def push(role, seconds=0.1, times=1):
        for _ in range(times):
            buttons.down(air.now, role)
            wait(seconds)
            buttons.up(air.now, role)
            wait(0.1)
        wait(1)

    return push


@pytest.mark.parametrize("cancel", ["alert", "acknowledge"])
def test_only_a_long_press_cancels(alpha, push, cancel):
    push("emergency")
    push(cancel, 2)
    assert alpha.status("alert")
    push(cancel, 3.1)
    assert not alpha.status("alert")


def test_talking_acknowledges_nothing_but_three_taps_do(air, alpha, bravo, push):
    bravo.do("raise_alert")
    air.wait(1)
    for seconds, times in (2, 1), (0.1, 2), (0.1, 6):
        push("talk", seconds, times)
    assert not alpha.status("alarms")[0]["acknowledged"]
    push("talk", times=3)
    assert alpha.status("alarms")[0]["acknowledged"]


def test_three_taps_cancel_only_when_they_come_twice(alpha, push):
    push("emergency")
    push("talk", times=3)
    assert alpha.status("alert")
    push("talk", times=3)
    assert not alpha.status("alert")


@pytest.mark.parametrize(("seconds", "cancels"), [(0.2, False), (3.1, True)])
def test_acknowledge_cancels_or_acknowledges_but_never_both(alpha, bravo, push, seconds, cancels):
    bravo.do("raise_alert")
    push("alert")
    push("acknowledge", seconds)
    (alarm,) = alpha.status("alarms")
    assert (not alpha.status("alert"), alarm["acknowledged"]) == (cancels, not cancels)
