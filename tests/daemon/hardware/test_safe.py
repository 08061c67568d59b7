import pytest

from offnet.cli import main

OUTPUTS = '[[output]]\nrole = "granted"\nline = 1\n[[output]]\nrole = "transmit-enable"\nline = 4\n'


def safe(bench, config):
    bench.levels[1] = bench.levels[4] = True
    (bench.root / "radio.toml").write_bytes(config)
    status = main(["safe", "--config", str(bench.root / "radio.toml")])
    return status, bench.levels[1], bench.levels[4]


@pytest.mark.parametrize(
    "config",
    [
        b'[radio]\nboard = "board.toml"  # ours\n',
        b"[radio\nid = \n  Board='board.toml'\n",
        b"[radio]\nboard = board.toml\n",
        b'radio = { id = "a", board = "board.toml" }',
        b'# caf\xe9\n[radio]\nboard = "board.toml"\n',
        '[radio]\r\nboard = "board.toml"\r\n'.encode("utf-16"),
    ],
)
def test_only_the_board_line_has_to_be_readable(bench, config):
    bench.board(OUTPUTS)
    assert safe(bench, config) == (0, False, False)


def test_no_board_is_no_error(bench):
    bench.board(OUTPUTS)
    assert safe(bench, b'[radio]\n# board = "board.toml"\nrubbish') == (0, True, True)


def test_the_sound_outputs_of_a_wrong_board_are_still_driven(bench, capsys):
    (bench.root / "board.toml").write_text('chip = "soc"\n' + OUTPUTS.replace("granted", "grant"))
    assert safe(bench, b'board = "board.toml"') == (1, True, False)
    assert 'did you mean "granted"' in capsys.readouterr().err


def test_a_missing_output_does_not_stop_the_rest(bench, capsys):
    bench.board(OUTPUTS.replace("4", "40"))
    assert safe(bench, b'board = "board.toml"') == (1, False, True)
    assert "only lines 0 to 7" in capsys.readouterr().err


def test_what_the_daemon_drove_outlives_its_files(bench, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(bench.root))
    led = bench.led("ACT")
    bench.start(OUTPUTS + '[[output]]\nrole = "receiving"\nled = "ACT"').close()
    (bench.root / "class/leds/ACT/brightness").write_text("255\n")
    (bench.root / "board.toml").unlink()
    assert (*safe(bench, b""), led()) == (0, False, False, 0)
