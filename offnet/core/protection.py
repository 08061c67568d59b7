"""A keyed group's keys, packet indices and replay state, all of which live in C."""

import errno
import os
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from offnet.core._native import ffi, lib
from offnet.core.events import Sender

_LACKS = {
    errno.ENOSYS: "this offnet was built without libsrtp2; install libsrtp2-dev, then reinstall it",
    errno.ELIBACC: "libsrtp2 or libcrypto cannot be loaded; install libsrtp2-1 and libssl3",
    errno.ELIBBAD: "this libsrtp2 has no working AES-GCM; install Debian's libsrtp2-1",
}


class Verdicts(NamedTuple):
    """When the latest packet of each kind arrived."""

    accepted: float | None
    refused: float | None


class Protection:
    """Give it to one `Channel.protect` at a time. Without keys, nothing passes either way.

    Raises OSError, whose `strerror` names what to install, if libsrtp2 cannot be used.
    """

    def __init__(self, *, private_call: bool) -> None:
        if code := -lib.on_protection_load():
            raise OSError(code, _LACKS[code])
        pointer = lib.on_protection_new(private_call, struct.unpack("4I", os.urandom(16)))
        if not pointer:
            raise MemoryError
        self._c = ffi.gc(pointer, lib.on_protection_free)

    def set_keys(
        self, keys: Sequence[tuple[Sender, bytes, bytes]], members: Iterable[Sender] = ()
    ) -> None:
        """Each key is (ourselves under it, GMK, RAND). The first seals, and all are accepted.

        The keys of `members` are derived now, so that no flood can keep them from being tried.
        """
        if len(keys) > lib.ON_MAX_KEYS:
            raise ValueError(f"{len(keys)} keys are more than {lib.ON_MAX_KEYS}")
        ring = [
            (*us, len(secret), len(rand), list(secret), list(rand)) for us, secret, rand in keys
        ]
        lib.on_protection_keys(self._c, ffi.new("struct on_key[]", ring), len(ring))
        for member in members:
            lib.on_protection_expect(self._c, member)

    @property
    def verdicts(self) -> Verdicts:
        times = lib.on_protection_verdicts(self._c)
        return Verdicts(times.accepted / 1e9 or None, times.refused / 1e9 or None)
