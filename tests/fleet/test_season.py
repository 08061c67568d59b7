"""A fleet after its first day: changes, another team, people's names and upgrades."""

import json
import os
import subprocess
from pathlib import Path

import openpyxl
import pytest

from offnet.cli import main
from offnet.config import load
from offnet.config.board import board_path
from offnet.config.radio import updated
from offnet.text import answers_to, display_name, labels
from offnet.wire import update

TEAM = 'name,groups,priority\nAlpha,"Fire,Command",1\nBravo,Fire,1\nChief,Command,9\n'


@pytest.fixture
def has_tag():
    return True


def card(out, name):
    return load(out / name / "offnet/offnet.toml")


def group(out, radio, name):
    return next(each for each in card(out, radio).groups if each.name == name)


def test_a_removed_row_changes_only_its_groups_keys(provision, capsys):
    first = provision(TEAM)
    second = provision(TEAM.replace("Bravo,Fire,1\n", "").replace(",9", ",50"), keys_from=first)
    told = capsys.readouterr().out
    assert all(s in told for s in ("bravo leaves", "priority 9 -> 50", "Fire has a new key"))
    assert "Write the card" not in told
    assert group(second, "alpha", "Command").keys == group(first, "alpha", "Command").keys
    fire, (old,) = group(second, "alpha", "Fire"), group(first, "alpha", "Fire").keys
    assert (fire.keys[1:], fire.retired_keys) == ((old,), (old.gmk_id,))
    third = provision(TEAM.replace("Bravo,Fire,1\n", ""), "--drop-old-keys", keys_from=second)
    assert group(third, "alpha", "Fire").keys == fire.keys[:1]
    assert main(["check", str(first)]) == 0
    assert "out of date: revision 2" in capsys.readouterr().out


def test_the_update_gives_a_radio_what_its_new_card_would(provision):
    first = provision(TEAM)
    second = provision(TEAM.replace("Bravo,Fire", "Bravo,Medic"), "--queueing", keys_from=first)
    pieces = update.split((second / update.FILE).read_bytes())
    for name in "alpha", "bravo":
        old = card(first, name)
        opened = update.open_for(old.fleet.key.secret, pieces[0].version, [p.data for p in pieces])
        got, meant = updated(old, opened.files).groups, card(second, name).groups
        assert [g._replace(key_file=None) for g in got] == [
            g._replace(key_file=None) for g in meant
        ]


def test_what_could_cut_a_radio_off_needs_its_card(provision, capsys):
    first = provision(TEAM)
    capsys.readouterr()
    provision(TEAM, "--channel", "11", "--json", keys_from=first)
    assert json.loads(capsys.readouterr().out)["cards_to_write"].keys() == {
        "alpha",
        "bravo",
        "chief",
    }


def test_a_spare_can_take_a_lost_radios_name(provision):
    first = provision(TEAM)
    second = provision(TEAM, "--lost", "Bravo", keys_from=first)
    assert card(second, "bravo").fleet.key != card(first, "bravo").fleet.key
    assert group(second, "bravo", "Fire").retired_keys


def test_two_teams_share_one_group_and_nothing_else(provision, tmp_path):
    theirs = 'name,groups,priority\nAlpha,"Fire,Joint",7\nSøren,Fire,0\n'
    host, guest = (
        provision(TEAM, "--max-transmitters", "2"),
        provision(theirs.replace(",Joint", "")),
    )
    assert card(host, "alpha").radio.id != card(guest, "alpha").radio.id
    assert group(host, "alpha", "Fire").address != group(guest, "alpha", "Fire").address
    file = str(tmp_path / "invitation")
    assert main(["invite", "fire", "--from", str(host), "--out", file + "2"]) == 0
    provision(theirs, "--join", file + "2", keys_from=guest, status=2)  # it has a Fire of its own
    assert main(["invite", "command", "--from", str(host), "--out", file, "--as", "Joint"]) == 0
    provision(theirs, "--join", file, "--channel", "11", keys_from=guest, status=2)
    guest = provision(theirs, keys_from=provision(theirs, "--join", file, keys_from=guest))
    reply = guest / "shared/joint.reply"
    assert "gmk" not in reply.read_text()
    host = provision(TEAM, "--join", str(reply), keys_from=host)
    ours, joined = group(host, "alpha", "Command"), group(guest, "alpha", "Joint")
    assert (ours.place, ours.keys) == (joined.place, joined.keys)
    assert ours.settings._replace(priority=7) == joined.settings
    assert sorted(ours.settings.members.values()) == [1, 7, 9]
    assert group(guest, "alpha", "Fire").settings.max_transmitters == 1
    next(host.glob("shared/*")).unlink()
    assert group(provision(TEAM, keys_from=host), "alpha", "Command").keys[0] not in joined.keys


def test_people_keep_their_names_in_any_script(provision):
    out = provision("callsign,name\nKestrel 4,Иван\n,田中\n,\u200fשרה\u200f\nAlpha,\n")
    names = card(out, "kestrel-4").names
    assert sorted(names.values()) == sorted(["Kestrel 4 (Иван)", "田中", "שרה"])
    user = card(out, "kestrel-4").radio.id
    assert all(answers_to(user, name, names) for name in ("kestrel 4", "иван", "kestrel-4"))


