import re
from pathlib import Path

import pytest

from offnet.config.board import InputKey, Pin, load_board, shipped_boards
from offnet.config.files import ConfigError

TALK = '[[button]]\nrole = "talk"\n'
LIGHT = '[[output]]\nrole = "granted"\n'
ENABLE = '[[output]]\nrole = "transmit-enable"\n'


@pytest.fixture
def read(tmp_path):
    def load(text):
        (tmp_path / "mine.toml").write_text(f'chip = ["a", "b"]\n{text}')
        return load_board("mine.toml", tmp_path)

    return load


def test_every_shipped_board_can_talk():
    roles = [load_board(name).buttons[0].role for name in shipped_boards()]
    assert roles == ["talk"] * 6


@pytest.mark.parametrize("model", ["3", "4", "5", "zero-2-w"])
def test_the_wiring_table_is_that_of_each_pi(model):
    page = (Path(__file__).parents[2] / "docs/reference/boards.md").read_text()
    board = load_board(f"Raspberry Pi {model}")
    wired = [(part.name, str(part.place.line)) for part in board.buttons + board.outputs]
    assert re.findall(r"(?m)^\| `([\w-]+)` \| (\d+) \|", page) == wired


def test_bias_follows_polarity(read):
    board = read(f'{TALK}line = "17"\n{TALK}line = "PTT"\nactive_low = false')
    assert [button.place for button in board.buttons] == [
        Pin(("a", "b"), 17, True, "pull-up"),
        Pin(("a", "b"), "PTT", False, "pull-down"),
    ]


@pytest.mark.parametrize(
    ("written", "code", "name"),
    [('"f13"', 183, "KEY_F13"), ('"BTN_0"', 256, "BTN_0"), ("0x2e7", 743, "743")],
)
def test_keys(read, written, code, name):
    assert read(f'{TALK}device = "d"\nkey = {written}').buttons[0].place == InputKey(
        ("d",), code, name
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a board needs"),
        (f"{TALK}line = 1\nposition = 2", 'goes only with role = "select"'),
        ('[[button]]\nrole = "select"\nline = 1\nposition = 0', "from 1 to 64"),
        ('[[button]]\nrole = "select"\nline = 1\nmode = "toggle"', "does not go with"),
        (f'{TALK}line = 1\n{LIGHT}line = 1\nchip = "b"', r"named twice: \[\[button\]\] number 1"),
        (f'{TALK}device = "d"\nkey = 59\n{TALK}device = "d"\nkey = "F1"', "named twice"),
        (f'{LIGHT}led = "x"\n{LIGHT}led = "x"', "named twice"),
        (f'{TALK}line = 1\nbias = "pull-down"', "would hold the button pressed"),
        (f'{TALK}line = 1\ndevice = "d"\nkey = 1', "is for a GPIO line"),
        (f'{TALK}device = "d"\nkey = "KEY_VOLUMUP"', 'did you mean "KEY_VOLUMEUP"'),
        (f'{TALK}device = "d"\nkey = "1"', "ambiguous"),
        (f'{TALK}line = 1\ngroup = "fire"', "at the top of the file"),
        (f'{LIGHT}led = "../x"', "must be a name"),
        (f'{ENABLE}led = "x"', "needs a GPIO line"),
        (f"{ENABLE}line = 1\n{ENABLE}line = 2", "one transmit-enable line"),
        ('[[output]]\nrole = ["granted", "transmit_enable"]\nline = 1', "a line of its own"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(ConfigError, match=message):
        read(text)


def test_an_unknown_board_lists_the_known():
    with pytest.raises(ConfigError, match="evdev-handheld, qemu-virt"):
        load_board("pi")
