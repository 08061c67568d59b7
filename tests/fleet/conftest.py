import itertools

import pytest

from offnet.cli import main


@pytest.fixture
def has_tag():
    """Without one, as in a fleet that began with 0.2.0, IDs and addresses can be foretold."""
    return False


@pytest.fixture
def provision(tmp_path, monkeypatch, has_tag):
    """Provision a roster's text, check the exit status, and give the output directory."""
    if not has_tag:
        monkeypatch.setattr("offnet.cli.provision.tag_of", lambda _: "")
    numbers = itertools.count()

    def run(text, *flags, status=0, encoding="utf-8", keys_from=None):
        flags += ("--keys-from", str(keys_from)) if keys_from else ()
        roster, out = tmp_path / "roster.csv", tmp_path / f"cards-{next(numbers)}"
        roster.write_text(text, encoding)
        assert main(["provision", str(roster), "--out", str(out), *flags]) == status
        if status:
            assert not out.exists()
            assert not list(tmp_path.glob(".offnet-*"))
        return out

    return run