def test_no_two_radios_look_alike_and_a_cut_shows():
    users = ["sip:bravo@fire", "sip:bravo@police", "sip:alpha@fire"]
    assert [display_name(u, labels(users, {})) for u in users] == [
        "bravo@fire",
        "bravo@police",
        "alpha",
    ]
    assert display_name("sip:" + "a" * 60 + "1").endswith("…aaaaaaaaa1")


def test_a_board_of_the_users_own_goes_on_the_card_and_stays(provision, tmp_path):
    (own := tmp_path / "own.toml").write_text(Path(board_path("raspberry-pi-4", "")).read_text())
    first = provision(TEAM, "--board", str(own))
    own.unlink()
    assert card(provision(TEAM, keys_from=first), "bravo").radio.board.buttons


def groups_of(out):
    return {
        path.name: [g.name for g in card(out, path.name).groups]
        for path in out.iterdir()
        if path.is_dir()
    }


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("Name,Fire,Medic\nA,x,X\nB,,✓\n", ["Fire", "Medic"], ["Medic"]),
        ("Name,Groups,\nName,Fire,Medic\nA,x,x\nB,,x\n", ["Fire", "Medic"], ["Medic"]),
        ("Name,Group 1,Group 2\nA,Fire,Medic\nB,Medic,\n", ["Fire", "Medic"], ["Medic"]),
        ("Name;Channel\nA;446,1\nB;446,2\n", ["446.1"], ["446.2"]),
    ],
)
def test_other_layouts(provision, text, first, second):
    assert groups_of(provision(text)) == {"a": first, "b": second}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Team,Name\nFire,A\n,B\n,C\n", 'row 3: team: empty; if it means "Fire"'),
        ("Name,Group\nA,Fire\nB,N/A\n", 'row 3: group = "N/A": is no group'),
        ("Name,Fire,Medic\nA,x,\nB,,x\nC,,\n", "row 4: has no tick"),
    ],
)
def test_an_ambiguous_sheet_is_refused_by_its_cell(provision, capsys, text, said):
    provision(text, status=2)
    assert said in capsys.readouterr().err


def test_no_is_no_camera_and_yes_is_a_microphone(provision):
    media = provision("name,camera,microphone\nA,no,yes\n") / "a/offnet/media.toml"
    assert media.read_text() == 'video = "none"\naudio = "auto"\n'


@pytest.mark.parametrize("fault", ["heading", "hidden", "struck", "sheets"])
def test_a_workbook_gives_no_key_to_a_row_that_is_no_radio(tmp_path, capsys, fault):
    sheet = (book := openpyxl.Workbook()).active
    for row in ("Name", "Group"), ("Old", None if fault == "heading" else "Fire"), ("A", "Fire"):
        sheet.append(row)
    if fault == "heading":
        sheet.merge_cells("A2:B2")
    elif fault == "sheets":
        book.copy_worksheet(sheet)
    sheet.row_dimensions[2].hidden = fault == "hidden"
    sheet["A2"].font = openpyxl.styles.Font(strike=fault == "struck")
    book.save(roster := tmp_path / "team.xlsx")
    status = main(["provision", str(roster), "--out", str(tmp_path / "cards")])
    if fault == "heading":
        assert groups_of(tmp_path / "cards") == {"a": ["Fire"]}
    else:
        assert (
            status,
            ("both list" if fault == "sheets" else "cell A2") in capsys.readouterr().err,
        ) == (2, True)


def test_a_package_on_the_card_is_installed_once_and_again_after_a_power_cut(tmp_path):
    root, card_folder = tmp_path / "root", tmp_path / "root/boot/firmware/offnet"
    card_folder.mkdir(parents=True)
    (status := root / "var/lib/dpkg/status").parent.mkdir(parents=True)
    status.touch()

    def put(name, version):
        (tree := tmp_path / name / version / "DEBIAN").mkdir(parents=True, exist_ok=True)
        head = f"Package: {name}\nVersion: {version}\nArchitecture: all\n"
        (tree / "control").write_text(f"{head}Maintainer: a\nDescription: b\n")
        (tree.parent / name).write_text(version)
        subprocess.run(["dpkg-deb", "-b", tree.parent, card_folder / f"{name}.deb"], check=True)

    def boot_with(version):
        put("offnet", version)
        environment = os.environ | {"DPKG_ROOT": str(root), "DPKG_FORCE": "not-root,bad-path"}
        subprocess.run([Path(__file__).parents[2] / "debian/upgrade"], env=environment, check=True)
        return (root / "offnet").read_text(), (card_folder / "upgrade.txt").exists()

    assert [boot_with(v) for v in ("1", "2", "1", "2")] == [
        ("1", False),
        ("2", False),
        ("2", True),
        ("2", False),
    ]
    status.write_text(status.read_text().replace("ok installed", "reinstreq half-installed"))
    (root / "offnet").write_text("half")
    assert boot_with("2") == ("2", False)
    put("offnet-network", "2")
    assert [boot_with("2"), boot_with("3")] == [("2", False), ("2", True)]
    assert "Put offnet-network 3 beside it" in (card_folder / "upgrade.txt").read_text()
    put("offnet-network", "3")
    assert boot_with("3") == ("3", False)
