"""Test kernels have no Wi-Fi, so sysfs is a directory here and nl80211's reply is handed in."""

import struct

import pytest

from offnet.fleet.doctor import wifi


@pytest.fixture
def switch(tmp_path, monkeypatch):
    monkeypatch.setattr(wifi, "_NET", tmp_path)
    switch = tmp_path / "air0/phy80211/rfkill0"
    switch.mkdir(parents=True)
    for kind in ("hard", "soft"):
        (switch / kind).write_text("0\n")
    return switch


@pytest.mark.parametrize(
    ("saving", "timers", "fix"),
    [
        (True, {}, "power_save off"),
        (True, {"preset": "wifi"}, 'preset = "wifi-power-save"'),
        (True, {"preset": "wifi-power-save"}, None),
        (True, {"preset": "wifi-power-save", "C201": 1}, 'preset = "wifi-power-save"'),
        (False, {"T201": "20ms"}, 'preset = "sidelink"'),
        (False, {}, None),
        (False, {"preset": "wifi"}, None),
    ],
)
@pytest.mark.usefixtures("switch")
def test_power_save_is_judged_against_the_timers(station, doctor, monkeypatch, saving, timers, fix):
    monkeypatch.setattr(wifi, "_power_save", lambda _: saving)
    report = doctor(station(timers=timers))
    if fix:
        assert fix in report.at("warning", "wifi")
    else:
        assert "timers are no shorter" in report.at("ok", "wifi")


@pytest.mark.parametrize(("kind", "fix"), [("soft", "rfkill unblock"), ("hard", "switch or key")])
def test_rfkill(station, doctor, switch, kind, fix):
    (switch / kind).write_text("1\n")
    report = doctor(station(timers={"preset": "wifi"}))
    assert fix in report.at("fault", "wifi")
    assert "not reported by the driver" in report.at("ok", "wifi")  # a veth, asked for real


@pytest.mark.parametrize("state", [0, 1])
def test_the_kernels_reply_is_decoded(state):
    # nlmsghdr; genlmsghdr with GET_POWER_SAVE; NL80211_ATTR_PS_STATE, a u32
    reply = struct.pack("=IHHII BBH HHI", 28, 30, 0, 1, 0, 62, 1, 0, 8, 93, state)
    assert wifi._is_saving(reply) is bool(state)


def test_the_kernel_understands_a_request():
    """Every kernel has the family nlctrl, with the number 16."""
    assert (wifi._family("nlctrl"), wifi._family("absent")) == (16, None)
