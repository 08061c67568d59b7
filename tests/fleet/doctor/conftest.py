"""Runs the command in this process, which is much quicker, inside a host's namespace."""

import json

import pytest

from offnet.cli import main
from tests.support.waiting import until


class Report:
    def __init__(self, status, answer):
        self.status, self.findings = status, answer["findings"]
        assert answer["ok"] == (status == 0) == (not self.at("fault"))
        assert all(bool(f["mend"]) == (f["level"] != "ok") for f in self.findings)

    def at(self, level, area=None):
        """The findings of a level, each with its fix, as one text."""
        chosen = (f for f in self.findings if f["level"] == level and area in (None, f["area"]))
        return "\n".join(f"{f['text']} => {f['mend']}" for f in chosen)


@pytest.fixture
def command(capsys):
    """command(radio, *flags) is the exit status and the output."""

    def run(radio, *flags):
        capsys.readouterr()
        with radio.host.entered():
            status = main(
                ["doctor", "--config", str(radio.config), "--socket", str(radio.socket), *flags]
            )
        return status, capsys.readouterr().out

    return run


@pytest.fixture
def doctor(command):
    def run(radio, *flags):
        status, output = command(radio, "--json", *flags)
        return Report(status, json.loads(output))

    return run


@pytest.fixture
def group(new_group):
    return new_group()


@pytest.fixture
def station(network, new_radio, group):
    """station(name, *groups, **keys) is a radio on a host of its own, yet to be started."""

    def make(name="alpha", *groups, **keys):
        host = network.host()
        until(host.is_running, "carrier")
        return new_radio(name, *(groups or [group]), host=host, **keys)

    return make
