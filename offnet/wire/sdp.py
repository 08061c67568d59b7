"""The SDP of a call (TS 24.281 9.3.1.1.2 and 10.3.1.1.2): where its media go, and as what."""

import re
from collections.abc import Iterator
from ipaddress import ip_address
from typing import NamedTuple

from offnet.wire.codec import MalformedError

PAYLOAD_TYPES = {"h264": 96, "opus": 97, "amr-wb": 98}
"""Those under which `offnet feed` sends."""

DISCARD = 9  # stands for the port of a stream that the other side has refused or left out

# The medium, the rtpmap, and the parameter without which the other side expects another form
# (RFC 4867 8.3.1, RFC 6184 8.1).
_FORMATS = {
    "amr-wb": ("audio", "AMR-WB/16000", "octet-align=1"),
    "opus": ("audio", "opus/48000/2", ""),
    "h264": ("video", "H264/90000", "packetization-mode=1"),
}
_STREAMS = ("audio", "video", "application")
_REPAIR, _KEY = "x-offnet-repair", "x-offnet-key"


class Media(NamedTuple):
    address: str
    audio_port: int
    video_port: int
    control_port: int | None  # a video pull has none
    repair_port: int | None = None
    payload_types: tuple[tuple[str, int], ...] = tuple(PAYLOAD_TYPES.items())  # that both can use
    queueing: bool = False
    direction: str = ""  # or "recvonly" or "sendonly"
    key: bytes = b""  # this side's share of a keyed private call's key
    profile: str = "42e01f"  # of H.264. Every decoder takes this one, constrained baseline
    sections: tuple[str, ...] = _STREAMS  # in order. Any other is the m= line that refuses it

    @property
    def ports(self) -> tuple[int, ...]:
        return tuple(filter(None, self[1:5]))

    def has(self, medium: str) -> bool:
        return any(_FORMATS[codec][0] == medium for codec, _ in self.payload_types)

    def answering(self, offer: "Media") -> "Media":
        """RFC 3264 6: the offer's sections in its order, with its payload types."""
        kept = {name: getattr(offer, name) for name in ("payload_types", "profile", "sections")}
        return self._replace(**kept)


def write(media: Media, origin: str) -> str:
    """`origin` is this radio's address."""
    return "".join(f"{line}\r\n" for line in _lines(media, origin))


def _lines(media: Media, origin: str) -> Iterator[str]:
    address = ip_address(media.address)
    scope = "/255" if address.is_multicast and address.version == 4 else ""
    yield from ("v=0", f"o=- 1 1 IN IP{ip_address(origin).version} {origin}", "s=-")
    yield from (f"c=IN IP{address.version} {address}{scope}", "t=0 0")
    if media.repair_port:
        yield f"a={_REPAIR}:{media.repair_port}"
    if media.key:
        yield f"a={_KEY}:{media.key.hex()}"
    for section in media.sections:
        if section in ("audio", "video"):
            yield from _stream_lines(media, section, is_group=address.is_multicast)
        elif section != "application":
            yield section
        elif media.control_port:
            yield f"m=application {media.control_port} udp MCVideo"
            if media.queueing:
                yield "a=fmtp:MCVideo mc_queueing"


def _stream_lines(media: Media, medium: str, *, is_group: bool) -> Iterator[str]:
    formats = {n: codec for codec, n in media.payload_types if _FORMATS[codec][0] == medium}
    port = media.audio_port if medium == "audio" else media.video_port
    yield f"m={medium} {port} RTP/AVP {' '.join(map(str, formats))}"
    yield f"i={medium} component of MCVideo" if is_group or medium == "audio" else "i=video"
    for number, codec in formats.items():
        _, name, parameter = _FORMATS[codec]
        yield f"a=rtpmap:{number} {name}"
        if parameter:
            profile = f";profile-level-id={media.profile}" if codec == "h264" else ""
            yield f"a=fmtp:{number} {parameter}{profile}"
    if media.direction:
        yield f"a={media.direction}"


def read(text: str) -> Media:
    """Raises `MalformedError` for what offnet cannot follow. Unknown lines are passed over."""
    lines = "\n".join(line.strip() for line in text.split("\n"))
    session, *sections = re.split(r"\n(?=m=)", f"\n{lines}")
    used: dict[str, str] = {}  # the first section of each kind that offnet can use
    types: dict[str, int] = {}
    order = []
    for section in sections:
        words: list[str] = section.partition("\n")[0][2:].split()
        kind, port, *rest = [*words, "", ""]
        formats = _formats(kind := kind.lower(), section)
        is_control = kind == "application" and "mcvideo" in map(str.lower, rest)
        if port != "0" and kind not in used and (formats or is_control):
            used[kind], types = section, types | formats
        order.append(kind if used.get(kind) is section else " ".join([f"m={kind}", "0", *rest[:2]]))
    if not types:
        raise MalformedError("its SDP has no audio or video in a form that offnet sends")
    connection = r"c=IN +IP[46] +([\da-f.:]+)"
    try:
        places = (_find(connection, each) or _find(connection, session) for each in used.values())
        (address,) = {ip_address(place) for place in places}
    except ValueError:
        raise MalformedError("its SDP does not give one IP address") from None
    audio, video, control = (
        _port(rf"m={kind} +(?!0 )", used.get(kind, "" if kind == "application" else lines))
        for kind in _STREAMS
    )
    pattern = rf"a=fmtp:{types.get('h264')} .*profile-level-id=([\da-f]{{6}})"
    media = Media(
        str(address),
        audio or DISCARD,
        video or DISCARD,
        control,
        _port(f"a={_REPAIR}:", lines),
        tuple((codec, types[codec]) for codec in PAYLOAD_TYPES if codec in types),
        bool(_find(r"(a=fmtp:MCVideo.*\bmc_queueing\b)", used.get("application", ""))),
        _find("a=(recvonly|sendonly)$", "\n".join([used.get("video", ""), session])).lower(),
        bytes.fromhex(_find(rf"a={_KEY}:([\da-f]{{32}})$", lines)),
        _find(pattern, used.get("video", "")) or Media._field_defaults["profile"],
        tuple(order),
    )
    if len(set(media.ports)) < len(media.ports):
        raise MalformedError("its SDP uses one port twice")
    return media


def _formats(kind: str, section: str) -> dict[str, int]:
    """By codec, the first payload type of the section that is in the form that offnet sends."""
    found: dict[str, int] = {}
    for number in re.findall(r" (9[6-9]|1[01]\d|12[0-7])\b", _find(r"m=\S+ +\S+( .*)", section)):
        codec = _find(rf"a=rtpmap:{number} +([\w-]+)/", section).lower()
        medium, _, needed = _FORMATS.get(codec, ("", "", ""))
        parameters = _find(rf"a=fmtp:{number} +(.*)", section).lower().replace(" ", "").split(";")
        if medium and medium == kind and (not needed or needed in parameters):
            found.setdefault(codec, int(number))
    return found


def _find(pattern: str, text: str) -> str:
    found = re.search(f"^{pattern}", text, re.MULTILINE | re.ASCII | re.IGNORECASE)
    return found[1] if found else ""


def _port(pattern: str, text: str) -> int | None:
    if not (digits := _find(rf"{pattern}(\d{{1,5}})\b", text)):
        return None
    if not 1024 <= int(digits) <= 65534:
        raise MalformedError(f"its SDP has the port {digits}")
    return int(digits)
