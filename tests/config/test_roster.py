"""Rosters, as spreadsheets save them."""

import pytest

from offnet.config import ConfigError, roster
from offnet.config.roster import Device

CLEAN = "name,host,user,port,interface,id\nÅsa,a.example,pi,2222,wlan0,sip:a@x\nb,192.0.2.2,,,,\n"
DEVICES = [Device("Åsa", "a.example", "pi", 2222, "wlan0", "sip:a@x"), Device("b", "192.0.2.2")]


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "roster.csv").write_bytes(text.encode(encoding))
        return roster.load(tmp_path / "roster.csv")[0]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "Radios, spring; all of them\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        CLEAN.replace("name,host", "NAME,Host").replace(",", " , "),
        CLEAN.replace("2222", "2222.0").replace("Åsa", ' "Åsa" ').replace(",,,,", ""),
        CLEAN.replace("id\n", "id,notes\n").replace("@x", '@x,"spare,\nin the van"'),
        CLEAN + "# c,c.example\n",
    ],
)
def test_ordinary_variants_read_alike(load, text, encoding):
    assert load(text, encoding) == DEVICES


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("name,address\na,b", "no header row names host"),
        ("name,host\n", "nothing is listed"),
        ("name,host\n#1,x", 'nothing is listed.*starting with #: 2 ."#1"'),
        ("name,host\na,x\n#N/A,y", "row 3: name = .#N/A.: is a spreadsheet's error"),
        ("name,host\na,", "row 2: host: empty"),
        ("name,host,Host\na,b,c", "two columns are headed host"),
        ("name,host,interfce\na,b,c", 'did you mean "interface"'),
        ("name,host\na,b,c", "row 2: more cells"),
        ('name,host,notes\na,b,"open\nc,d,', "row 2: .*quote"),
        ("Title\nname,host\na,x\n\nA,y", 'rows 3 and 5 have the same name, "a"'),
        ("name,host\na,x\nb,X", "rows 2 and 3 have the same host"),
        ("name,host,id\na,x,i\nb,y,i", "rows 2 and 3 have the same id"),
        ("name,host,port\na,x,0", "row 2: port"),
        ("name,host\na,192.0.2.010", "leading zeros"),
    ],
)
def test_errors_name_the_row(load, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        load(text)


@pytest.mark.parametrize("value", ["-v", "a b", "a;b", "$(a)", "`a`", "a@b", "%h", "fe80::1%$a"])
@pytest.mark.parametrize("row", ["a,{},pi", "a,x,{}"])
def test_no_value_can_be_an_option_or_shell_syntax(load, row, value):
    with pytest.raises(ConfigError, match=r"row 2: (host|user)"):
        load("name,host,user\n" + row.format(value))


def test_ipv6_hosts(load):
    found = load("name,host\na,[2001:DB8::1]\nb,fe80::1%wlan0")
    assert [device.host for device in found] == ["2001:db8::1", "fe80::1%wlan0"]


@pytest.mark.parametrize(
    "value", ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NV", "#¡VALOR!", "Err:502", "#####"]
)
def test_a_spreadsheets_error_is_refused_in_known_columns_only(load, value):
    with pytest.raises(ConfigError, match=r"row 2: id = .* a spreadsheet's error"):
        load(f"name,host,id\na,x,{value}")
    assert load(f"name,host,notes\na,x,{value}") == [Device("a", "x")]


def test_all_that_is_left_out_is_named(tmp_path):
    path = tmp_path / "roster.csv"
    path.write_text("sep=,\nVans\nNo,name,host,,spare\n#N/A,a,x,red\n#2,b,y\nNo,name,host,,spare\n")
    assert roster.load(path) == (
        [Device("a", "x")],
        [
            'roster rows skipped above the header: 2 ("Vans")',
            'roster rows skipped for starting with #: 5 ("#2")',
            'roster columns ignored as unknown: "No", number 4',
        ],
    )
