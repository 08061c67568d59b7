"""The fleet's own certificate authority, by which a gateway knows its server.

A Pi has no clock that runs while it is off, so these certificates are valid at any date.
"""

from contextlib import suppress
from datetime import UTC, datetime
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID

from offnet.config.files import ConfigError, read_text

FILE = "authority.pem"  # in the output of `offnet provision`, and nowhere else

_ALWAYS = datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
_MAX_COMMON_NAME = 64  # RFC 5280


class Certified(NamedTuple):
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @property
    def certificate_text(self) -> str:
        return self.certificate.public_bytes(serialization.Encoding.PEM).decode()

    @property
    def key_text(self) -> str:
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        return self.key.private_bytes(*form, serialization.NoEncryption()).decode()


def new_authority() -> Certified:
    return _certify("offnet fleet authority", None, [])


def read_authority(out: Path | None) -> Certified | None:
    if not (out and (path := out / FILE).exists()):
        return None
    data = read_text(str(path), secret=True).encode()
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):
        certificate = x509.load_pem_x509_certificate(data)
        key = serialization.load_pem_private_key(data, None)
        if isinstance(key, ec.EllipticCurvePrivateKey):
            return Certified(certificate, key)
    fix = "restore it, or delete it and then rewrite every gateway's card"
    raise ConfigError(str(path), f"is damaged; {fix}")


def issue(authority: Certified, host: str) -> Certified:
    """A server's. Sofia-SIP finds an IP address only in the common name."""
    try:
        name: x509.GeneralName = x509.IPAddress(ip_address(host))
    except ValueError:
        name = x509.DNSName(host)
    extensions = [
        x509.SubjectAlternativeName([name]),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key()),
    ]
    common_name = host if len(host) <= _MAX_COMMON_NAME else "offnet server"
    return _certify(common_name, authority, extensions)


def _certify(
    common_name: str, issuer: Certified | None, extensions: list[x509.ExtensionType]
) -> Certified:
    """With no issuer, it is an authority."""
    key, is_authority = ec.generate_private_key(ec.SECP256R1()), issuer is None
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])
    signer = issuer.certificate.subject if issuer else subject
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        **dict.fromkeys(("content_commitment", "key_encipherment", "data_encipherment"), False),
        **dict.fromkeys(("key_agreement", "encipher_only", "decipher_only"), False),
    )
    public, serial = key.public_key(), x509.random_serial_number()
    builder = (
        x509.CertificateBuilder(signer, subject, public, serial, *_ALWAYS)
        .add_extension(x509.BasicConstraints(is_authority, None if issuer else 0), critical=True)
        .add_extension(usage, critical=True)
    )
    for extension in (x509.SubjectKeyIdentifier.from_public_key(public), *extensions):
        builder = builder.add_extension(extension, critical=False)
    return Certified(builder.sign(issuer.key if issuer else key, hashes.SHA256()), key)
