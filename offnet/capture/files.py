"""The frames of a pcap or pcapng file.

Scapy's readers end quietly at damage, and whoever reads a capture must be told of it.
"""

import gzip
import zlib
from collections.abc import Callable, Iterator
from io import BufferedReader, RawIOBase
from struct import error as struct_error
from struct import pack, unpack, unpack_from
from typing import NamedTuple

MAX_BLOCK = 16 << 20
"""A longer record or block is taken as damage, and so is never read into memory."""
MAX_PACKING = 200
"""How many times its size a gzipped file may unpack to. Packets full of zeros reach about 100."""
_FREE = 512 << 10  # octets that any file may unpack to
_LEAST_READ = 64  # octets that a read counts as, because an empty packet takes time too

_SECTION = b"\n\r\r\n"
_INTERFACE, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 3, 6
_RESOLUTION, _OFFSET = 9, 14
_YEAR_9999 = 253_370_764_800
_PCAP = {
    pack(order + "I", magic): (order, ticks)
    for magic, ticks in ((0xA1B2C3D4, 10**6), (0xA1B23C4D, 10**9))
    for order in "<>"
}
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_COMPRESSORS = {b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4", b"\xfd7zX": "xz"}

_Read = Callable[[int], bytes]


class NotACaptureError(Exception):
    """The file does not begin as a capture."""


class TooPackedError(NotACaptureError):
    """The file unpacks to far more than a capture of its size."""


class DamageError(Exception):
    """The file cannot be read beyond the frames already given."""


class CapturedFrame(NamedTuple):
    time: float
    interface: int
    link_type: int
    data: bytes


class _Interface(NamedTuple):
    link_type: int
    ticks: int  # in a second
    offset: int  # seconds


class _Packed(RawIOBase):
    """Counts the octets that gzip takes from a file."""

    def __init__(self, file: BufferedReader) -> None:
        self._file = file
        self.taken = 0

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(min(size, 1024))  # what gzip reads ahead would count too early
        self.taken += len(data)
        return data


def _unpacking(file: BufferedReader) -> _Read:
    packed, unpacked = _Packed(file), 0
    source = gzip.GzipFile(fileobj=packed, mode="rb")

    def read(size: int) -> bytes:
        nonlocal unpacked
        data = bytearray()
        # read1, because a plain read throws away what it has unpacked when it meets a cut.
        while len(data) < size and (more := source.read1(size - len(data))):
            data += more
        unpacked += max(len(data), _LEAST_READ)
        if unpacked > _FREE + MAX_PACKING * packed.taken:
            raise TooPackedError(
                f"unpacks to over {MAX_PACKING} times its size, which is the limit; "
                "if it really is a capture, unpack it first with `gzip -d`"
            )
        return bytes(data)

    return read


def read_frames(file: BufferedReader) -> Iterator[CapturedFrame]:
    """The frames in the file's order. It never seeks, so a pipe will do."""
    read = _unpacking(file) if file.peek(2)[:2] == b"\x1f\x8b" else file.read
    try:
        magic = read(4)
        if magic == _SECTION:
            yield from _pcapng(read)
        elif magic in _PCAP:
            yield from _pcap(read, *_PCAP[magic])
        elif tool := _COMPRESSORS.get(magic):
            raise NotACaptureError(f"is compressed with {tool}; unpack it with `{tool} -d`")
        else:
            what = "is not a pcap or pcapng file" if magic else "is empty"
            raise NotACaptureError(f"{what}; save a capture with `tcpdump -w FILE`")
    except EOFError:
        raise DamageError("the file is cut short") from None
    except (zlib.error, gzip.BadGzipFile) as error:
        raise DamageError(f"the gzip data is damaged ({error})") from None
    except (struct_error, LookupError):
        raise DamageError("a pcapng block is damaged") from None


def _exactly(read: _Read, size: int) -> bytes:
    if not 0 <= size <= MAX_BLOCK:
        raise DamageError("a record has an impossible length")
    if len(data := read(size)) < size:
        raise EOFError
    return data


def _pcap(read: _Read, order: str, ticks: int) -> Iterator[CapturedFrame]:
    link_type = unpack(order + "16xI", _exactly(read, 20))[0] & 0xFFFF  # the rest tells of the FCS
    while header := read(16):
        header += _exactly(read, 16 - len(header))
        seconds, fraction, size = unpack(order + "III4x", header)
        yield CapturedFrame(seconds + fraction / ticks, 0, link_type, _exactly(read, size))


def _pcapng(read: _Read) -> Iterator[CapturedFrame]:
    interfaces: list[_Interface] = []
    order, time, head = "<", 0.0, _SECTION
    while head:
        head += _exactly(read, 12 - len(head))
        if head.startswith(_SECTION):
            order, interfaces = _BYTE_ORDERS[head[8:]], []
        kind, size = unpack_from(order + "II", head)
        block = head + _exactly(read, size - 12)
        if block[-4:] != block[4:8]:
            raise DamageError("the two lengths of a pcapng block differ")
        body = block[8:-4]
        if kind == _INTERFACE:
            interfaces.append(_interface(body, order))
        elif kind == _ENHANCED_PACKET:
            number, high, low, size = unpack_from(order + "IIII", body)
            link_type, ticks, offset = interfaces[number]
            if not 0 <= (time := (high << 32 | low) / ticks + offset) < _YEAR_9999:
                raise DamageError("a packet has an impossible time")
            yield CapturedFrame(time, number, link_type, body[20 : 20 + size])
        elif kind == _SIMPLE_PACKET:  # has no time of its own
            (size,) = unpack_from(order + "I", body)
            yield CapturedFrame(time, 0, interfaces[0].link_type, body[4 : 4 + size])
        head = read(12)


def _interface(body: bytes, order: str) -> _Interface:
    ticks, offset, start = 10**6, 0, 8
    while start + 4 <= len(body):
        code, size = unpack_from(order + "HH", body, start)
        if code == _RESOLUTION:
            binary, exponent = divmod(body[start + 4], 128)
            ticks = (2 if binary else 10) ** exponent
        elif code == _OFFSET:
            (offset,) = unpack_from(order + "q", body, start + 4)
        start += 4 + size + -size % 4
    return _Interface(unpack_from(order + "H", body)[0], ticks, offset)
