"""An on-network call's SDP (TS 24.281 6.2.1, TS 24.581 clause 14).

The server does not look inside media, so a stream's formats are copied and not interpreted.
"""

import re
from base64 import b64decode, b64encode
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from offnet.network.sip import Address, Parts, SipRefusalError
from offnet.protocol.keys import Key
from offnet.wire.sdp import PAYLOAD_TYPES

SDP = "application/sdp"
AUDIO, VIDEO, CONTROL = "audio", "video", "application"

_MAX_STREAMS, _MAX_LINES = 8, 24
_KEEP_ALIVE, _MEDIA_KEY = "a=x-offnet-keep-alive", "a=x-offnet-media-key:"
_CRYPTO = "AEAD_AES_128_GCM inline:"  # RFC 7714 14.1
_MEDIA_LINE = re.compile(r"m=(\w{1,20}) (\d{1,5}) ([ -~]{3,100})", re.ASCII)
_COPIED = re.compile(r"(b=AS|a=(rtpmap|fmtp|ptime|maxptime)):[ -~]{1,200}")


class Stream(NamedTuple):
    kind: str
    formats: str  # the m= line after its port
    lines: tuple[str, ...] = ()
    address: Address = ("", 9)  # port 0 refuses it


_H264, _OPUS, _AMR = (PAYLOAD_TYPES[codec] for codec in ("h264", "opus", "amr-wb"))
STREAMS: tuple[Stream, ...] = (
    Stream(
        AUDIO,
        f"RTP/SAVP {_OPUS} {_AMR}",
        (
            "b=AS:64",
            f"a=rtpmap:{_OPUS} opus/48000/2",
            f"a=rtpmap:{_AMR} AMR-WB/16000",
            f"a=fmtp:{_AMR} octet-align=1;mode-change-capability=2;max-red=0",
            "a=ptime:20",
            "a=maxptime:240",
        ),
    ),
    Stream(
        VIDEO,
        f"RTP/SAVPF {_H264}",
        (
            "b=AS:2000",
            f"a=rtpmap:{_H264} H264/90000",
            f"a=fmtp:{_H264} packetization-mode=1;profile-level-id=42e01f",
        ),
    ),
    Stream(CONTROL, "udp MCVideo"),
)


class Description(NamedTuple):
    streams: tuple[Stream, ...] = STREAMS
    control: Mapping[str, int | None] = MappingProxyType({})  # mc_ parameters; None is a flag
    key: bytes = b""  # the master key and salt of the SRTCP that this side sends
    keeps_alive: bool = False  # and so has one port for everything
    media_key: Key | None = None

    def address(self, kind: str) -> Address | None:
        return next((s.address for s in self.streams if s.kind == kind and s.address[1]), None)


def write(description: Description, address: Address, version: int) -> Parts:
    host, port = address
    place = f"IN IP{6 if ':' in host else 4} {host}"
    lines = ["v=0", f"o=- 1 {version} {place}", "s=-", f"c={place}", "t=0 0"]
    if description.keeps_alive:
        lines.append(_KEEP_ALIVE)
    if key := description.media_key:
        lines.append(_MEDIA_KEY + (key.gmk + key.gmk_id.to_bytes(4) + key.rand).hex())
    for kind, formats, copied, (_, is_used) in description.streams:
        lines.append(f"m={kind} {port if is_used else 0} {formats}")
        if is_used and kind != CONTROL:
            lines += [f"i={kind} component of MCVideo", *copied]
        elif is_used:
            words = [k if v is None else f"{k}={v}" for k, v in description.control.items()]
            lines.append(f"a=fmtp:MCVideo {';'.join(words)}")
            if description.key:
                lines.append(f"a=crypto:1 {_CRYPTO}{b64encode(description.key).decode()}")
    return {SDP: "".join(f"{line}\r\n" for line in lines).encode()}


def read(parts: Parts) -> Description:
    """Refuses one that lacks transmission control, or has no media."""
    text = "\n".join(map(str.strip, parts.get(SDP, b"").decode("latin-1").split("\n")))
    session, *sections = re.split(r"\n(?=m=)", text)
    if len(sections) > _MAX_STREAMS:
        raise SipRefusalError(488)
    used: dict[str, str] = {}
    streams = []
    for section in sections:
        found = _MEDIA_LINE.fullmatch(section.partition("\n")[0])
        if not found or int(found[2]) > 65535:
            raise SipRefusalError(488)
        kind, port, formats = found[1], int(found[2]), found[3]
        is_known = kind in (AUDIO, VIDEO) or (kind == CONTROL and "mcvideo" in formats.lower())
        if not (port and is_known) or kind in used:
            streams.append(Stream(kind, formats, address=("", 0)))
            continue
        used[kind] = section
        host = _find(r"c=IN IP[46] ([\w.:-]{1,253})", f"{section}\n{session}")
        lines = sorted(filter(_COPIED.fullmatch, section.split("\n")), key=lambda s: s[0] == "a")
        streams.append(Stream(kind, formats, tuple(lines[:_MAX_LINES]), (host, port)))
    if CONTROL not in used or len(used) < 2:
        raise SipRefusalError(488)
    words = _find(r"a=fmtp:MCVideo (.*)", used[CONTROL])
    pairs = re.findall(r"(mc_[a-z_]+)(?:=([0-9]{1,10}))?", words)
    key = _find(rf"a=crypto:\d+ {_CRYPTO}([A-Za-z0-9+/]{{38}}==)", used[CONTROL])
    media = bytes.fromhex(_find(rf"{_MEDIA_KEY}([0-9a-f]{{72}})$", session))
    return Description(
        tuple(streams),
        {name: int(value) % (1 << 32) if value else None for name, value in pairs},
        b64decode(key),
        _KEEP_ALIVE in session.split("\n"),
        Key(media[:16], int.from_bytes(media[16:20]), media[20:]) if media else None,
    )


def _find(pattern: str, text: str) -> str:
    found = re.search(f"^{pattern}", text, re.ASCII | re.IGNORECASE | re.MULTILINE)
    return found[1] if found else ""
