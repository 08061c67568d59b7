"""Cursor-on-Target for ATAK. tests/slow/test_interop.py has another maker's parser read it."""

import json
import socket
import ssl
from xml.etree.ElementTree import fromstring

import pytest

from offnet.config import ConfigError
from offnet.config.keyfile import new_key
from offnet.config.web import new_settings, read_web, web_text
from offnet.post import certificate, cot
from tests.post.support import GROUP, Program
from tests.post.tak import ALPHA, FIX, alarm, status
from tests.post.test_exposure import OFFICE, add_office
from tests.support.keyed import write_keys
from tests.support.network import Namespace
from tests.support.waiting import PATIENCE, until

SETTINGS = new_settings()


def send(schedule, snapshot, now):
    due = schedule.due(list(cot.events(snapshot, None)), now)
    for event in due:
        schedule.sent(event, now)
    return [(event.kind, event.callsign) for event in due]


def test_a_position_goes_when_it_changes_and_is_repeated_with_its_age():
    schedule, moved = cot.DueEvents(), FIX | {"latitude": 48.2}
    assert send(schedule, status(), 0) == [(cot.UNIT, "alpha")]
    assert send(schedule, status(), 1) == []
    assert send(schedule, status(moved), 2) == send(schedule, status(moved), 32) != []
    assert send(schedule, status(moved | {"age": 720}), 33) == [(cot.UNIT, "alpha (12 min ago)")]


@pytest.mark.parametrize(
    ("state", "stands"),
    [
        ({"acknowledged": True}, True),
        ({"active": False}, True),
        ({"active": False, "lost": True, "acknowledged": True}, True),
        ({"active": False, "acknowledged": True}, False),
    ],
)
def test_an_emergency_stands_until_it_is_over_and_has_been_seen(state, stands):
    kinds = [event.kind for event in cot.events(status(alarms=[alarm(**state)]), None)]
    assert (cot.EMERGENCY in kinds) == stands


def test_a_cancellation_is_repeated_even_after_an_outage_and_yields_to_a_new_emergency():
    schedule, calm, raised = cot.DueEvents(), status(None), status(None, [alarm()])
    name = "alpha (no position)"
    assert send(schedule, raised, 0) == [(cot.EMERGENCY, name)]
    assert send(schedule, calm, 1) == [(cot.CANCELLATION, name)]
    assert send(schedule, raised, 2) == [(cot.EMERGENCY, name)]
    later = [each for now in range(3600, 3800) for each in send(schedule, calm, now)]
    assert later == cot.CANCELLATIONS * [(cot.CANCELLATION, name)]


def test_the_posts_own_alert_goes_before_a_crowd_which_then_follows():
    snapshot, schedule = status(alert={"age": 0, "received_by": []}), cot.DueEvents()
    snapshot["groups"][0]["roll"] = [{"id": f"r{n}", "position": FIX} for n in range(120)]
    rounds = [send(schedule, snapshot, now) for now in range(3)]
    assert rounds[0][0] == (cot.EMERGENCY, "post (no position)")
    assert list(map(len, rounds)) == [50, 50, 21]


def test_a_name_stays_text():
    (event,) = cot.events(status(names={ALPHA: '"/><a>\0\ud800田'}), None)
    callsign = fromstring(cot.to_xml(event, 0)).find("detail/contact").get("callsign")
    assert callsign == '"/><a>\\x00\\ud800田'


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ("", "interface: missing"),
        ('to = "tak.example:8089"', "an IP address and a port"),
        ('to = "tcp://239.2.3.1:6969"', "an IP address and a port"),
        ('to = "tcp://192.0.2.7:8087"\nauthority = "a.pem"', "only for TLS"),
        ('to = "tls://192.0.2.7:8089"\nprivate_key = "a.pem"', "needs certificate"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, lines, fault):
    (path := tmp_path / "web.toml").write_text(f"{web_text(SETTINGS)}[atak]\n{lines}")
    with pytest.raises(ConfigError, match=fault):
        read_web(str(path))


