"""From a shared key to one sender's SRTP master key."""

from offnet.security.key import PURPOSE_SHIFT, Key

# MCVideo's crypto session IDs (TS 33.180 table E.1.3-1).
CS_CALLER = 2
CS_CALLEE = 3
CS_GROUP = 5

_FC_USER_SALT = b"\x50"
_TEK, _SALT = 0x2AD01C64, 0x39A2C14B  # RFC 3830 section 4.1.3


def guk_id(key: Key, user_id: str) -> int:
    """The key's ID under that user's salt (TS 33.180 F.1.3)."""
    user = user_id.encode()
    digest = _hmac(key.gmk, _FC_USER_SALT + user + len(user).to_bytes(2))
    return key.gmk_id ^ int.from_bytes(digest[-4:]) % (1 << PURPOSE_SHIFT)


def master(key: Key, csb_id: int, cs_id: int) -> tuple[bytes, bytes]:
    """The master key and salt. `csb_id` is the sender's GUK-ID, or a private call's key ID."""

    def prf(constant: int) -> bytes:  # RFC 3830 section 4.1.2: one round is enough
        label = constant.to_bytes(4) + cs_id.to_bytes(1) + csb_id.to_bytes(4) + key.rand
        return _hmac(key.gmk, _hmac(key.gmk, label) + label)

    return prf(_TEK)[:16], prf(_SALT)[:12]


def _hmac(key: bytes, data: bytes) -> bytes:
    import hmac  # it maps OpenSSL, which a radio with no key need not pay for

    return hmac.digest(key, data, "sha256")
