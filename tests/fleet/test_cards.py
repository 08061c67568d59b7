import errno
import json
import re
from functools import partial
from ipaddress import IPv4Network

import pytest

from offnet.cli import main
from offnet.config import load, network, roster
from offnet.config.network import load_network
from offnet.fleet import cards
from offnet.fleet.doctor import capacity
from offnet.fleet.names import first_choice, group_address, host_addresses

HEADER = "name,id,priority,groups,address\n"
ROWS = [
    'Alpha One,sip:a@fire.example,5,"fire-1, command",\n',
    "Zoë,,,Fire-1,10.58.0.7\n",
    ",sip:charlie@fire.example,2.0,command,\n",
]
ROSTER = HEADER + "".join(ROWS)


def files(out):
    """But for what each revision changes."""
    paths = (p for p in out.rglob("*") if p.is_file() and p.suffix not in (".offnet", ".txt"))
    return {str(p.relative_to(out)): re.sub(r"revision = \d+", "", p.read_text()) for p in paths}


def test_the_fleet_shares_its_rules(provision):
    def rules(*flags):
        out = provision(ROSTER, *flags)
        (settings,) = (group.settings for group in load(out / "charlie/offnet/offnet.toml").groups)
        return settings.arbitration, settings.queueing, settings.allow_anyway

    assert rules("--queueing") == ("single", True, True)
    assert rules("--arbitration", "self", "--forbid-anyway") == ("self", False, False)
    provision(ROSTER, "--arbitration", "self", "--queueing", status=2)


@pytest.mark.parametrize(
    ("flags", "t201", "t205"),
    [
        ("", 0.04, 0.08),
        ("--max-transmitters 5", 0.06, 0.12),
        ("--link-rate 6Mbit/s --max-transmitters 5", 0.04, 0.08),
        ("--link-rate 400kbit/s", 0.04, 0.08),
        ("--link-rate 400kbit/s --max-transmitters 2", 0.06, 0.12),
        ("--link-rate 400kbit/s --max-transmitters 3", 0.1, 0.2),
        ("--link-rate 400kbit/s --preset wifi-power-save", 0.16, 0.22),
    ],
)
def test_the_timers_suit_the_link_and_are_kept_for_added_radios(provision, flags, t201, t205):
    first = provision(ROSTER, *flags.split())
    for out in first, provision(ROSTER, keys_from=first):
        config = load(out / "charlie/offnet/offnet.toml")
        timers = config.groups[0].settings.timers
        assert (t201, t205) == (timers.T201, timers.T205)
        assert not [text for text in capacity.warnings(config) if " T20" in text]


def test_a_preset_that_is_too_quick_for_the_link_is_noted(provision, capsys):
    provision(ROSTER, "--link-rate", "100kbit/s", "--preset", "wifi")
    assert "note: the timers are too short" in capsys.readouterr().out


def test_the_link_rate_may_be_given(provision):
    def rate(*flags):
        return load(provision(ROSTER, *flags) / "charlie/offnet/offnet.toml").radio.link_rate

    assert (rate(), rate("--link-rate", "5.5 Mbps")) == (1_000_000, 5_500_000)
    provision(ROSTER, "--link-rate", "1", status=2)


def test_each_radio_gets_its_groups_and_their_members(provision):
    out = provision(ROSTER, "--country", "de", "--channel", "36", "--max-transmitters", "2")
    fire, command = load(out / "alpha-one/offnet/offnet.toml").groups
    assert fire.settings.members == {"sip:a@fire.example": 5, "sip:zoe@offnet.invalid": 0}
    assert command.settings.members == {"sip:a@fire.example": 5, "sip:charlie@fire.example": 2}
    assert (fire.settings.priority, fire.settings.max_transmitters) == (5, 2)
    # Radios in the field hold these addresses, so they may never change.
    assert (fire.address, command.address) == ("239.255.7.68", "239.255.29.47")
    assert [(device.name, device.host) for device in roster.load(out / "fleet.csv")[0]] == [
        ("alpha-one", "10.58.135.189"),
        ("charlie", "10.58.155.105"),
        ("zoe", "10.58.0.7"),
    ]
    link = load_network(str(out / "zoe/offnet/network.toml"))
    assert (str(link.address), link.frequency) == ("10.58.0.7/16", 5180)
    assert (link.kind, link.country) == ("ad-hoc", "DE")


def test_order_encoding_and_new_rows_change_nothing(provision):
    first = provision(ROSTER)
    before, provision = files(first), partial(provision, keys_from=first)
    assert files(provision(HEADER + "".join(ROWS[::-1]))) == before
    assert files(provision("Our radios\r\n" + ROSTER, encoding="utf-16")) == before
    assert files(provision(f"```\n{ROSTER}```\n".replace("a One", "a\xa0One"))) == before
    del before["fleet.csv"]
    assert before.items() < files(provision(ROSTER + "aaron,,,medics,\n")).items()


