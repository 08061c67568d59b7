"""The parts of native/ depend on each other one way, and offnet.h documents its functions."""

import re
import subprocess
from pathlib import Path

import pytest

from offnet.daemon.core._native import lib

NATIVE = Path(__file__).parents[3] / "native"


def includes(source):
    """Yield (part, the part that it includes, how)."""
    for file in source.glob("*.[ch]"):
        for name in re.findall(r'(?m)^\s*#\s*include\s*["<](\w+\.[ch])[">]', file.read_text()):
            if (source / name).exists():
                yield file.stem, Path(name).stem, f"includes {name}"


def calls(source, build):
    """Yield the same for each symbol that one object file takes from another."""
    build.mkdir()
    subprocess.run(["gcc", "-c", "-D_GNU_SOURCE", *source.glob("*.c")], cwd=build, check=True)
    listing = subprocess.check_output(["nm", "-APg", *build.glob("*.o")], text=True)
    symbols = re.findall(r"(\w+)\.o: (\S+) (\w)", listing)
    owners = {symbol: part for part, symbol, kind in symbols if kind != "U"}
    for part, symbol, kind in symbols:
        if kind == "U" and symbol in owners:
            yield part, owners[symbol], f"uses {symbol}"


def violations(source, build):
    lines = re.sub("#.*", "", (source / "layers.txt").read_text()).splitlines()
    level = {part: number for number, line in enumerate(lines) for part in line.split()}
    if strays := level.keys() ^ {file.stem for file in source.glob("*.[ch]")}:
        return {f"layers.txt and the files disagree on {part}" for part in strays}
    return {
        f"{part} {how}"
        for part, other, how in [*includes(source), *calls(source, build)]
        if other != part and level[other] >= level[part]
    }


def test_each_part_includes_and_calls_only_lower_parts(tmp_path):
    assert violations(NATIVE, tmp_path / "build") == set()


@pytest.mark.parametrize(
    ("file", "text", "expected"),
    [
        ("low.c", '#include "high.h"', "low includes high.h"),
        ("low.c", "void high(void); void low(void) { high(); }", "low uses high"),
        ("peer.c", "void high(void); void (*hook)(void) = high;", "peer uses high"),
        ("new.c", "", "layers.txt and the files disagree on new"),
    ],
)
def test_the_check_finds_a_violation(tmp_path, file, text, expected):
    files = {"low.c": "", "peer.c": "", "high.h": "", "high.c": "void high(void) {}", file: text}
    for name, content in {**files, "layers.txt": "low\nhigh peer"}.items():
        (tmp_path / name).write_text(content + "\n")
    assert violations(tmp_path, tmp_path / "build") == {expected}


def test_every_function_that_python_calls_is_documented():
    pattern = r"(?s)/\*\*(.*?)\*/\n([\w *]+?)(on_\w+)\((.*?)\);"
    found = re.findall(pattern, (NATIVE / "offnet.h").read_text())
    assert {name for _, _, name, _ in found} == {name for name in dir(lib) if name.islower()}
    for comment, result, name, parameters in found:
        names = [] if parameters == "void" else re.findall(r"(\w+)(?:,|$)", parameters)
        assert re.findall(r"@param (\w+)", comment) == names, name
        assert ("@return" in comment) == (result != "void "), name
