"""A keyed group's keys, packet indices and replay state, all of which live in C."""

import errno
import os
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from offnet.daemon.core._native import ffi, lib
from offnet.daemon.core.values import Sender

_LOAD_ERRORS = {
    errno.ENOSYS: "this offnet was built without OpenSSL 3; install libssl-dev, then reinstall it",
    errno.ELIBACC: "OpenSSL's libcrypto.so.3 cannot be loaded; install libssl3",
    errno.ELIBBAD: "OpenSSL offers no AES-GCM or AES-CTR; check openssl.cnf, or reinstall libssl3",
}


class Verdicts(NamedTuple):
    """When the latest accepted packet arrived, and the latest that was not authentic."""

    accepted: float | None
    refused: float | None


class Protection:
    """Give it to one `Channel.protect` at a time. Without keys, nothing passes either way.

    Raises OSError, whose `strerror` names what to install, if OpenSSL cannot be used.
    """

    def __init__(self, *, private_call: bool) -> None:
        if code := -lib.on_protection_load():
            raise OSError(code, _LOAD_ERRORS[code])
        pointer = lib.on_protection_new(private_call, struct.unpack("5I", os.urandom(20)))
        if not pointer:
            raise MemoryError
        self._c = ffi.gc(pointer, lib.on_protection_free)

    def set_keys(
        self, keys: Sequence[tuple[Sender, bytes, bytes]], members: Iterable[Sender] = ()
    ) -> None:
        """Each key is (our own IDs, GMK, RAND). The first is for sending, and all are accepted.

        The keys of `members` are derived now, so that a flood cannot shut them out.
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
