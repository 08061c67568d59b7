import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offnet.config import ConfigError, Group, RadioSettings, load
from offnet.config.advice import warnings
from offnet.config.group import KEYS
from offnet.config.ports import loopback_ports
from offnet.config.values import bit_rate
from offnet.protocol.arbitration.settings import Kind, Settings, Timers
from offnet.protocol.settings import CallSettings, CallTimers
from offnet.text import show_bit_rate

RADIO = '[radio]\nid = "sip:a@x"\ninterface = "wlan0"\n'
GROUP = '[[group]]\nname = "fire"\naddress = "239.255.58.1"\n'
SECOND = '[[group]]\nname = "ems"\naddress = "239.255.58.2"\n'
BASE = RADIO + GROUP


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("c") / "radio.toml"


@pytest.fixture(scope="module")
def parse(path):
    def parse(text):
        path.write_text(text, encoding="utf-8")
        return load(path)

    return parse


def test_the_least_file_gets_the_documented_defaults(parse):
    config = parse(BASE)
    assert config.radio == RadioSettings(
        "sip:a@x", "wlan0", "/run/offnet/control.sock", 1, 40, 34, 46
    )
    ports = 20032, 20034, 20036
    assert config.groups == (Group("fire", None, "239.255.58.1", *ports, repair_port=20035),)
    assert warnings(config) == []


def test_every_key_is_read(parse, path):
    text = f"""{RADIO}
        socket = "s"
        ttl = 2
        control_dscp = 1
        video_dscp = 2
        audio_dscp = 3
        link_rate = "400kbit/s"
        [timers]
        T201 = "0.25s"
        C201 = 5
        [[group]]
        name = "fire"
        id = "sip:fire@x"
        address = "FF15:0::581"
        control_port = 7000
        video_port = 7002
        audio_port = 7004
        kind = "broadcast"
        arbitration = "single"
        queueing = false
        max_transmitters = 2
        priority = 3
        priority_levels = 9
        video_in = 5004
        audio_in = 5006
        video_out = [5104, 5106]
        audio_out = 5204
        repair = true
        repair_port = 7010
        feedback_out = 5010
        call_control = true
        call_confirm = true
        call_ask = true
        camera_access = ["sip:chief@x"]
        organization = "Hill"
        [group.timers]
        TFE2 = "2s"
        C201 = 6
        T230 = "2min"
        [group.members]
        "sip:a@x" = 5
        {SECOND}"""
    config = parse(text)
    assert config.radio == RadioSettings(
        "sip:a@x", "wlan0", str(path.parent / "s"), 2, 1, 2, 3, None, 400_000
    )
    rules = Settings(Timers(T201=0.25, C201=6, T230=120), Kind.BROADCAST, 2, 3, 9, {"sip:a@x": 5})
    call_timers = CallTimers(TFG1=0.9375, TFG3=0.25, TFP1=0.25, TFP3=0.25, TFP4=0.25, TFE2=2)
    ports = (7000, 7002, 7004, 5004, 5006, (5104, 5106), (5204,))
    assert config.groups[0] == Group(
        "fire", "sip:fire@x", "ff15::581", *ports, rules, repair_port=7010, feedback_out=5010
    )._replace(calls=CallSettings(True, True, True, ("sip:chief@x",), "Hill", call_timers))
    assert config.groups[1].settings == Settings(Timers(T201=0.25, C201=5))
    assert parse(text) == config


def test_case_spaces_and_quoted_numbers_make_no_difference(parse):
    assert parse(
        '[Radio]\nID = " sip:mu\u0308ller@x "\nInterface = "wlan0 "\n[TIMERS]\nt201 = "40 MS"\n'
        '[[Group]]\nName = "fire"\naddress = " 239.255.58.1"\nKind = "Group"\nvideo-in = "5004"'
    ) == parse(BASE.replace("sip:a", "sip:müller") + "video_in = 5004")


def test_a_joiner_is_kept_where_it_is_spelling(parse):
    name = "\u0622\u062a\u0634\u200c\u0646\u0634\u0627\u0646"
    assert parse(BASE.replace("fire", name)).groups[0].name == name
    with pytest.raises(ConfigError, match=r"invisible character U\+200C"):
        parse(BASE.replace("fire", "fi\u200cre"))


def test_the_limits_themselves_are_allowed(parse):
    user, socket = "ü" * 127 + "a", "/" + "s" * 106
    config = parse(RADIO.replace("sip:a@x", user) + f'socket = "{socket}"\n' + GROUP)
    assert (config.radio.id, config.radio.socket) == (user, socket)


