"""`offnet provision --server`, and a gateway's card at boot."""

import json
import os
import ssl
import subprocess

import pytest

from offnet.cli import main
from offnet.config import load
from offnet.config.gateway import read_gateway
from offnet.config.keyfile import read_keys
from offnet.config.server import read_server
from offnet.fleet import boot
from tests.fleet.test_withdrawal import Radio

HEADER = "name,priority,groups,gateway\n"
BASE, FAR = 'base,1,"fire, medic",yes\n', "far,2,fire,yes\n"
OTHERS = "chief,9,fire,\ndoc,12,medic,no\n"
ROSTER = HEADER + BASE + FAR + OTHERS
BASE_ID, FAR_ID = (f"sip:{name}-gateway@offnet.invalid" for name in ("base", "far"))


def server_of(out):
    return read_server(str(out / "server.toml"))


def gateway_of(out, name):
    return read_gateway(str(out / name / "offnet/gateway.toml"))


def secrets_of(out):
    return {client.id: client.secret for client in server_of(out).clients}


@pytest.fixture
def first(provision):
    flags = "--server", "HQ.example.org:5443", "--queueing", "--max-transmitters", "2"
    return provision(ROSTER, *flags, "--time-limit", "1min")


def test_the_server_has_the_radios_rules_and_each_gateway_its_radios_groups(first):
    server, own = server_of(first), gateway_of(first, "far")
    fire, medic = load(first / "base/offnet/offnet.toml").groups
    assert (own.host, own.sip_port, own.server_id) == ("hq.example.org", 5443, server.id)
    assert (server.host, server.sip_port, server.plain) == ("hq.example.org", 5443, False)
    for group, radios in zip(server.groups, (fire, medic), strict=True):
        rules = group.settings
        assert (group.id, group.kind) == (own.group_id(radios.place), "chat")
        assert (rules.max_transmitters, rules.queueing, rules.timers.T206) == (2, True, 57)
        assert rules.members == radios.settings.members
    ids = tuple(group.id for group in server.groups)
    assert list(server.clients) == [
        (BASE_ID, gateway_of(first, "base").secret, ids, 12, True),
        (FAR_ID, own.secret, ids[:1], 9, True),
    ]
    assert {path.parts[-3] for path in first.glob("*/*/gateway.toml")} == {"base", "far"}


def test_each_secret_is_only_where_it_is_needed(first):
    holds = Radio(first).holds
    assert holds((first / "authority.pem").read_text().split("PRIVATE KEY-----")[1]) == [
        "authority.pem"
    ]
    assert holds(server_of(first).private_key) == ["server.toml"]
    assert sorted(holds(secrets_of(first)[FAR_ID])) == ["gateway.toml", "server.toml"]
    assert "server.toml" not in holds(read_keys(str(first / "fire.key"))[0].gmk.hex())
    for name in "server.toml", "authority.pem", "far/offnet/gateway.toml":
        assert (first / name).stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("given", "host", "port"),
    [("hq.example", "hq.example", 5061), ("192.0.2.1:443", "192.0.2.1", 443)]
    + [(given, "2001:db8::1", 5061) for given in ("2001:db8::1", "[2001:db8::1]:5061")],
)
def test_a_gateway_trusts_its_server_at_any_date(provision, tmp_path, given, host, port):
    out = provision(HEADER + FAR, "--server", given)
    own, server = gateway_of(out, "far"), server_of(out)
    assert (own.host, own.sip_port) == (host, port)
    (root := tmp_path / "root.pem").write_text(own.authority)
    (leaf := tmp_path / "leaf.pem").write_text(server.certificate + server.private_key)
    ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(leaf)
    name = "-verify_hostname" if host == "hq.example" else "-verify_ip"
    for now in 60, 2**32:
        check = ["-x509_strict", "-purpose", "sslserver", name, host, "-attime", str(now)]
        subprocess.run(["openssl", "verify", "-CAfile", root, *check, leaf], check=True)