def test_a_full_subnet_gives_every_host_address_once():
    block = IPv4Network("10.0.0.0/28")
    found = host_addresses([f"r{n}" for n in range(13)], block, [block[3]])
    assert sorted([*found.values(), block[3]]) == list(block.hosts())


def test_a_displaced_radio_is_named(provision, capsys):
    provision("name,address\ncharlie,\ndelta,10.58.155.105\n")
    assert "charlie has 10.58.155.106, because delta has 10.58.155.105" in capsys.readouterr().out


def test_a_new_row_never_takes_the_address_of_a_radio_in_use(provision, capsys):
    block, flags = IPv4Network("10.0.0.0/28"), ("--subnet", "10.0.0.0/28", "--json")
    address = first_choice("zulu", block)
    rival = next(n for i in range(999) if first_choice(n := f"a{i}", block) == address)
    first = provision("name\nzulu\n", *flags)
    capsys.readouterr()
    provision(f"name\nzulu\n{rival}\n", *flags, keys_from=first)
    new, old = json.loads(capsys.readouterr().out)["radios"]
    assert old["address"] == str(address) != new["address"]
    provision(f"name,address\nzulu,\nnew,{address}\n", keys_from=first, status=2)
    assert f"row 3: zulu is in use with {address}" in capsys.readouterr().err


def test_two_groups_never_share_an_address(provision, capsys):
    seen = {}
    name = next(n for i in range(9999) if seen.setdefault(group_address(n := f"g{i}"), n) != n)
    provision(f"name,groups\na,{name}\nb,{seen[group_address(name)]}\n", status=2)
    assert "the same address" in capsys.readouterr().err


def test_roster_text_stays_text(provision):
    texts = ["../../up", "=1+1", "-o x", "$(id)", 'a" = 1 #', "con", "007", "隊長", "班長", "\\u"]
    cells = ['"{}"'.format(text.replace('"', '""')) for text in texts]
    out = provision("name,id,groups\n" + "".join(f"{c},{c},{c}\n" for c in cells))
    configs = [load(path) for path in out.glob("*/offnet/offnet.toml")]
    assert sorted((c.radio.id, c.groups[0].name) for c in configs) == sorted((t, t) for t in texts)
    assert all(
        re.fullmatch(r"[a-z][a-z0-9-]*|fleet\.csv|update\.offnet|[a-z0-9_-]+\.key", p.name)
        for p in out.iterdir()
    )
    assert len({c.groups[0].keys for c in configs}) == len(texts)
    assert not re.search(r'(?m)(^|,)[=+@-]|["$]', (out / "fleet.csv").read_text())
    assert len(roster.load(out / "fleet.csv")[0]) == len(texts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id\nsip:a@x\nsip:b@x\nSIP:A@x\n", "rows 2 and 4 have the same id"),
        ("id\nsip:a@x\nsip:a@y\n", "rows 2 and 3 have the same name"),
        ("name,id\nVan 1,a\nvan-1,b\n", "rows 2 and 3 have the same name"),
        ("name,IP address\na,10.58.0.1\nb,10.58.0.1/16\n", "rows 2 and 3 have the same address"),
        ("name,address\na,10.1.0.1\n", "not of the subnet"),
        ("name,address\na,10.58.255.255\n", "must be one host"),
        ("name,priority\n,5\n", "row 2: id and name: both empty"),
        ("name,priorty\na,5\n", 'did you mean "priority"'),
        ("name,groups\na,x,y\n", "row 2: more cells"),
        ("name,board\na,../x\n", "row 2: board"),
        ("name,board\na,no-such-board\n", "row 2: "),
        ("name,interface\na,wlan*\n", "row 2: interface"),
        ("id\n2.62E+14\n", "cut short"),
        ("id\npriority\n", "row 2: id"),
        ("name,priority\na,5\nTotal,5\n", "row 3: this looks like a sum"),
        ("name,groups\na,x\n#N/A,x\n", 'row 3: name = "#N/A": is a spreadsheet'),
        ("name,groups\na,#REF!\n", 'row 2: groups = "#REF!": is a spreadsheet'),
        ("who\na\n", "no header row names id or name"),
    ],
)
def test_a_bad_roster_is_refused_by_row(provision, capsys, text, message):
    provision(text, status=2)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "flag", ["--channel=13", "--country=UK", "--subnet=224.0.0.0/8", "--subnet=10.0.0.0/30"]
)
def test_a_bad_flag_is_named(provision, capsys, flag):
    provision("name\na\nb\nc\n", flag, status=2)
    assert flag.partition("=")[0] in capsys.readouterr().err


def test_nothing_is_overwritten(provision):
    out = provision(ROSTER)
    before = files(out)
    provision("name\nother\n", "--out", str(out), status=2)
    assert files(out) == before


