"""Rosters as teams bring them, and the settings that follow from the flags."""

import tomllib

import openpyxl
import pytest

from offnet.cli import main
from offnet.config import load
from offnet.config.network import load_network

PAIR = "name\nalpha\nbravo\n"


def card(out, name="alpha"):
    return load(out / name / "offnet/offnet.toml")


def groups(out):
    return {f.name: [g.name for g in card(out, f.name).groups] for f in out.iterdir() if f.is_dir()}


def media(out, name):
    path = out / name / "offnet/media.toml"
    return tomllib.loads(path.read_text()) if path.exists() else {}


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read the next sheet"])
    sheet = book.create_sheet("Crew")
    for row in (
        ["Autumn"],
        [],
        ["Callsign", "Team", "Priority"],
        ["Zoë", "Hill", 5],
        [12, None, 7.0],
    ):
        sheet.append(row)
    sheet.merge_cells("B4:B5")

    def provision():
        book.save(path := tmp_path / "crew.xlsx")
        return main(["provision", str(path), "--out", str(tmp_path / "cards")])

    return sheet, provision


def test_a_workbook(workbook, tmp_path, capsys):
    assert workbook[1]() == 0
    assert groups(tmp_path / "cards") == {"zoe": ["Hill"], "radio-12": ["Hill"]}
    assert card(tmp_path / "cards", "radio-12").groups[0].settings.priority == 7
    assert 'only "Crew" was read' in capsys.readouterr().out
    assert main(["check", str(tmp_path / "crew.xlsx")]) == 0


def test_a_formula_with_no_value_is_not_an_empty_cell(workbook, capsys):
    workbook[0]["C4"] = "=2+3"
    assert (workbook[1](), "cell C4" in capsys.readouterr().err) == (2, True)


@pytest.mark.parametrize("start", [b"PK\3\4", b"\xd0\xcf\x11\xe0"])
def test_a_workbook_that_cannot_be_read(tmp_path, capsys, start):
    (path := tmp_path / "crew.xls").write_bytes(start + bytes(100))
    assert main(["provision", str(path), "--out", str(tmp_path / "cards")]) == 2
    assert "save it as an Excel workbook" in capsys.readouterr().err


def test_windows_1252(provision, capsys):
    out = provision("name,groups\nRené,Süd\nÅsa,Süd\n", encoding="cp1252")
    assert groups(out) == {"rene": ["Süd"], "asa": ["Süd"]}
    assert "Windows-1252" in capsys.readouterr().out


def test_damaged_utf8_is_not_taken_for_windows_1252(tmp_path, capsys):
    (path := tmp_path / "crew.csv").write_bytes("id\nRené\n".encode() + "Åsa\n".encode("cp1252"))
    assert main(["check", str(path)]) == 2
    assert "line 3: octet 0xc5 is not UTF-8" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("cell", "fix"),
    [("Hlil", 'did you mean "Hill"'), ("", 'such as "Hill"'), ("Hill/Dale", 'write "Hill, Dale"')],
)
def test_a_group_of_one_gets_a_note(provision, capsys, cell, fix):
    provision(f"name,groups\na,Hill\nb,Hill\nc,{cell}\n")
    (note,) = (line for line in capsys.readouterr().out.splitlines() if "alone" in line)
    assert ("row 4" in note, fix in note) == (True, True)


@pytest.mark.parametrize(
    ("more", "expected"), [("", ["Hill", "Dale"]), ("c,all\n", ["all"]), ("c,\n", ["all"])]
)
def test_all_is_every_group_unless_another_row_is_in_it(provision, more, expected):
    assert groups(provision(f"name,groups\na,Hill\nb,Dale\nbase,all\n{more}"))["base"] == expected


def test_other_headings_give_way_to_the_usual_ones(provision):
    assert groups(provision("Callsign,Team,Channel\nK1,Hill,Ops\n")) == {"k1": ["Ops", "Hill"]}
    assert groups(provision("Name,Callsign,Team,Groups\nAnn,K1,Hill,Ops\n")) == {"k1": ["Ops"]}


def test_devices_come_from_the_row_or_else_the_flag(provision, capsys):
    roster = "name,camera,speaker\na,rtsp://u:secret@cam/1,Jabra\nb,,\nc,GoPro 9,\n"
    out = provision(roster, "--camera", "pi", "--json")
    assert media(out, "a") == {"video": "rtsp://u:secret@cam/1", "speaker": "Jabra"}
    assert media(out, "b") == media(out, "c") == {"video": "pi"}
    said = capsys.readouterr().out
    assert ("secret@" in said, "GoPro 9" in said) == (False, True)
    assert media(provision(PAIR), "alpha") == {}


@pytest.mark.parametrize(
    ("flags", "rate", "t201"),
    [
        ("", 1e6, 0.04),
        ("--channel 36 --country DE", 6e6, 0.04),
        ("--network 802.11s --multicast-rate 12", 12e6, 0.04),
        ("--network 802.11s --hops 2", 3e6, 0.06),
        ("--network batman-adv", 1e6, 0.06),
        ("--network none --interface bat0", None, 0.06),
        ("--network static", None, 0.04),
    ],
)
def test_the_link_rate_and_timers_suit_the_network(provision, flags, rate, t201):
    config = card(provision(PAIR, *flags.split()))
    assert (config.radio.link_rate, config.groups[0].settings.timers.T201) == (rate, t201)


def test_an_added_radio_inherits_every_setting_that_no_flag_changes(provision):
    flags = (
        "--network batman-adv --hops 2 --network-name sar --channel 40 --country DE "
        "--multicast-rate 12 --subnet 10.9.0.0/24 --interface wlan1 --board raspberry-pi-5 "
        "--camera pi --link-rate 3Mbit/s --time-limit 1min --max-transmitters 2 --queueing "
        "--forbid-anyway --preset wifi-power-save"
    )
    first, roster = provision(PAIR, *flags.split()), f"{PAIR}charlie\n"
    inherited = provision(roster, keys_from=first)
    stated = provision(roster, *flags.split(), keys_from=first)
    for path in stated.glob("*/offnet/*.toml"):
        assert (inherited / path.relative_to(stated)).read_text() == path.read_text()
    timers = card(inherited).groups[0].settings.timers
    assert (card(inherited).radio.interface, timers.T206 + timers.T207) == ("bat0", 60)
    assert load_network(str(inherited / "charlie/offnet/network.toml")).device == "wlan1"
    changed = card(provision(roster, "--no-queueing", "--board", "none", keys_from=first))
    assert (changed.groups[0].settings.queueing, changed.radio.board) == (False, None)


def test_a_long_roster_shows_progress(provision, capsys):
    provision("name,groups\n" + "".join(f"r{n},g{n % 50}\n" for n in range(101)), "--clear")
    assert "100 of 101" in capsys.readouterr().err
