import pytest

from offnet.text import printable


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("sip:müller@消防.example", "sip:müller@消防.example"),
        ("a\nforged line", "a\\nforged line"),
        ("\x1b[2J\x9b", "\\x1b[2J\\x9b"),
        ("a\u202eb\u2066\u2028", "a\\u202eb\\u2066\\u2028"),
        ("\udcff", "\\udcff"),
    ],
)
def test_only_what_could_act_is_escaped(text, shown):
    assert printable(text) == shown