def test_a_full_disk_leaves_nothing(provision, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(cards, "_fleet_file", full)
    assert not provision(ROSTER, status=1).exists()


@pytest.mark.parametrize("kind", ["ad-hoc", "none"])
def test_skipped_rows_and_ignored_columns_are_named(provision, capsys, kind):
    provision("name,Priority (0-255),helmet\n#1 Engine,5,red\na,5,red\n", "--network", kind)
    said = capsys.readouterr().out
    assert 'note: roster rows skipped for starting with #: 2 ("#1 Engine")\n' in said
    assert 'note: roster columns ignored as unknown: "Priority (0-255)", "helmet"\n' in said


def test_a_heading_needs_no_spaces(provision):
    config = load(provision("UserID,Talkgroups\nsip:a@x,fire\n") / "a/offnet/offnet.toml")
    assert (config.radio.id, config.groups[0].name) == ("sip:a@x", "fire")


def test_a_stray_spelling_renames_no_group(provision, capsys):
    def name(text, **earlier):
        return load(provision(text, **earlier) / "a/offnet/offnet.toml").groups[0].name

    first = provision("name,groups\na,fire-1\n")
    assert name("name,groups\na,fire-1\ny,Fire-1\nz,Fire-1\n", keys_from=first) == "fire-1"
    said = capsys.readouterr().out
    assert '"Fire-1" (row 3) and "fire-1" (row 2) are one group, written "fire-1"' in said
    assert name("name,groups\na,fire-1\nb,fire-1\nz,Fire-1\n") == "fire-1"
    assert name("name,groups\na,FIRE-1\n", keys_from=first) == "FIRE-1"
    assert 'group "fire-1" is now "FIRE-1"' in capsys.readouterr().out


def test_groups_that_look_alike_are_named(provision, capsys):
    provision("name,groups\na,fire-1\nb,fire 1\nc,fire\u20131\nd,fire-2\n")
    told = '"fire 1" (row 3) and "fire-1" (row 2) and "fire\u20131" (row 4) are separate groups'
    assert f"note: {told}" in capsys.readouterr().out


def test_the_current_directory_is_not_replaced(provision, tmp_path, monkeypatch, capsys):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    for name in (".", str(here), "../here"):
        provision(ROSTER, "--out", name, status=2)
        assert "is the current directory" in capsys.readouterr().err
    assert here.samefile(".")


def test_a_country_is_looked_up_where_the_system_has_the_list(provision, tmp_path, monkeypatch):
    monkeypatch.setattr(network, "_COUNTRIES", tmp_path / "iso3166.tab")
    provision(ROSTER, "--country", "ZZ")
    (tmp_path / "iso3166.tab").write_text("#code\tname\nCI\tCôte d'Ivoire\nDE\tGermany\n")
    provision(ROSTER, "--country", "de")
    for code in ("EN", "ZZ"):
        provision(ROSTER, "--country", code, status=2)


@pytest.mark.parametrize(
    ("rows", "flags", "note"),
    [
        ("a,red\nb,red\n", "", "no group for blue.key"),
        ("a,red\nb,blue\n", "--channel 11", "the earlier cards cannot hear these"),
        ("a,red\nb,all\nc,\n", "", 'rows 3, 4 are in "all" (an empty cell counts as that)'),
        ("a,red\nb,red/blue\nc,red/blue\n", "", 'for several groups, write "red, blue"'),
    ],
)
def test_a_change_that_splits_the_fleet_is_noted(provision, capsys, rows, flags, note):
    first = provision("name,crew\na,red\nb,blue\n")
    capsys.readouterr()
    provision(f"name,crew\n{rows}", *flags.split(), keys_from=first)
    assert note in capsys.readouterr().out


def test_what_a_change_of_network_keeps(provision, capsys):
    first = provision(
        ROSTER, "--network", "none", "--interface", "eth0", "--link-rate", "500kbit/s"
    )

    def radio(*flags, earlier=first):
        return load(
            provision(ROSTER, *flags, keys_from=earlier) / "charlie/offnet/offnet.toml"
        ).radio

    assert radio("--hops", "4").link_rate == 500_000
    assert radio("--network", "ad-hoc").interface == "wlan0"
    radio(earlier=first / "charlie/offnet")
    assert "no setting is kept" in capsys.readouterr().out


def test_check_compares_the_cards(provision, capsys):
    cards = provision("name\na\nb\n")
    (provision("name\na\n", "--channel", "11") / "a").rename(cards / "c")
    capsys.readouterr()
    main(["check", str(cards)])
    said = "".join(capsys.readouterr())
    faults = "same ID", "same address", "name or channel", "the key of all"
    assert [said.count(fault) for fault in faults] == [1, 1, 1, 1]
