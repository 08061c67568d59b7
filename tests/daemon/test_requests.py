import pytest
from hypothesis import given
from hypothesis import strategies as st

from offnet.daemon.requests import Request, parse
from offnet.errors import RefusalError


def test_a_press_with_every_option():
    line = b'\xef\xbb\xbf{"command":"press","group":"a","priority":255,"emergency":true,'
    line += b'"imminent_peril":false,"hold":true,"anyway":null}\r'
    assert parse(line) == Request("press", "a", 255, emergency=True, hold=True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"press", "not JSON"),
        (b'{"command": "\xff"}', "not UTF-8: bad octet at offset 13"),
        (b"[]", "must be a JSON object"),
        (b"[" * 2000 + b"]" * 2000, "nested more than 8 deep"),
        (b'{"command":"press","group":' + b"[" * 20 + b"]" * 20 + b"}", "nested more than 8 deep"),
        (b"{}", 'missing "command"'),
        (b'{"command": "shout"}', 'unknown command "shout"; the commands are press, release'),
        (b'{"command": ["press"]}', "unknown command"),
        (b'{"command": "press", "command": "release"}', '"command" is given twice'),
        (b'{"command": "press", "emergancy": true}', 'unknown key "emergancy"; press takes'),
        (b'{"command": "release", "priority": 1}', 'unknown key "priority"'),
        (b'{"command": "press", "priority": 256}', "from 0 to 255, not 256"),
        (b'{"command": "press", "priority": -1}', "from 0 to 255, not -1"),
        (b'{"command": "press", "priority": true}', "from 0 to 255, not true"),
        (b'{"command": "press", "priority": NaN}', "from 0 to 255, not NaN"),
        (b'{"command": "press", "priority": "5"}', 'from 0 to 255, not "5"'),
        (b'{"command": "press", "emergency": "false"}', '"emergency" must be true or false'),
        (b'{"command": "press", "anyway": 1}', '"anyway" must be true or false'),
        (b'{"command": "status", "group": 1}', '"group" must be a string'),
        (b'{"command": "call"}', 'call needs "action"'),
        (b'{"command": "call", "action": {}}', "one of start, join, end"),
        (b'{"command": "call", "action": "end", "priority": 0}', 'only with the action "start"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_names_its_cause(line, cause):
    with pytest.raises(RefusalError) as refusal:
        parse(line)
    assert cause in str(refusal.value)


@given(st.binary())
def test_rubbish_raises_nothing_but_a_refusal(tail):
    with pytest.raises(RefusalError):
        parse(b'{"command": "press", "priority": "' + tail.replace(b",", b""))
