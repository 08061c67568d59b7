import os
import subprocess
import sys

import pytest

from offnet import __version__
from offnet.cli import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_is_documented(offnet, command, pytestconfig):
    status, out, _ = offnet(command, "--help")
    assert (status, out.split()[:3]) == (0, ["usage:", "offnet", command])
    assert f"offnet {command}" in (pytestconfig.rootpath / "docs/reference/commands.md").read_text()


def test_help_takes_a_command(offnet):
    assert offnet("help", "press") == offnet("press", "--help")


def test_version(offnet):
    assert offnet("-V") == offnet("--version") == (0, f"offnet {__version__}\n", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "usage: offnet COMMAND"),
        (("stauts",), "did you mean `offnet status`?"),
        (("reload",), "SIGHUP"),
        (("version",), "did you mean `offnet --version`?"),
        (("press", "--emergancy"), "--emergancy; did you mean --emergency?"),
        (("press", "emergency"), "emergency; did you mean --emergency?"),
        (("status", "--colour", "red"), "unrecognized arguments: --colour red\n"),
        (("status", "--config", "a.toml"), "a.toml: no such file"),
        (("status", "--config", "a.toml", "--socket", "b"), "not allowed with"),
        (("--json", "status"), "must follow a command"),
        (("press", "--priority", "256"), "from 0 to 255"),
        (("press", "--group", ""), "must not be empty"),
        (("provision", "a.csv", "--board", "pi4"), '--board "pi4": must be one of'),
        (("call", "hang-up"), "invalid choice"),
    ],
)
def test_bad_usage_exits_2(offnet, arguments, message):
    status, out, err = offnet(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_a_closed_pipe_ends_a_command_quietly(spawn):
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("init", "-", stdout=writer)
    os.close(writer)
    assert (process.wait(), process.stderr.read()) == (141, "")


def test_a_full_disk_is_reported_in_one_line(spawn):
    with open("/dev/full", "w") as full:
        process = spawn("init", "-", stdout=full)
    assert process.wait() == 1
    assert process.stderr.read() == "offnet: [Errno 28] No space left on device\n"


def test_a_press_imports_nothing_heavy(pytestconfig, tmp_path):
    press = ["press", "--socket", str(tmp_path / "absent")]
    code = f"import sys, offnet.cli; offnet.cli.main({press}); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-S", "-c", code], cwd=pytestconfig.rootpath, text=True
    ).split()
    assert "offnet.client" in loaded
    assert not {"typing", "dataclasses", "shutil", "offnet.config", "offnet.daemon.core"} & set(
        loaded
    )
