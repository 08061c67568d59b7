import json

import pytest

from offnet.capture import dissector
from offnet.cli import main
from tests.capture.samples import tool


@pytest.fixture
def decode(capsys):
    def run(path, *flags):
        capsys.readouterr()
        assert main(["decode", str(path), "--json", *flags]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


@pytest.fixture
def tshark(tmp_path):
    (script := tmp_path / "mcvideo.lua").write_text(dissector.source())

    def run(path, *fields):
        options = [f"-e{field}" for field in {*fields, "_ws.lua.error"}]
        output = tool("tshark", "-n", f"-Xlua_script:{script}", "-r", path, "-Tjson", *options)
        packets = [packet["_source"]["layers"] for packet in json.loads(output)]
        assert not any("_ws.lua.error" in packet for packet in packets)
        return packets

    return run
