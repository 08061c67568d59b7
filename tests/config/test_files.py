import codecs
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from offnet.config import ConfigError
from offnet.config.files import MAX_FILE, decode, encoding_of, read_toml
from offnet.config.values import duration, has_password

TEXT = '# Süd\n[radio]\nid = "sip:müller@fire.example"\n'


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "a.toml").write_bytes(data)
        return read_toml(str(tmp_path / "a.toml"))

    return read


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", " \t\n ", "\n\u00a0\u00a0")),
        TEXT.encode() + b"\x1a",
        TEXT.rstrip().encode(),
    ],
    ids=range(12),
)
def test_however_it_was_saved_it_reads_the_same(read, data):
    assert read(data) == {"radio": {"id": "sip:müller@fire.example"}}


@given(
    st.text(
        st.characters(blacklist_categories=["Cs"], blacklist_characters="\0\r\ufeff"), max_size=9
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
)
def test_no_encoding_changes_an_id(name, encoding):
    text = f'id = "sip:{name}@fire.example"'
    data = text.encode(encoding)
    assert decode("a.toml", data, encoding_of(data)) == text


@pytest.mark.parametrize("text", ["", "é", "消防", "🚒", "☃→∑", "Ã©", "# coding: utf-16\n"])
def test_valid_utf8_is_utf8(text):
    assert encoding_of(text.encode()) == "utf_8"


def test_utf8_costs_the_daemon_no_import(tmp_path):
    (path := tmp_path / "a.toml").write_text(TEXT, "utf-8-sig")
    program = (
        "import sys; from offnet.config.files import read_toml; read_toml(sys.argv[1]); "
        "sys.exit('charset_normalizer' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, path], check=True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode("cp1252"), "line 1: octet 0xfc .* legacy code page.* UTF-8"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"PK\x03\x04\0\0\0\0", "not a text file"),
        (b"#" * (MAX_FILE + 1), "larger than 1 MiB"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"a = [1,\n", "never closed"),
        (b"ttl = 1\n\n\0", "damaged"),
        (b"\na" + b".a" * 8 + b" = 1", "line 2: a dotted key has over 8 parts"),
        (b"[a" + b" . 'a'" * 8 + b"]", "over 8 parts"),
        (b'x = { s = "\\"#\\\\", a' + b'."a"' * 8 + b" = 1 }", "over 8 parts"),
        (b's = """\n\'\'\'"\n""""\na' + b".a" * 8 + b" = 1", "line 4: .* over 8 parts"),
        (b"a = [" + b"{}," * 50_000 + b"]", "over 50000 brackets and dots"),
    ],
    ids=range(12),
)
def test_a_file_that_cannot_be_read_names_the_cause(read, data, message):
    with pytest.raises(ConfigError, match=rf"a\.toml: .*{message}"):
        read(data)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("id = \u201calpha\u201d", "id: .*curly quotes"),
        ("id\u00a0= 1", "invisible character U\\+00A0"),
        ("T201 = 40ms", "T201: .*text goes in quotes"),
        ("queueing = False", "lower case"),
        ("ttl: 1", "not a colon"),
        ("ttl =", "value is missing"),
        ("ttl = 1;", "remove the semicolon"),
        ("ttl = 01", "leading zero"),
        ("out = 5104, 5106", "in brackets"),
        ("```toml", "remove the ``` lines"),
        ("; note", "starts with #"),
        ("sip:a@b = 5", "key in quotes"),
        ('id = "alpha', "close the text"),
        ('file = "C:\\Users"', "backslash"),
        ("[timers", "close the heading"),
        ("first = 2", "first: .*key is given twice"),
        ("[radio]", "table is given twice"),
    ],
)
def test_a_syntax_mistake_gets_its_fix(read, line, message):
    with pytest.raises(ConfigError, match=f"line 3: .*{message}"):
        read(f"[radio]\nfirst = 1\n{line}\n".encode())


def test_a_syntax_error_never_shows_the_value(read):
    with pytest.raises(ConfigError, match="gmk") as caught:
        read(b"gmk = c0ffee1234\n")
    assert "c0ffee" not in str(caught.value)


def test_a_missing_file_and_a_directory_are_named(tmp_path):
    with pytest.raises(ConfigError, match=r"absent\\n: no such file"):
        read_toml(str(tmp_path / "absent\n"))
    with pytest.raises(ConfigError, match="is a directory"):
        read_toml(str(tmp_path))


@pytest.mark.parametrize("form", ["# {}", 'a = "{}"', "a = '{}'", 'a = """\n"{}"""', '"\\"{}" = 1'])
def test_dots_and_brackets_in_text_are_under_no_limit(read, form):
    read(form.format("a.[{" * 50_000 + ".a" * 9).encode())


def test_a_long_value_is_judged_in_one_pass():
    line = "rtsp:" * 200_000
    assert not has_password(line)
    assert has_password(f"{line}@")
    assert not has_password(f"{line}\n:@ token")
    with pytest.raises(ValueError, match="must be a time"):
        duration(0, 1)("1" * 1_000_000 + "!")
