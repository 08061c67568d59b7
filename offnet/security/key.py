"""A group's GMK, or a private call's PCK, with the two values that travel with it."""

import os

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


def new_key(*, private: bool = False) -> Key:
    """From the kernel's generator. A private call's ID has the purpose 1, and a group's 0."""
    number = int.from_bytes(os.urandom(4)) % (1 << PURPOSE_SHIFT)
    return Key(os.urandom(KEY_OCTETS), private << PURPOSE_SHIFT | number, os.urandom(KEY_OCTETS))