BAD = [
    ("", "[radio]: missing; `offnet init`"),
    (RADIO, "[[group]]: missing"),
    (RADIO + GROUP * 65, "keep at most 64"),
    (BASE.replace('interface = "wlan0"', ""), "[radio] interface: missing; add a line such as"),
    (BASE.replace("interface", "interfce"), 'interfce: unknown key; did you mean "interface"?'),
    (BASE.replace("[[group]]", "[[groups]]"), 'did you mean "group"?'),
    (BASE.replace("[[group]]", "[group]"), "head each one [[group]]"),
    (BASE.replace("[radio]", "[[radio]]"), "single brackets"),
    (BASE.replace("wlan0", "192.168.1.5"), "is an address"),
    (BASE.replace("wlan0", "w" * 16), "at most 15 octets"),
    (BASE.replace("sip:a@x", "ü" * 128), "256 octets long; shorten it to 255"),
    (BASE.replace("sip:a@x", "a\\u001b"), "invisible character U+001B"),
    (BASE.replace("sip:a@x", "\u201ca\u201d"), "second pair of quotes"),
    (BASE.replace("sip:a@x", " "), "is empty"),
    (BASE.replace("239.255.58.1", "10.0.0.2"), "is not multicast"),
    (BASE.replace("239.255.58.1", "239.255.58.1:20032"), "no host name, port"),
    (BASE.replace("239.255.58.1", "ff02::1%wlan0"), "remove the % part"),
    (RADIO + f'socket = "/{"s" * 107}"\n' + GROUP, "108 octets"),
    (RADIO + "audio_dscp = 64\n" + GROUP, "audio_dscp = 64: must be a whole number from 0 to 63"),
    (RADIO + 'board = "pi"\n' + GROUP, "raspberry-pi-4"),
    (BASE + 'key_file = "k"', "k: no such file; copy the group"),
    (BASE + 'queueing = true\narbitration = "self"', "a queue needs an arbitrator"),
    (BASE + 'arbitration = "none"', "single"),
    (BASE + "allow_anyway = 3", "true or false"),
    (BASE + 'kind = "private"', "the peer's own address"),
    (BASE + 'kind = "brodcast"', 'did you mean "broadcast"?'),
    (BASE + "priority = true", '[[group]] "fire" priority = true: must be a whole number'),
    (BASE + "priority = 1\nPriority = 2", "given twice"),
    (BASE + "max_transmitters = 17", "from 1 to 16"),
    (BASE + "ttl = 1", "move it under [radio]"),
    (BASE + 'T201 = "1s"', "move it under [group.timers]"),
    (BASE + "video_out = [5104, 0]", "each entry must be"),
    (BASE + "[timers]\nT201 = 40", 'T201 = 40: needs a unit; write "40ms"'),
    (BASE + '[timers]\nT201 = "40s"', "must be from 1ms to 10s"),
    (BASE + '[timers]\nT203 = "1,5s"', 'such as "40ms" or "1.5s"'),
    (BASE + '[group.timers]\nT203 = "100ms"', "raise T203 to 160ms"),
    (BASE + "[group.members]\nvideo_in = 4", "move it above"),
    (BASE + '[group.members]\n"b" = 1\n"b " = 2', "listed twice"),
    (BASE + '[group.members]\n"SIP:A@x" = 1', "only in letter case"),
    (BASE + SECOND.replace("ems", "Fire"), "an earlier group has this name"),
    (BASE + SECOND.replace("58.2", "58.1"), 'is also control_port of group "fire"'),
    (BASE + "repair_port = 20036", "is also audio_port"),
    (BASE + 'repair = "no"', "true or false"),
    (BASE + "video_in = 5004\nfeedback_out = 5004", "is also video_in"),
    (BASE + 'link_rate = "1Mbit/s"', "move it under [radio]"),
    (BASE + "video_port = 20032", "is also control_port"),
    (BASE + "video_in = 20034", "is also video_port"),
    (BASE + "video_out = [5104, 5104]", "is also video_out"),
    (BASE + "video_in = 5004\n" + SECOND + "audio_out = [5004]", "loop back onto the air"),
]


