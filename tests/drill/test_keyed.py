import json

import pytest

from offnet.cli import main
from offnet.config.keyfile import new_key
from offnet.drill.live import config

PAIR = 'duration = "0.8s"\nradios = ["a", "b"]\nsteps = [{ at = "0s", press = "a" }]\n'


@pytest.mark.usefixtures("network")
@pytest.mark.parametrize("kind", ["group", "private"])
def test_the_results_show_the_messages_and_not_the_key(tmp_path, capsys, monkeypatch, kind):
    key, out = new_key(private=kind == "private"), tmp_path / "out"
    monkeypatch.setattr(config, "new_key", lambda private: key)
    (tmp_path / "d.toml").write_text(f'{PAIR}group = {{ kind = "{kind}", keyed = true }}')
    main(["drill", str(tmp_path / "d.toml"), "--on", "netns", "--out", str(out), "--json"])
    _, opened, _, total, *_ = json.loads(capsys.readouterr().out)["notes"][-1].split()
    assert int(opened) == int(total) > 1
    assert main(["decode", str(out / "drill.pcap")]) == 0
    assert "sip:a@drill.example" in capsys.readouterr().out
    results = b"".join(path.read_bytes() for path in out.iterdir())
    assert key.gmk not in results
    assert key.gmk.hex().encode() not in results


def test_the_simulator_says_that_it_has_no_cipher(capsys):
    assert main(["drill", "take-turns", "--keyed"]) == 0
    assert "no cipher" in capsys.readouterr().out