def test_a_second_run_keeps_everything_and_asks_for_nothing(provision, first, capsys):
    again = provision(ROSTER, keys_from=first)
    for name in "server.toml", "authority.pem", "base/offnet/gateway.toml":
        assert (again / name).read_text() == (first / name).read_text()
    told = capsys.readouterr().out.rpartition("--server hq.example.org:5443")[2]
    assert "server needs" not in told
    assert "Write the card" not in told


@pytest.mark.parametrize(
    ("far", "flags", "visits"),
    [
        ("", (), {}),
        ("far,2,fire,no\n", (), {"far": "for its gateway"}),
        (FAR, ("--lost", "far"), {"far": "for a key of its own and its gateway"}),
    ],
)
def test_a_removed_or_lost_gateway_is_locked_out(provision, first, capsys, far, flags, visits):
    capsys.readouterr()
    later = provision(HEADER + BASE + far + OTHERS, "--json", *flags, keys_from=first)
    report, before, after = json.loads(capsys.readouterr().out), *map(secrets_of, (first, later))
    assert after[BASE_ID] == before[BASE_ID]
    assert before[FAR_ID] not in after.values()
    assert report["cards_to_write"] == visits
    assert "The server needs the new" in report["server_steps"][0]
    assert "systemctl reload offnet-server" in report["server_steps"][0]
    assert FAR_ID in report["server_steps"][1]


def test_a_row_that_takes_over_an_id_does_not_get_its_secret(provision):
    first = provision("name,id,gateway\nold,sip:a@b.example,yes\n", "--server", "hq.example")
    later = provision("name,id,gateway\nnew,sip:a@b.example,yes\n", keys_from=first)
    assert gateway_of(first, "old").secret != gateway_of(later, "new").secret


def test_new_groups_need_no_visit_but_a_new_host_does(provision, first, capsys):
    capsys.readouterr()
    later = provision(ROSTER.replace("2,fire", "2,medic"), "--json", keys_from=first)
    assert json.loads(capsys.readouterr().out)["cards_to_write"] == {}
    (medic,) = load(later / "far/offnet/offnet.toml").groups
    assert server_of(later).clients[1].groups == (gateway_of(first, "far").group_id(medic.place),)
    moved = provision(ROSTER, "--json", "--server", "new.example", keys_from=later)
    assert json.loads(capsys.readouterr().out)["cards_to_write"].keys() == {"base", "far"}
    assert gateway_of(moved, "far").authority == gateway_of(first, "far").authority
    assert server_of(moved).certificate != server_of(first).certificate


def test_what_was_added_to_the_servers_file_is_kept(provision, first):
    path, fire = first / "server.toml", server_of(first).groups[0].id
    text = path.read_text().replace("5062", "7000").replace('"chat"', '"prearranged"', 1)
    text += '[[group]]\nid = "sip:all@b.example"\nkind = "broadcast"\n'
    text += f'[[client]]\nid = "sip:desk@b.example"\nsecret = "{"s" * 16}"\n'
    path.write_text(f'{text}groups = ["{fire}", "sip:all@b.example"]\n')
    assert server_of(provision(ROSTER, keys_from=first))[1:] == server_of(first)[1:]


def test_the_server_can_be_given_up(provision, first, capsys):
    later = provision(ROSTER, "--server", "none", keys_from=first)
    assert not [*later.rglob("server.toml"), *later.rglob("gateway.toml")]
    told = capsys.readouterr().out
    assert "Stop the server on hq.example.org" in told
    assert "Write the card of base, far: for its gateway" in told


def test_any_radios_id_gives_a_sip_uri(provision):
    out = provision("name,id,gateway\na,Zug 1,yes\nb,sip:b@c.example,x\n", "--server", "hq")
    assert list(secrets_of(out)) == ["sip:a-gateway@offnet.invalid", "sip:b-gateway@c.example"]


