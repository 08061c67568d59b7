import errno

import pytest

from offnet.daemon.hardware import Reading, probe

TALK = '[[button]]\nrole = "talk"\n'
LIGHT = '[[output]]\nrole = "granted"\n'


def test_a_line_is_found_by_label_and_name_and_freed(bench):
    bench.levels[5] = True
    readings = probe(bench.board(TALK + 'line = "gpio5"'))
    assert readings == [Reading("talk", "talk", "older or soc line gpio5", True, None)]
    assert bench.holder(5) is None


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (TALK + 'line = 1\nchip = "x"', "expander (gpiochip0, 8 lines), soc (gpiochip4, 8 lines)"),
        (TALK + "line = 8", "only lines 0 to 7"),
        (TALK + 'line = "PTT"', "found GPIO0, GPIO1,"),
        (TALK + 'device = "x"\nkey = 1', 'found "gpio-keys" ('),
        (LIGHT + 'led = "x"', "found ACT"),
        (f'{TALK}line = 2\n{LIGHT}line = "GPIO2"', '"offnet:talk"; it is named twice'),
    ],
)
def test_a_fault_says_what_was_found(bench, text, fault):
    bench.plug("event0", "gpio-keys", [1])
    bench.led("ACT")
    last = probe(bench.board(text))[-1]
    assert last.level is None
    assert fault in last.fault


def test_a_refused_bias_is_named(bench):
    bench.refusals = dict.fromkeys(["edges", "input"], errno.EOPNOTSUPP)
    assert "refuses bias pull-up" in probe(bench.board(TALK + "line = 1"))[0].fault
