"""A fleet's update as signed pieces, and the announcements by which radios pass it on.

An update's file is its pieces, one after the other. Their payloads, joined, are blocks that each
follow their length: the radios' public keys, a sealed box for each radio, and then the sealed texts
that several radios share. docs/reference/security.md gives the reasons.
"""

import hmac
import json
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from struct import Struct
from typing import NamedTuple

from offnet.wire import openssl
from offnet.wire.codec import MalformedError
from offnet.wire.openssl import PUBLIC_KEY, SECRET, SIGNATURE

FILE = "update.offnet"
PORT = 20040
MAX_PIECES, PAYLOAD = 1024, 1024
CHALLENGE = 8  # octets

# Each signed thing begins with a mark of its own, so that none can pass for another.
_PIECE_MARK, _ANNOUNCEMENT_MARK, _CERTIFICATE_MARK = b"OFU1", b"OFA1", b"OFC1"
_PIECE = Struct("!4sIQHH")
_ANNOUNCEMENT = Struct(f"!4sIQ?{PUBLIC_KEY}s{SIGNATURE}s{CHALLENGE}s{CHALLENGE}s4s")
_CERTIFICATE = Struct(f"!4sIQ{PUBLIC_KEY}s")
PIECE_SIZE = _PIECE.size + PAYLOAD + SIGNATURE

Files = Mapping[str, Sequence[str]]
"""A radio's files by name. Each is in parts, so that a part which radios share is sent once."""


class Version(NamedTuple):
    revision: int
    made: int = 0  # Unix nanoseconds. It orders two that were made from one folder


class Piece(NamedTuple):
    version: Version
    number: int
    total: int
    data: bytes  # the whole datagram


class VersionAnnouncement(NamedTuple):
    """A radio's whole state. With `answers`, it asks the radio that drew that challenge."""

    version: Version
    has_switched: bool  # to that version's keys
    sender: bytes  # its public key
    certificate: bytes
    challenge: bytes
    answers: bytes
    nonce: bytes
    held: int  # a bit for each piece that it has of the version that it asks for


class Opened(NamedTuple):
    """What one radio can read of an update."""

    version: Version
    pieces: Sequence[bytes]
    members: frozenset[bytes]  # their public keys
    certificate: bytes
    files: dict[str, str]  # empty if this radio has been removed


def _derive(secret: bytes, purpose: bytes) -> bytes:
    return hmac.digest(secret, purpose, "sha256")


def public_key(secret: bytes) -> bytes:
    return openssl.public_key(_derive(secret, b"signing"))


def _sign(secret: bytes, data: bytes) -> bytes:
    return openssl.sign(_derive(secret, b"signing"), data)


@lru_cache(16)  # a radio's certificate comes again and again
def _is_signed(key: bytes, data: bytes) -> bool:
    return openssl.verify(key, data[-SIGNATURE:], data[:-SIGNATURE])


def address(fleet: bytes) -> str:
    """In the organisation's scope (RFC 2365), apart from the groups' addresses."""
    return f"239.194.{fleet[0]}.{fleet[1]}"


def make(
    fleet_secret: bytes,
    version: Version,
    radios: Mapping[bytes, Files],
    random: Callable[[int], bytes],
) -> bytes:
    """`radios` are by their secrets. Raises `ValueError` if it is too large."""

    def seal(key: bytes, text: str) -> bytes:
        return openssl.seal(key, random(openssl.NONCE), zlib.compress(text.encode()))

    users: dict[str, set[bytes]] = {}
    for secret, files in radios.items():
        for part in (part for parts in files.values() for part in parts):
            users.setdefault(part, set()).add(secret)
    common = (part for part, secrets in users.items() if len(secrets) > 1)
    shared = {part: (number, random(SECRET).hex()) for number, part in enumerate(common)}
    blocks = [b"".join(map(public_key, radios))]
    for secret, files in radios.items():
        certified = _CERTIFICATE.pack(_CERTIFICATE_MARK, *version, public_key(secret))
        box = {name: [shared.get(part, part) for part in parts] for name, parts in files.items()}
        sealed = seal(_derive(secret, b"sealing"), json.dumps(box))
        blocks.append(_sign(fleet_secret, certified) + sealed)
    for part, (_, key) in shared.items():
        blocks.append(seal(bytes.fromhex(key), part))
    body = b"".join(len(block).to_bytes(4) + block for block in blocks)
    payloads = [
        body[at : at + PAYLOAD].ljust(PAYLOAD, b"\0") for at in range(0, len(body), PAYLOAD)
    ]
    if len(payloads) > MAX_PIECES:
        raise ValueError(f"it would have {len(payloads)} KiB, and may have {MAX_PIECES}")
    pieces = (
        _PIECE.pack(_PIECE_MARK, *version, number, len(payloads)) + payload
        for number, payload in enumerate(payloads)
    )
    return b"".join(piece + _sign(fleet_secret, piece) for piece in pieces)


