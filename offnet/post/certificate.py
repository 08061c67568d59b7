"""The certificate for HTTPS, without which browsers refuse the microphone."""

import ssl
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from offnet.config import ConfigError, storage
from offnet.config.web import WebSettings

FILE = "web.pem"


def tls_context(settings: WebSettings, folder: Path) -> ssl.SSLContext:
    """With the user's certificate, or else one that is made in `folder` at the first start."""
    path = settings.certificate or str(folder / FILE)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        if not (settings.certificate or Path(path).exists()):
            storage.create(Path(path), _self_signed())
        context.load_cert_chain(path, settings.private_key, password="")
    except ssl.SSLError:
        problem = "must be a PEM certificate, with a private key that fits it and has no password"
        raise ConfigError(path, problem) from None
    except OSError as error:
        raise ConfigError(path, f"cannot be used, or its key: {error.strerror}") from None
    return context


def _self_signed() -> str:
    """The dates are fixed, since a radio's clock may be years out."""
    key, pem = ec.generate_private_key(ec.SECP256R1()), serialization.Encoding.PEM
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "offnet")])
    dates = datetime(2025, 1, 1, tzinfo=UTC), datetime(2049, 1, 1, tzinfo=UTC)
    serial, form = x509.random_serial_number(), serialization.PrivateFormat.PKCS8
    builder = x509.CertificateBuilder(name, name, key.public_key(), serial, *dates)
    private = key.private_bytes(pem, form, serialization.NoEncryption())
    return (builder.sign(key, hashes.SHA256()).public_bytes(pem) + private).decode()
