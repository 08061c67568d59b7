"""The SDP of a call (TS 24.281 9.3.1.1.2 and 10.3.1.1.2): where its media go, and as what."""

import re
from collections.abc import Iterator
from ipaddress import ip_address
from typing import NamedTuple

from offnet.wire.codec import MalformedError

PAYLOAD_TYPES = {"h264": 96, "opus": 97, "amr-wb": 98}
"""Those under which `offnet feed` sends."""

_FORMATS = {  # the medium, the rtpmap and any parameters
    "amr-wb": ("audio", "AMR-WB/16000", "octet-align=1"),
    "opus": ("audio", "opus/48000/2", ""),
    "h264": ("video", "H264/90000", "packetization-mode=1"),
}
_REPAIR, _KEY = "x-offnet-repair", "x-offnet-key"


class Media(NamedTuple):
    address: str
    audio_port: int
    video_port: int
    control_port: int | None  # a video pull has none
    repair_port: int | None = None
    payload_types: tuple[tuple[str, int], ...] = tuple(PAYLOAD_TYPES.items())
    queueing: bool = False
    direction: str = ""  # or "recvonly" or "sendonly"
    key: bytes = b""  # this side's share of a keyed private call's key

    @property
    def ports(self) -> tuple[int, ...]:
        return tuple(filter(None, self[1:5]))


def write(media: Media, origin: str) -> str:
    """`origin` is this radio's address."""
    return "".join(f"{line}\r\n" for line in _lines(media, origin))


def _lines(media: Media, origin: str) -> Iterator[str]:
    address = ip_address(media.address)
    is_group = address.is_multicast
    yield from ("v=0", f"o=- 1 1 IN IP{ip_address(origin).version} {origin}", "s=-")
    yield f"c=IN IP{address.version} {address}" + (
        "/255" if is_group and address.version == 4 else ""
    )
    yield "t=0 0"
    if media.repair_port:
        yield f"a={_REPAIR}:{media.repair_port}"
    if media.key:
        yield f"a={_KEY}:{media.key.hex()}"
    for medium, port in ("audio", media.audio_port), ("video", media.video_port):
        formats = [
            (n, *_FORMATS[c][1:]) for c, n in media.payload_types if _FORMATS[c][0] == medium
        ]
        yield f"m={medium} {port} RTP/AVP {' '.join(str(each[0]) for each in formats) or 0}"
        yield f"i={medium} component of MCVideo" if is_group or medium == "audio" else "i=video"
        for number, name, parameters in formats:
            yield f"a=rtpmap:{number} {name}"
            if parameters:
                yield f"a=fmtp:{number} {parameters}"
        if media.direction:
            yield f"a={media.direction}"
    if media.control_port:
        yield f"m=application {media.control_port} udp MCVideo"
        yield "a=fmtp:MCVideo" + (" mc_queueing" if media.queueing else "")


def read(text: str) -> Media:
    """Raises `MalformedError` for what offnet cannot follow. Unknown lines are passed over."""
    lines = "\n".join(line.strip() for line in text.split("\n"))

    def find(pattern: str) -> list[str]:
        return re.findall(f"^{pattern}", lines, re.MULTILINE | re.ASCII | re.IGNORECASE)

    def port(pattern: str) -> int | None:
        number = next(map(int, find(rf"{pattern}(\d{{1,5}})\b")), None)
        if number is not None and not 1024 <= number <= 65534:
            raise MalformedError(f"its SDP has the port {number}")
        return number

    try:
        (address,) = {ip_address(each) for each in find(r"c=IN +IP[46] +([\da-f.:]+)")}
    except ValueError:
        raise MalformedError("its SDP does not give one IP address") from None
    audio, video = port("m=audio +"), port("m=video +")
    if not (audio and video):
        raise MalformedError("its SDP lacks audio or video")
    types = {
        codec: find(rf"a=rtpmap:(9[6-9]|1[01]\d|12[0-7]) +{codec}/") for codec in PAYLOAD_TYPES
    }
    media = Media(
        str(address),
        audio,
        video,
        port("m=application +"),
        port(f"a={_REPAIR}:"),
        tuple((codec, int(found[0])) for codec, found in types.items() if found),
        bool(find(r"a=fmtp:MCVideo.*\bmc_queueing\b")),
        "".join(find("a=(recvonly|sendonly)$")[:1]).lower(),
        bytes.fromhex("".join(find(rf"a={_KEY}:([\da-f]{{32}})$")[:1])),
    )
    if len(set(media.ports)) < len(media.ports):
        raise MalformedError("its SDP uses one port twice")
    return media
