import time

from offnet.daemon.core import Channel
from offnet.daemon.hardware import Lights

LIGHT = '[[output]]\nrole = "granted"\nline = 1\n'
BUZZER = '[[output]]\nrole = ["refused", "warning"]\nline = 2\n'
ENABLE = '[[output]]\nrole = "transmit-enable"\nline = 4\n'


def trace(bench, line, step, count):
    levels = ""
    for _ in range(count):
        bench.run(step / 2)
        levels += "#" if bench.levels[line] else "."
        bench.run(step / 2)
    return levels


def test_steady_lights_need_no_wake_up_and_close_puts_them_out(bench):
    led = bench.led("green:rx")
    panel = bench.start(LIGHT + '[[output]]\nrole = "receiving"\nled = "green:rx"')
    assert led() == 0
    panel.show(Lights(granted=True, receiving=True, warning=True))
    assert (bench.levels[1], led(), panel.deadline) == (True, 255, None)
    assert [reading.level for reading in panel.readings()] == [True, True]
    panel.close()
    assert (bench.levels[1], led(), bench.holder(1)) == (False, 0, None)


def test_one_buzzer_gives_both_patterns(bench):
    panel = bench.start(BUZZER)
    panel.refused(bench.now)
    assert trace(bench, 2, 0.1, 8) == "#.#.#..."
    panel.show(Lights(warning=True))
    assert trace(bench, 2, 0.25, 6) == "##..##"
    panel.show(Lights())
    assert (bench.levels[2], panel.deadline) == (False, None)


def test_an_output_that_fails_is_reported_and_comes_back_at_its_level(bench):
    panel = bench.start(LIGHT)
    bench.broken = True
    panel.show(Lights(granted=True))
    bench.run(3.5)
    assert bench.reports == ["granted (older or soc line 1): Input/output error"]
    bench.broken = False
    bench.run(1)
    assert (bench.levels[1], bench.reports[1:], panel.deadline) == (True, [None], None)


def test_a_failure_to_drive_transmit_enable_in_c_is_reported(bench):
    panel = bench.start(ENABLE)
    channel = Channel(bench.loop, audio_ssrc=1, video_ssrc=2)
    panel.follow(channel)
    channel.open_gate(time.monotonic() + 60)  # the real ioctl, on a pipe
    bench.run(0)
    assert "Inappropriate ioctl" in bench.reports[0]
    channel.close()
    bench.run(1.1)
    assert (panel.faults, panel.readings()[0].level) == ([], False)


def test_a_fault_is_a_count_of_flashes_that_gives_way_to_a_steady_light(bench):
    panel = bench.start('[[output]]\nrole = ["receiving", "fault"]\nline = 1\n')
    panel.show(Lights(fault=3))
    bench.run(8 - bench.now % 4)
    assert trace(bench, 1, 0.2, 22) == "#.#.#" + "." * 15 + "#."
    panel.show(Lights(receiving=True, fault=3))
    assert trace(bench, 1, 0.2, 20) == "#" * 20
    panel.show(Lights())
    assert (bench.levels[1], panel.deadline) == (False, None)
