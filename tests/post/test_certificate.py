"""The post's own authority, as OpenSSL judges it."""

import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509

from offnet.config.web import Listen, new_settings
from offnet.post import certificate
from offnet.post.certificate import Certificates, read_authorities

HOME, AWAY = "192.0.2.1", "198.51.100.1"
DAY = timedelta(days=1)


@pytest.fixture
def start(tmp_path):
    """start(address) is one run of a post."""
    return lambda host=HOME: Certificates(new_settings()._replace(listen=Listen(host)), tmp_path)


@pytest.fixture
def set_clock(monkeypatch):
    return lambda date: monkeypatch.setattr(certificate, "_now", lambda: date)


def handshake(server, installed, address=HOME):
    """The certificate that a strict client accepts, with the true date."""
    client = ssl.create_default_context(cadata=installed)
    client.verify_flags |= ssl.VERIFY_X509_STRICT
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    phone = client.wrap_bio(down, up, server_hostname=address)
    for end in 2 * [phone, server.wrap_bio(up, down, server_side=True)]:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return phone.getpeercert(binary_form=True)


def test_it_follows_apples_rules_and_outlasts_a_restart(start, tmp_path):
    installed = (post := start()).to_install(HOME)
    shown = handshake(post.tls(HOME), installed)
    assert handshake(start().tls(HOME), installed) == shown
    assert (tmp_path / certificate.FILE).stat().st_mode & 0o077 == 0
    parsed = x509.load_der_x509_certificate(shown)
    (purpose,) = parsed.extensions.get_extension_for_class(x509.ExtendedKeyUsage).value
    assert purpose == x509.oid.ExtendedKeyUsageOID.SERVER_AUTH
    assert parsed.signature_hash_algorithm.name == "sha256"
    assert certificate.LIFETIME <= 825 * DAY


def test_its_key_can_vouch_for_no_other_address_or_name(start, tmp_path, monkeypatch):
    installed = start().to_install(HOME)
    (authority,) = read_authorities(tmp_path)
    with pytest.raises(ssl.SSLError, match="permitted subtree"):
        handshake(certificate._issue(authority.root, ["192.0.2.2"]).tls, installed, "192.0.2.2")
    monkeypatch.setattr(certificate, "_NOWHERE", "bank.example")
    with pytest.raises(ssl.SSLError, match="permitted subtree"):
        handshake(certificate._issue(authority.root, [HOME]).tls, installed, "post.bank.example")


def test_a_new_address_gets_its_own_authority_and_the_old_one_is_kept(start):
    at_home, moved = start().to_install(HOME), start(AWAY)
    assert handshake(moved.tls(AWAY), moved.to_install(AWAY), AWAY)
    with pytest.raises(ssl.SSLError, match="unable to get local issuer"):  # which a user can pass
        handshake(moved.tls(AWAY), at_home, AWAY)
    assert handshake(start().tls(HOME), at_home)


def test_addresses_that_come_while_it_runs_are_served_and_do_not_pile_up(
    start, monkeypatch, tmp_path
):
    present = [("eth0", HOME)]
    monkeypatch.setattr(certificate, "addresses", lambda _: present)
    at_home = (post := start("0.0.0.0")).to_install(HOME)
    for address in (f"198.51.100.{n}" for n in range(1, 25)):
        present[1:] = [("wlan1", address)]
        assert handshake(post.tls(address), post.to_install(address), address)
    assert len(read_authorities(tmp_path)) == certificate.MAX_AUTHORITIES + 2
    assert handshake(post.tls(HOME), at_home)


@pytest.mark.parametrize("error", [-700, 80], ids=["behind", "ahead"])
def test_a_wrong_clock_issues_a_good_certificate(start, set_clock, monkeypatch, error):
    monkeypatch.setattr(certificate, "_EARLIEST", datetime(2000, 1, 1, tzinfo=UTC))
    set_clock(datetime.now(UTC) + error * DAY)
    assert handshake((post := start()).tls(HOME), post.to_install(HOME))


def test_a_clock_that_was_never_set_keeps_the_certificate(start, set_clock):
    shown = handshake((post := start()).tls(HOME), installed := post.to_install(HOME))
    set_clock(datetime(1970, 1, 1, tzinfo=UTC))
    assert handshake(start().tls(HOME), installed) == shown


@pytest.mark.parametrize("error", [-3000, 3000], ids=["expired", "not yet valid"])
def test_it_is_renewed_while_it_runs_with_no_new_authority(start, set_clock, monkeypatch, error):
    monkeypatch.setattr(certificate, "_EARLIEST", datetime(2000, 1, 1, tzinfo=UTC))
    set_clock(datetime.now(UTC) + error * DAY)
    installed = (post := start()).to_install(HOME)
    with pytest.raises(ssl.SSLError, match=r"expired|not yet valid"):
        handshake(post.tls(HOME), installed)
    set_clock(datetime.now(UTC))
    assert handshake(post.tls(HOME), installed) == handshake(start().tls(HOME), installed)


@pytest.mark.parametrize("fault", ["is damaged", "cannot be written"])
def test_a_bad_disk_does_not_stop_the_post(start, tmp_path, capsys, fault):
    if fault == "is damaged":
        (tmp_path / certificate.FILE).write_bytes(b"-----BEGIN \xff")
    else:
        tmp_path.rmdir()
    assert handshake((post := start()).tls(HOME), post.to_install(HOME))
    assert fault in capsys.readouterr().err
