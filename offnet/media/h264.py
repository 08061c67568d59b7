"""H.264 pictures in the form of Annex B, and as RTP payloads (RFC 6184, packetization mode 1)."""

from collections.abc import Iterator

IDR, SPS = 5, 7
START_CODE = b"\0\0\0\1"

_STAP_A, _FU_A = 24, 28
_TYPE = 0x1F  # of a unit's first octet, and of a fragment's second
_START, _END = 0x80, 0x40  # of a fragment's second octet


def unit_type(unit: bytes) -> int:
    return unit[0] & _TYPE


def nal_units(picture: bytes) -> list[bytes]:
    return [unit.rstrip(b"\0") for unit in picture.split(b"\0\0\1") if unit.strip(b"\0")]


def annex_b(units: list[bytes]) -> bytes:
    return b"".join(START_CODE + unit for unit in units)


def payloads(picture: bytes, limit: int) -> Iterator[bytes]:
    """Each of at most `limit` octets. A longer unit goes in fragments (5.8)."""
    for unit in nal_units(picture):
        if len(unit) <= limit:
            yield unit
            continue
        starts = range(1, len(unit), limit - 2)
        for at in starts:
            flags = (_START if at == starts[0] else 0) | (_END if at == starts[-1] else 0)
            header = bytes([unit[0] & ~_TYPE | _FU_A, flags | unit_type(unit)])
            yield header + unit[at : at + starts.step]


def depayload(payload: bytes) -> bytes:
    """The part of a picture that one payload carries. Raises `ValueError`."""
    kind = unit_type(payload)
    if 0 < kind < _STAP_A:
        return START_CODE + payload
    if kind == _STAP_A:
        return annex_b(list(_aggregated(payload)))
    if kind == _FU_A and len(payload) >= 2:
        header = bytes([payload[0] & ~_TYPE | payload[1] & _TYPE])
        return (START_CODE + header if payload[1] & _START else b"") + payload[2:]
    raise ValueError("not a payload of packetization mode 1")


def starts_key_frame(payload: bytes) -> bool:
    try:
        data = depayload(payload)
    except ValueError:
        return False
    return data.startswith(START_CODE) and any(unit_type(u) in (SPS, IDR) for u in nal_units(data))


def is_cut_short(payload: bytes) -> bool:
    """Whether it is a fragment that another must follow."""
    return unit_type(payload) == _FU_A and not int.from_bytes(payload[1:2]) & _END


def _aggregated(payload: bytes) -> Iterator[bytes]:
    """Each unit follows its size (5.7.1)."""
    at = 1
    while at < len(payload):
        start = at + 2
        if (at := start + int.from_bytes(payload[at:start])) > len(payload):
            raise ValueError("an aggregated unit is cut short")
        yield payload[start:at]
