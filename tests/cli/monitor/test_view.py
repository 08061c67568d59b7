import pytest
import urwid

from offnet.cli.monitor.session import Rates, ScreenContent
from offnet.cli.monitor.terminal import Repeats
from offnet.cli.monitor.view import View

ODD = "\x1b[2J\n\u202e\u706b" * 30


def test_a_crowded_screen_fits_every_size_and_stays_text(new_radio, new_group):
    status = new_radio("alpha", new_group()).start().ask("status")
    radio = {"id": ODD, "priority": 255, "call_type": "emergency", "anyway": True, "source": "x"}
    group = status["groups"][0] | {
        "transmitters": [radio | {"video_out": 50000, "audio_out": 50002}] * 16,
        "queue": [radio] * 32,
        "arbitrator": ODD,
        "mismatches": [{"id": ODD, "setting": "queueing", "ours": True}],
    }
    status["hardware"] = {"board": "hat", "faults": ["the button is stuck"]}
    now = ScreenContent(status, group, log=((0, ODD),) * 50)
    for width, height in (1, 1), (20, 3), (40, 10), (200, 90), (80, 24):
        for utf8 in True, False:
            lines = [line.text for line in View(now, width, utf8=utf8).lines(height)]
            assert [urwid.calc_width(text, 0, len(text)) for text in lines] == [width] * height
            assert all(text.isprintable() and (utf8 or text.isascii()) for text in lines)
    for text in "EMERGENCY 255 anyway", "50000/50002", "QUEUE: 32", "stuck", "queueing = true":
        assert text in "\n".join(lines)


def test_a_held_key_counts_once():
    repeats = Repeats()
    times = [10, *(10.66 + n / 25 for n in range(100)), 16]
    assert [at for at in times if repeats.is_new(" ", at)] == [10, 16]
    assert repeats.is_new("r", 16.01)


def test_rates_start_afresh_with_each_transmission():
    rates = Rates()

    def after(octets, now):
        group = {"transmitters": [{"id": "a", "source": "x", "octets": octets}]}
        return list(rates.update(group, now).values())

    assert after(5000, 0) == []
    assert after(6000, 1) == [pytest.approx(8000)]
    assert after(100, 1.5) == []


def test_the_links_figures_survive_a_narrow_screen(new_radio, new_group):
    status = new_radio("alpha", new_group(), link_rate="1Mbit/s").start().ask("status")
    quality = {"seconds": 5, "age": 0, "channel_use": 950_000, "loss": 0.1, "repair_share": 0}
    quality |= {"lost": 120, "repaired": 119, "unrepaired": 1, "warnings": {}}
    now = ScreenContent(status, status["groups"][0] | {"quality": quality})
    screen = "\n".join(line.text for line in View(now, 40, utf8=True).lines(24))
    for text in "! the channel is full: 95% of 1Mbit/s", "10%: 119 repaired, 1 not":
        assert text in screen
