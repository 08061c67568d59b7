"""The certificates for HTTPS, without which browsers refuse the microphone.

The post issues its own from an authority that a phone can install. An authority can vouch only for
the addresses that the post had when it was made, so a new address gets a new authority. To a phone
that has only the old one, that is an unknown issuer: a warning which its user can pass.
"""

import os
import re
import secrets
import ssl
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID

from offnet.config import ConfigError, storage
from offnet.config.web import WebSettings
from offnet.media.connection import warn
from offnet.post.links import addresses

FILE = "web-authorities.pem"
MAX_AUTHORITIES = 16  # for addresses that the post no longer has

LIFETIME = timedelta(days=820)  # Apple's limit is 825
BACKDATED = timedelta(days=90)  # a radio's clock is more often behind than ahead
RENEWED_AFTER = timedelta(days=365)

_ALWAYS = datetime(2020, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
_EARLIEST = datetime(2026, 1, 1, tzinfo=UTC)  # a clock that is before this was never set
_NOWHERE = "offnet.invalid"  # a kind of name that has no constraint would be free
_PEM = serialization.Encoding.PEM
_BLOCK = r"(-----BEGIN [A-Z ]+-----\n[^-]+-----END [A-Z ]+-----\n)"


class KeyPair(NamedTuple):
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @property
    def pem(self) -> bytes:
        form, unlocked = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        return self.certificate.public_bytes(_PEM) + self.key.private_bytes(_PEM, form, unlocked)


class Authority:
    """With the one certificate that it has issued, for all of its addresses."""

    def __init__(self, root: KeyPair, server: KeyPair) -> None:
        self.root, self.server, self.tls = root, server, ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        names = server.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        self.addresses = set(map(str, names.value.get_values_for_type(x509.IPAddress)))
        with open(os.memfd_create("certificate"), "wb", buffering=0) as file:  # ssl needs a path
            file.write(server.pem)
            self.tls.load_cert_chain(f"/proc/self/fd/{file.fileno()}")

    @property
    def fingerprint(self) -> str:
        return self.root.certificate.fingerprint(hashes.SHA256()).hex(":").upper()

    @property
    def is_due(self) -> bool:
        """Also when the clock has gone back, since it may have been ahead before."""
        now, certificate = _now(), self.server.certificate
        # Debian 12's cryptography has only the second.
        start = getattr(certificate, "not_valid_before_utc", None) or certificate.not_valid_before
        age = now - start.replace(tzinfo=UTC)
        return now > _EARLIEST and not timedelta() <= age < BACKDATED + RENEWED_AFTER


class Certificates:
    """The user's own certificate, or else those that are kept in `folder`."""

    def __init__(self, settings: WebSettings, folder: Path) -> None:
        self._settings, self._path = settings, folder / FILE
        self._users = _load(settings.certificate, settings) if settings.certificate else None
        self._authorities: list[Authority] = []
        if not self._users:
            try:
                self._authorities = read_authorities(folder)
            except ConfigError as error:
                warn(f"{error}. Phones must install the new authority")
            self._renew()

    def tls(self, address: str) -> ssl.SSLContext:
        """For a connection to this address of the post."""
        return self._users or self._authority(address).tls

    def to_install(self, address: str) -> bytes | None:
        if self._users:
            return None
        return self._authority(address).root.certificate.public_bytes(serialization.Encoding.DER)

    def _authority(self, address: str) -> Authority:
        if not (found := self._find(address)) or found.is_due:
            self._renew()
        return self._find(address) or self._authorities[-1]

    def _find(self, address: str) -> Authority | None:
        return next((each for each in self._authorities if _bare(address) in each.addresses), None)

    def _renew(self) -> None:
        before, present = self._authorities, own_addresses(self._settings)
        gone = [each for each in before if not each.addresses & present]
        self._authorities = [
            _issue(each.root, each.addresses) if each.is_due else each
            for each in before
            if each not in gone[:-MAX_AUTHORITIES]
        ]
        if new := [address for address in present if not self._find(address)]:
            self._authorities.append(_issue(_new_root(new), new))
        if self._authorities != before:
            self._store()

    def _store(self) -> None:
        text = b"".join(each.root.pem + each.server.pem for each in self._authorities).decode()
        try:
            (storage.rewrite if self._path.exists() else storage.create)(self._path, text)
        except OSError as error:
            why = f"cannot be written: {error.strerror}"
            warn(f"{self._path}: {why}. After a restart, phones may warn of the certificate again")


def own_addresses(settings: WebSettings) -> set[str]:
    host = settings.listen.host
    if not ip_address(host).is_unspecified:
        return {_bare(host)}
    awaited = [str(settings.network.address.ip)] if settings.network else []
    loopback = "::1" if ":" in host else "127.0.0.1"
    return {loopback, *awaited, *(_bare(address) for _, address in addresses(host))}


def read_authorities(folder: Path) -> list[Authority]:
    """The oldest first. Raises `ConfigError`."""
    try:
        with suppress(FileNotFoundError):
            blocks = re.findall(_BLOCK * 4, (folder / FILE).read_text("ascii"))
            if not blocks:
                raise ValueError
            return [Authority(_parse(*each[:2]), _parse(*each[2:])) for each in blocks]
    except (ValueError, TypeError, ssl.SSLError, x509.ExtensionNotFound):
        raise ConfigError(str(folder / FILE), "is damaged") from None
    except OSError as error:
        raise ConfigError(str(folder / FILE), f"cannot be read: {error.strerror}") from None
    return []


def _parse(certificate: str, private_key: str) -> KeyPair:
    key = serialization.load_pem_private_key(private_key.encode(), None)
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise TypeError
    return KeyPair(x509.load_pem_x509_certificate(certificate.encode()), key)


def _load(path: str, settings: WebSettings) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    load_own(context, path, settings.private_key)
    return context


def load_own(context: ssl.SSLContext, certificate: str, private_key: str | None) -> None:
    """A certificate that the user has named. Raises `ConfigError`."""
    try:
        context.load_cert_chain(certificate, private_key, password="")
    except ssl.SSLError:
        problem = "must be a PEM certificate, with a private key that fits it and has no password"
        raise ConfigError(certificate, problem) from None
    except OSError as error:
        raise ConfigError(certificate, f"cannot be used, or its key: {error.strerror}") from None


def _new_root(hosts: Collection[str]) -> KeyPair:
    """Its dates are fixed, so that no clock matters."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = _name(f"offnet command post {secrets.token_hex(4)}")  # a phone may hold several
    permitted: list[x509.GeneralName] = [x509.IPAddress(ip_network(host)) for host in sorted(hosts)]
    permitted += x509.DNSName(_NOWHERE), x509.RFC822Name(_NOWHERE)
    builder = (
        _builder(name, name, key, _ALWAYS, is_authority=True)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(x509.NameConstraints(permitted, None), critical=True)
    )
    return KeyPair(builder.sign(key, hashes.SHA256()), key)


def _issue(root: KeyPair, hosts: Collection[str]) -> Authority:
    if (now := _now()) <= _EARLIEST:  # the best guess is the date of this program
        now = max(_EARLIEST, datetime.fromtimestamp(os.path.getmtime(__file__), UTC))
    key, host_name = ec.generate_private_key(ec.SECP256R1()), f"post.{_NOWHERE}"
    dates = now - BACKDATED, now - BACKDATED + LIFETIME
    names = [x509.DNSName(host_name), *(x509.IPAddress(ip_address(host)) for host in sorted(hosts))]
    issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(root.key.public_key())
    builder = (
        _builder(root.certificate.subject, _name(host_name), key, dates, is_authority=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(issuer, critical=False)
    )
    return Authority(root, KeyPair(builder.sign(root.key, hashes.SHA256()), key))


def _builder(
    issuer: x509.Name,
    subject: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    dates: tuple[datetime, datetime],
    *,
    is_authority: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        encipher_only=False,
        decipher_only=False,
    )
    public, serial = key.public_key(), x509.random_serial_number()
    purpose = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH])
    return (
        x509.CertificateBuilder(issuer, subject, public, serial, *dates)
        .add_extension(usage, critical=True)
        .add_extension(purpose, critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def _bare(address: str) -> str:
    """Without the interface that follows a link-local address."""
    return address.partition("%")[0]


def _now() -> datetime:
    return datetime.now(UTC)