@pytest.mark.parametrize(("text", "message"), BAD, ids=[message for _, message in BAD])
def test_an_error_names_the_file_the_key_and_the_fix(parse, text, message):
    with pytest.raises(ConfigError, match=rf"radio\.toml: .*{re.escape(message)}"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("priority = 9\npriority_levels = 4", "9 counts as 4"),
        ('[group.members]\n"sip:b@x" = 1', "is not listed"),
        ('[timers]\nT201 = "250ms"', "ratio gives 500ms"),
        ("video_in = 5004\naudio_in = 5005", "for the RTCP of 5004"),
        ("video_out = 5104\nfeedback_out = 5105", "for the RTCP of 5104"),
        ("video_out = 20035", "another use for its default port 20035"),
    ],
)
def test_a_doubtful_setting_is_allowed_with_a_warning(parse, text, message):
    (warning,) = warnings(parse(BASE + text))
    assert message in warning


@pytest.mark.parametrize(
    ("text", "ports"),
    [
        ("video_in = 5004\naudio_in = 5006", (20035, 5005)),
        ("audio_in = 5006", (20035, 5007)),
        ("control_port = 20035\nvideo_out = 5104", (20037, None)),
        ("video_port = 65535\nvideo_in = 65534", (1024, 1025)),
        ("video_in = 20033", (20035, 20037)),
        ("repair = false\nrepair_port = 20034", (None, None)),
    ],
)
def test_the_default_ports_are_free_and_need_no_advice(parse, text, ports):
    config = parse(BASE + text)
    assert (config.groups[0].repair_port, config.groups[0].feedback_out) == ports
    assert warnings(config) == []


def test_a_default_repair_port_yields_to_another_group(parse):
    ports = "control_port = 20035\nvideo_port = 7000\naudio_port = 7002"
    config = parse(BASE + SECOND.replace("58.2", "58.1") + ports)
    assert [group.repair_port for group in config.groups] == [None, 7001]
    (warning,) = warnings(config)
    assert '"fire" repair_port: loss repair is off' in warning
    assert [group.repair_port for group in parse(BASE + SECOND).groups] == [20035, 20035]


@settings(max_examples=100, deadline=None)
@given(st.permutations(range(7000, 7014)))
def test_default_ports_never_clash_in_a_crowded_file(parse, numbers):
    keys = "control_port", "video_port", "audio_port", "video_in", "video_out"
    first, second = (
        "".join(f"{key} = {port}\n" for key, port in zip(keys, some, strict=True))
        for some in (numbers[:5], numbers[5:10])
    )
    groups = parse(BASE + first + SECOND.replace("58.2", "58.1") + second).groups
    ports = [
        port for group in groups for _, port in (*group.air_ports.items(), *loopback_ports(group))
    ]
    assert len(ports) == len(set(ports)) >= 12


def test_video_needs_its_codec_on_a_link_of_known_rate(parse):
    slow = RADIO + 'link_rate = "1Mbit/s"\n' + GROUP
    (warning,) = warnings(parse(slow + "video_out = 5104"))
    assert "video_codec" in warning
    assert warnings(parse(slow + 'video_out = 5104\nvideo_codec = "h264"')) == []
    assert warnings(parse(slow + "audio_out = 5204")) == []


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("1Mbit/s", 10**6),
        (" 5.5 Mbps ", 5_500_000),
        ("400 KBIT/S", 400_000),
        ("50kb/s", 50_000),
        ("10Gbit", 10**10),
        ("1234.567kbit/s", 1_234_567),
    ],
)
def test_a_bit_rate_is_read_and_shown(text, rate):
    assert bit_rate(text) == rate
    assert bit_rate(show_bit_rate(rate)) == pytest.approx(rate, rel=1e-5)


@pytest.mark.parametrize(
    "value", [1000000, "1", "1M", "1MB/s", "1MBps", "1,5Mbit/s", "49kbit/s", "11Gbit/s", True, []]
)
def test_a_doubtful_bit_rate_is_refused(value):
    with pytest.raises(ValueError, match="must be"):
        bit_rate(value)


ODD_VALUES = [
    "[]",
    "[[1]]",
    "{}",
    "{a.b = 1}",
    "nan",
    "-1",
    "1e999",
    "2026-01-01",
    '""',
    "9" * 5000,
]


@settings(max_examples=150, deadline=None)
@given(st.sampled_from(KEYS), st.sampled_from(ODD_VALUES) | st.text(max_size=12))
def test_any_value_is_taken_or_refused_in_one_clean_line(parse, key, value):
    try:
        outcome = parse(f"{BASE}{key} = {value}").groups[0].name
    except ConfigError as error:
        outcome = str(error)
    assert outcome.isprintable()
    assert outcome == "fire" or "radio.toml: " in outcome