def split(file: bytes) -> list[Piece]:
    """The pieces of a whole file, with their signatures unchecked."""
    found = [read_piece(file[at : at + PIECE_SIZE]) for at in range(0, len(file), PIECE_SIZE)]
    pieces = [piece for piece in found if piece]
    if not (found and found[0]):
        raise MalformedError("this is no update from `offnet provision`")
    first = pieces[0]
    if [piece[:3] for piece in pieces] != [
        (first.version, n, first.total) for n in range(first.total)
    ]:
        raise MalformedError("the update is damaged or cut short; copy it again")
    return pieces


def read_piece(data: bytes) -> Piece | None:
    """All have one size, so a flood of forged ones costs more air than it does time to check."""
    if len(data) != PIECE_SIZE:
        return None
    mark, revision, made, number, total = _PIECE.unpack_from(data)
    is_valid = mark == _PIECE_MARK and number < total <= MAX_PIECES
    return Piece(Version(revision, made), number, total, data) if is_valid else None


def is_authentic(fleet: bytes, piece: Piece) -> bool:
    return _is_signed(fleet, piece.data)


def open_for(secret: bytes, version: Version, pieces: Sequence[bytes]) -> Opened:
    """`pieces` are authentic, and in order."""
    keys, *blocks = _blocks(b"".join(piece[_PIECE.size : -SIGNATURE] for piece in pieces))
    members = [keys[at : at + PUBLIC_KEY] for at in range(0, len(keys), PUBLIC_KEY)]
    if (own := public_key(secret)) not in members:
        return Opened(version, pieces, frozenset(), bytes(SIGNATURE), {})

    def unseal(key: bytes, sealed: bytes) -> str:
        return zlib.decompress(openssl.unseal(key, sealed)).decode()

    def text(part: str | tuple[int, str]) -> str:
        if isinstance(part, str):
            return part
        return unseal(bytes.fromhex(part[1]), blocks[len(members) + part[0]])

    block = blocks[members.index(own)]
    box = json.loads(unseal(_derive(secret, b"sealing"), block[SIGNATURE:]))
    files = {name: "".join(map(text, parts)) for name, parts in box.items()}
    return Opened(version, pieces, frozenset(members), block[:SIGNATURE], files)


def _blocks(body: bytes) -> Iterator[bytes]:
    at = 0
    while size := int.from_bytes(body[at : at + 4]):
        yield body[at + 4 : (at := at + 4 + size)]


def write_announcement(secret: bytes, said: VersionAnnouncement) -> bytes:
    data = _ANNOUNCEMENT.pack(_ANNOUNCEMENT_MARK, *said.version, *islice(said, 1, len(said) - 1))
    data += said.held.to_bytes((said.held.bit_length() + 7) // 8, "little")
    return data + _sign(secret, data)


def read_announcement(data: bytes) -> VersionAnnouncement | None:
    """With its signatures unchecked."""
    held = data[_ANNOUNCEMENT.size : -SIGNATURE]
    if len(data) < _ANNOUNCEMENT.size + SIGNATURE or len(held) > MAX_PIECES // 8:
        return None
    mark, revision, made, *rest = _ANNOUNCEMENT.unpack_from(data)
    said = VersionAnnouncement._make(
        (Version(revision, made), *rest, int.from_bytes(held, "little"))
    )
    return said if mark == _ANNOUNCEMENT_MARK else None


def is_from_sender(said: VersionAnnouncement, data: bytes) -> bool:
    return _is_signed(said.sender, data)


def is_certified(fleet: bytes, said: VersionAnnouncement) -> bool:
    """Whether the version that it claims exists, and lists its sender."""
    certified = _CERTIFICATE.pack(_CERTIFICATE_MARK, *said.version, said.sender)
    return _is_signed(fleet, certified + said.certificate)
