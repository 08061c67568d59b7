"""A group's or a call's key, and what TS 33.180 derives from it."""

MAX_KEYS = 4  # that a group accepts at once
KEY_OCTETS = 16  # of a GMK, and of a RAND
PURPOSE_SHIFT = 28  # the top four bits of an ID give its purpose (TS 33.180 annex G)


class Key:
    """Shows only its ID. It is no tuple or dataclass, so no serialiser can spill it."""

    __slots__ = ("_values",)

    def __init__(self, gmk: bytes, gmk_id: int, rand: bytes) -> None:
        self._values = gmk, gmk_id, rand

    @property
    def gmk(self) -> bytes:
        return self._values[0]

    @property
    def gmk_id(self) -> int:
        return self._values[1]

    @property
    def rand(self) -> bytes:
        return self._values[2]

    @property
    def secret(self) -> bytes:
        """A fleet's key and a radio's own are stored in the same form, as 256 bits."""
        return self.gmk + self.rand

    @property
    def private(self) -> bool:
        """Whether its ID says that it is a PCK."""
        return self.gmk_id >> PURPOSE_SHIFT == 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Key) and self._values == other._values

    def __hash__(self) -> int:
        return hash(self.gmk_id)

    def __str__(self) -> str:
        return f"{self.gmk_id:08x}"

    def __repr__(self) -> str:
        return f"<Key {self}>"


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
