"""Ed25519 and AES-256-GCM from OpenSSL. The package `cryptography` is too large for the daemon."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_int, c_size_t, c_void_p, create_string_buffer
from functools import cache

PUBLIC_KEY, SIGNATURE, SECRET = 32, 64, 32  # octets

NONCE, _TAG = 12, 16
_ED25519, _GET_TAG, _SET_TAG = 1087, 0x10, 0x11  # from <openssl/evp.h>
_RETURN_POINTERS = (
    *("EVP_PKEY_new_raw_private_key", "EVP_PKEY_new_raw_public_key"),
    *("EVP_MD_CTX_new", "EVP_CIPHER_CTX_new", "EVP_aes_256_gcm"),
)


class _Pointer(c_void_p):
    """As a result, a subclass stays a pointer, where `c_void_p` would become an int."""


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL("libcrypto.so.3")
    for name in _RETURN_POINTERS:
        getattr(library, name).restype = _Pointer
    return library


def _check(result: object) -> None:
    if not result or (isinstance(result, int) and result < 0):
        raise OSError("OpenSSL has failed")


@contextmanager
def _signing(key: bytes, *, is_secret: bool) -> Iterator[tuple[_Pointer, _Pointer]]:
    lib = _library()
    new = lib.EVP_PKEY_new_raw_private_key if is_secret else lib.EVP_PKEY_new_raw_public_key
    pkey, context = new(_ED25519, None, key, c_size_t(len(key))), lib.EVP_MD_CTX_new()
    try:
        _check(pkey and context)
        yield pkey, context
    finally:
        lib.EVP_MD_CTX_free(context)
        lib.EVP_PKEY_free(pkey)
        lib.ERR_clear_error()


def public_key(secret: bytes) -> bytes:
    key, size = create_string_buffer(PUBLIC_KEY), c_size_t(PUBLIC_KEY)
    with _signing(secret, is_secret=True) as (pkey, _):
        _check(_library().EVP_PKEY_get_raw_public_key(pkey, key, byref(size)))
    return key.raw


def sign(secret: bytes, data: bytes) -> bytes:
    lib, signature, size = _library(), create_string_buffer(SIGNATURE), c_size_t(SIGNATURE)
    with _signing(secret, is_secret=True) as (pkey, context):
        _check(lib.EVP_DigestSignInit(context, None, None, None, pkey))
        _check(lib.EVP_DigestSign(context, signature, byref(size), data, c_size_t(len(data))))
    return signature.raw


def verify(key: bytes, signature: bytes, data: bytes) -> bool:
    lib = _library()
    with _signing(key, is_secret=False) as (pkey, context):
        _check(lib.EVP_DigestVerifyInit(context, None, None, None, pkey))
        sizes = c_size_t(len(signature)), c_size_t(len(data))
        return bool(lib.EVP_DigestVerify(context, signature, sizes[0], data, sizes[1]) == 1)


def seal(key: bytes, nonce: bytes, data: bytes) -> bytes:
    """The nonce, the ciphertext and the tag."""
    return nonce + _gcm(key, nonce, data, None)


def unseal(key: bytes, sealed: bytes) -> bytes:
    """Raises `ValueError` if it was altered, or is under another key."""
    return _gcm(key, sealed[:NONCE], sealed[NONCE:-_TAG], sealed[-_TAG:])


def _gcm(key: bytes, nonce: bytes, data: bytes, tag: bytes | None) -> bytes:
    if (len(key), len(nonce)) != (SECRET, NONCE) or (tag is not None and len(tag) != _TAG):
        raise ValueError("it is cut short")
    lib, out, size = _library(), create_string_buffer(len(data) + _TAG), c_int()
    _check(context := lib.EVP_CIPHER_CTX_new())
    try:
        _check(lib.EVP_CipherInit_ex(context, lib.EVP_aes_256_gcm(), None, key, nonce, tag is None))
        _check(lib.EVP_CipherUpdate(context, out, byref(size), data, len(data)))
        end = byref(out, len(data))
        if tag is None:
            _check(lib.EVP_CipherFinal_ex(context, end, byref(size)))
            _check(lib.EVP_CIPHER_CTX_ctrl(context, _GET_TAG, _TAG, end))
            return out.raw
        _check(lib.EVP_CIPHER_CTX_ctrl(context, _SET_TAG, _TAG, tag))
        if lib.EVP_CipherFinal_ex(context, end, byref(size)) != 1:
            raise ValueError("it is not authentic")
        return out.raw[: len(data)]
    finally:
        lib.EVP_CIPHER_CTX_free(context)
        lib.ERR_clear_error()