@pytest.mark.parametrize(
    ("rows", "host", "error"),
    [
        (FAR + "far-gateway,1,medic,\n", "hq", "row 2: its gateway would be"),
        ("far,1,fire,10.0.0.1\n", "hq", "must be yes or no"),
        (FAR, "https://hq.example", "--server"),
        (FAR, "hq.example:99999", "the port must be"),
        (FAR, "0.0.0.0", "one machine's"),
    ],
)
def test_mistakes(provision, capsys, rows, host, error):
    provision(HEADER + rows, "--server", host, status=2)
    assert error in capsys.readouterr().err


def test_without_a_server_the_column_may_hold_a_routers_address(provision, capsys):
    provision(f"{HEADER}a,1,fire,10.0.0.1\n{FAR}")
    assert "no card is a gateway, since there is no --server" in capsys.readouterr().out


@pytest.fixture
def radio(first, tmp_path, monkeypatch):
    monkeypatch.setattr(boot, "find_spec", lambda _: True)
    return Radio(tmp_path / "root").write_card(first).start()


def test_the_secret_leaves_the_card_and_outlasts_reboots(first, radio):
    for _ in range(2):
        assert radio.start().holds(secrets_of(first)[BASE_ID]) == ["gateway.toml"]
        assert (radio.etc / "gateway.toml").stat().st_mode & (os.R_OK | os.W_OK) == 0
        assert not (radio.card / "problem.txt").exists()


@pytest.mark.parametrize("name", ["base", "chief"])
def test_a_card_that_no_longer_lists_it_removes_it(provision, first, radio, name):
    radio.write_card(first)  # its gateway.toml is on the card again, under the new files
    radio.write_card(provision(ROSTER.replace("yes", "no"), keys_from=first), name).start()
    assert radio.holds(secrets_of(first)[BASE_ID]) == []


def test_another_radio_does_not_inherit_it(first, radio):
    radio.write_card(first, "far")
    (radio.card / "gateway.toml").unlink()
    assert radio.start().holds(secrets_of(first)[BASE_ID]) == []
    assert "no gateway.toml of its own" in (radio.card / "problem.txt").read_text()


def test_the_card_tells_of_a_missing_package_and_a_stray_servers_file(first, radio, monkeypatch):
    monkeypatch.setattr(boot, "find_spec", lambda _: None)
    (radio.card / "server.toml").write_text((first / "server.toml").read_text())
    told = (radio.start().card / "problem.txt").read_text()
    assert "the package offnet-network" in told
    assert "server.toml holds every gateway's secret" in told
    assert not (radio.etc / "server.toml").exists()


@pytest.mark.parametrize(
    ("kind", "good", "bad", "error"),
    [
        ("server", '"chat"', '"caht"', 'did you mean "chat"'),
        ("server", ':20032"', '"', "address and control port"),
        ("server", 'groups = ["sip:', 'groups = ["sip:x', "no [[group]] has the id"),
        ("server", "far-gateway", "base-gateway", "given twice"),
        ("server", "BEGIN PRIVATE", "BEGIN", "must be a whole PEM key"),
        ("server", "\nhost =", "\nhots =", 'did you mean "host"'),
        ("server", "gateway = true", "listen = 1", "top of the file"),
        ("gateway", "CERTIFICATE-----\nM", "CERTIFICATE-----\n", "whole PEM certificate"),
        ("gateway", 'secret = "', 'secret = "! ', "16 to 64 letters"),
        ("gateway", 'secret = "', "secret = ", "line 3: not valid TOML"),
        ("gateway", 'id = "sip:', 'id = "', "must be a SIP URI"),
    ],
)
def test_check_names_the_fault_and_no_secret(first, tmp_path, capsys, kind, good, bad, error):
    text = (first / ("server.toml" if kind == "server" else "far/offnet/gateway.toml")).read_text()
    for content, status in (text, 0), (text.replace(good, bad), 2):
        (path := tmp_path / "file").write_text(content, "utf-16")
        assert main(["check", str(path)]) == status
    told = "".join(capsys.readouterr())
    assert told.count(f"as a {kind}.toml") == 2
    assert error in told
    assert secrets_of(first)[FAR_ID] not in told
    assert server_of(first).private_key.split("\n")[2] not in told
