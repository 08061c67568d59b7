"""What is generated from the argument parsers: shell completion and man pages."""

import os
import re
import subprocess
import sys

import pytest

from offnet.cli import COMMANDS, command_parser


@pytest.fixture(scope="module", params=[sys.executable, "/usr/bin/python3"], ids=["pip", "debian"])
def bash_script(request, pytestconfig):
    """The package is built with Debian's shtab, which is much older than pip's."""
    command = [request.param, "-m", "offnet", "completion", "bash"]
    return subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("pr", {"press", "provision"}),
        ("press --em", {"--emergency"}),
        ("call j", {"join"}),
        ("drill --on f", {"fleet"}),
        ("status --config ra", {"radio.toml"}),
        ("check ra", {"radio.toml"}),
    ],
)
def test_bash_completes(bash_script, tmp_path, typed, offered):
    (tmp_path / "radio.toml").touch()
    script = f"""{bash_script}
        COMP_WORDS=(offnet {typed}); COMP_CWORD={len(typed.split())}
        _shtab_offnet; echo "${{COMPREPLY[@]}}" """
    out = subprocess.check_output(["bash"], input=script, cwd=tmp_path, text=True)
    assert set(out.split()) == offered


def test_zsh_accepts_its_script(offnet):
    script = offnet("completion", "zsh")[1]
    assert script.startswith("#compdef offnet")
    subprocess.run(["zsh", "-fn"], input=script, text=True, check=True)


def test_man_pages_need_no_c_core_and_name_every_option(pytestconfig, tmp_path):
    """A package is built for another machine, whose C core this one cannot load."""
    absent = (
        "offnet.daemon.core",
        "cryptography",
        "jinja2",
        "netifaces",
        "pyroute2",
        "scapy",
        "urwid",
    )
    # Every Python that the script starts reads this too.
    block = f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    (tmp_path / "sitecustomize.py").write_text(block)
    command = [sys.executable, "scripts/man_pages.py", tmp_path]
    env = os.environ | {"PYTHONPATH": f"{tmp_path}:{pytestconfig.rootpath}"}
    subprocess.run(command, cwd=pytestconfig.rootpath, env=env, check=True)

    def rendered(page):
        groff = ["groff", "-man", "-ww", "-Tascii", "-P-cbou", tmp_path / f"{page}.1"]
        result = subprocess.run(groff, capture_output=True, text=True, check=True)
        assert result.stderr == ""
        return set(re.findall(r"[\w-]+", result.stdout))

    assert rendered("offnet") >= {f"offnet-{name}" for name in COMMANDS}
    assert "SIGHUP" in rendered("offnet-run")  # from its epilog
    for name in COMMANDS:
        options = re.findall(r"--[a-z-]+", command_parser(name).format_usage())
        assert rendered(f"offnet-{name}") >= set(options)
