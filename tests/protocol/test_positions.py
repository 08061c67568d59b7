"""Position reports between whole radios, in virtual time."""

import pytest

from offnet.protocol.facts import Fix
from offnet.wire import monp
from tests.protocol.support import KEY, Air

REPORT = monp.Type.POSITION_REPORT
METRE = 1 / 111_200  # of latitude


def walk(air, radios, seconds, speed, north=0.0):
    """A fix each second, as gpsd gives. Returns how far north they have come, in metres."""
    for _ in range(seconds):
        north += speed
        for radio in radios:
            radio.do("set_fix", Fix(47 + north * METRE, 8, air.now))
        air.wait(1)
    return north


def seen_by(radio):
    return radio.status("roll")[0]["position"]


def test_a_radio_reports_when_it_has_moved_and_seldom_at_rest():
    air = Air()
    alpha, post = air.radio("alpha", keyed=True), air.radio("post", keyed=True)
    north = walk(air, [alpha], 100, 1.4)
    assert (seen_by(post)["latitude"] - 47) / METRE == pytest.approx(north, abs=17)
    before = len(alpha.sent(REPORT))
    walk(air, [alpha], 600, 0, north)
    assert 4 <= len(alpha.sent(REPORT)) - before <= 7
    assert seen_by(post)["age"] < 125
    assert post.told("position", "id") == alpha.told("position", "id")


@pytest.mark.parametrize(("count", "rate"), [(40, 1_000_000), (20, 100_000)])
def test_a_team_that_drives_keeps_within_two_percent_of_the_channel(count, rate):
    air, headers = Air(), 28 + 28 + 36 + 70  # SRTCP, UDP and IP, 802.11, and its preamble and waits
    radios = [air.radio(f"engine-{n}@a1b2c3.offnet.invalid", keyed=True) for n in range(count)]
    for radio in radios:
        radio.do("configure", radio.id, radio.groups, link_rate=rate)
    north = walk(air, radios, 15, 20)
    for radio in radios:
        radio.log.clear()
    walk(air, radios, seconds := round(40e6 / rate / 2) + 20, 20, north)
    octets = [len(monp.wrap(each, 1)) + headers for radio in radios for each in radio.sent(REPORT)]
    assert 0.01 < 8 * sum(octets) / seconds / rate <= 0.02


def test_a_keyed_radio_tells_a_clear_group_where_it_is_only_in_an_alert():
    air = Air()
    alpha, stranger = air.radio("alpha", groups=("medic", "fire")), air.radio("stranger")
    alpha.groups[0] = alpha.groups[0]._replace(keys=(KEY,))
    alpha.do("configure", alpha.id, alpha.groups)
    stranger.do("call_roll")
    walk(air, [alpha], 30, 20)
    assert alpha.sent(REPORT)
    assert seen_by(stranger) is None
    alpha.do("raise_alert")
    air.wait(1)
    assert seen_by(stranger)


@pytest.mark.parametrize("years", [0, -50])
def test_a_recording_cannot_move_a_radio_back_even_after_a_reboot(years):
    air = Air()
    alpha, post = air.radio("alpha", keyed=True), air.radio("post", keyed=True, years=years)
    walk(air, [alpha], 70, 20)
    post.do("stop", "switched off").reboot()
    latest = seen_by(post)["latitude"]
    post.hear(alpha.sent(REPORT)[0])
    assert seen_by(post)["latitude"] == latest > 47 + 1000 * METRE