def test_provisioning_again_keeps_the_map_and_atak(tmp_path):
    atak = '\n[atak]\nto = "tls://[2001:db8::7]:8089"\nvideo = false\nauthority = "tak.pem"\n'
    text = f'{web_text(SETTINGS)}map = "hill.mbtiles"\n{atak}'
    (path := tmp_path / "web.toml").write_text(text)
    assert web_text(read_web(str(path)).relative_to(str(tmp_path))) == text


@pytest.fixture
def keyed(network, new_radio, short_path):
    group = GROUP | {"key_file": write_keys(short_path / "fire.key", new_key())}
    return lambda name, host=None, **keys: new_radio(
        name, group, host=host or network.host(), **keys
    ).start()


@pytest.fixture
def serve(own):
    def start(radio, table, *flags):
        radio.config.with_name("web.toml").write_text(f"{web_text(SETTINGS)}[atak]\n{table}")
        return own(Program(radio, "web", "--listen", "0.0.0.0:8580", *flags))

    return start


def test_phones_get_a_position_an_alert_its_end_and_the_video_link(network, keyed, serve, own):
    with (host := network.host()).entered():
        gpsd = own(socket.create_server(("127.0.0.1", 0)))
    post, alpha = keyed("post"), keyed("alpha", host, gpsd=gpsd.getsockname()[1])
    gpsd.settimeout(PATIENCE)
    fix = {"class": "TPV", "mode": 3, "lat": 48.1, "lon": 11.5}
    own(gpsd.accept()[0]).sendall(json.dumps(fix).encode() + b"\n")
    until(lambda: alpha.ask("status")["position"], "the fix")
    alpha.ask("alert")
    add_office(post.host, phone := own(Namespace()))
    with phone.entered():
        atak = own(socket.socket(type=socket.SOCK_DGRAM))
    atak.bind(("239.2.3.1", 6969))
    group = socket.inet_aton("239.2.3.1") + socket.inet_aton("198.51.100.2")
    atak.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
    atak.settimeout(PATIENCE)
    serve(post, 'interface = "office"', "--plain")
    latest = {}

    def gets(kind):
        while kind not in latest:
            event = fromstring(atak.recv(2000))
            latest[event.get("type")] = event
        return latest[kind]

    for kind in cot.EMERGENCY, cot.UNIT:
        assert float(gets(kind).find("point").get("lat")) == pytest.approx(48.1, abs=1e-4)
    link = gets(cot.VIDEO).find("detail/__video").get("url")
    assert link == f"rtsp://{OFFICE}:8582/{SETTINGS.watch}"
    alpha.ask("alert", action="cancel")
    assert gets(cot.CANCELLATION).get("uid") == gets(cot.EMERGENCY).get("uid")
    assert network.wire(6969) == []


@pytest.mark.parametrize("table", ['interface = "air0"', 'to = "udp://192.0.2.2:6969"'])
def test_a_keyed_post_sends_nothing_in_clear_on_the_radios_link(network, keyed, serve, table):
    post, _ = keyed("post"), network.host()
    post.ask("alert")
    web = serve(post, table, "--plain")
    assert "would cross the radios' link in clear" in web.process.stderr.readline()
    assert (web.stop(), network.wire(6969)) == ((0, ""), [])


def test_a_tak_server_is_reached_by_tls_and_again_after_it_hangs_up(
    network, keyed, serve, own, tmp_path
):
    post, host = keyed("post"), network.host()
    tak = certificate._issue(certificate._new_root([host.ipv4]), [host.ipv4])
    (tmp_path / "tak.pem").write_bytes(tak.root.pem)
    with host.entered():
        server = own(socket.create_server((host.ipv4, 8089)))
    server.settimeout(PATIENCE)
    post.ask("alert")
    web = serve(post, f'to = "tls://{host.ipv4}:8089"\nauthority = "{tmp_path}/tak.pem"', "--plain")

    def first_event(tls):
        (connection := server.accept()[0]).settimeout(PATIENCE)
        with tls.wrap_socket(connection, server_side=True) as secure:
            return secure.recv(9000)

    with pytest.raises((ssl.SSLError, ConnectionError)):
        first_event(certificate._issue(certificate._new_root([host.ipv4]), [host.ipv4]).tls)
    for _ in range(2):
        assert fromstring(first_event(tak.tls)).get("type") == cot.EMERGENCY
    assert "check authority and server_name" in web.stop()[1]
