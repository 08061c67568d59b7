"""Cameras on the radio's own LAN: by RTSP, or sending MPEG-TS or RTP to a UDP port."""

import asyncio
import ipaddress
import re
import socket
import struct
import time
from collections.abc import Callable
from urllib.parse import unquote

from offnet.config.files import ConfigError, read_text
from offnet.media import gstreamer, rtp
from offnet.media.connection import MediaError
from offnet.media.pipeline import SOURCE, Pipeline
from offnet.media.settings import split_login, udp_address

KINDS = ("rtsp", "udp")
PATIENCE = 3.0  # seconds without a datagram

# Over TCP nothing is lost, so nothing need be waited for, and no port has to be open.
RTSP = (
    "rtspsrc name=rtsp protocols=tcp latency=0 tcp-timeout=5000000 ! application/x-rtp,media=video"
)

_SAMPLE = 8  # datagrams by which the codec is told
_STATIC = {26: "JPEG", 32: "MPV", 33: "MP2T"}  # RFC 3551
_NOT_H264 = {0, 2, 3, 4, 25, 26, 27, 29, 30, 31}  # how H.265's headers read as H.264's
_RECEIVE_BUFFER = 2 << 20


def advice(why: str) -> str:
    if re.search(r"Unauthorized|authentication", why):
        return "correct the user name and password in media.toml"
    return "check its address and its cable; the service reaches only private addresses"


def log_in(url: str, pipeline: Pipeline) -> None:
    """Not in the pipeline's description, which an error message may quote."""
    location, user, password = split_login(url)
    source = pipeline.element("rtsp")
    source.set_property("location", location)
    if user:
        source.set_property("user-id", unquote(user))
        source.set_property("user-pw", unquote(password))


def describe(datagrams: list[bytes]) -> str | None:
    """The caps of a stream, from its first datagrams. None if it is neither MPEG-TS nor RTP."""
    if any(each[:1] == b"\x47" and len(each) % 188 == 0 for each in datagrams):
        return "video/mpegts,systemstream=true,packetsize=188"
    packets = [packet for each in datagrams if (packet := rtp.read(each))]
    if len(packets) <= len(datagrams) // 2:
        return None
    kind = packets[-1].type
    is_h265 = any(packet.payload[0] & 31 in _NOT_H264 for packet in packets if packet.type == kind)
    codec = _STATIC.get(kind) or ("H265" if is_h265 else "H264")
    return f"application/x-rtp,media=video,clock-rate=90000,payload={kind},encoding-name={codec}"


class UdpCamera:
    """The socket is ours, so that the datagrams which show the stream's form are played too."""

    def __init__(self, url: str, fail: Callable[[str], MediaError]) -> None:
        self._fail = fail
        self._address = address = udp_address(url)
        self._first: list[bytes] = []
        self._socket = sock = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        try:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            if address.interface:
                sock.setsockopt(
                    socket.SOL_SOCKET, socket.SO_BINDTODEVICE, address.interface.encode()
                )
            sock.bind((address.host, address.port))
            if (host := ipaddress.ip_address(address.host)).is_multicast:
                request = struct.pack(
                    "4s4xi", host.packed, socket.if_nametoindex(address.interface)
                )
                sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        except OSError as error:
            sock.close()
            raise fail(f"cannot listen there: {error.strerror or error}") from None

    def close(self) -> None:
        self._socket.close()

    async def elements(self) -> str:
        self._first = [await self._receive() for _ in range(_SAMPLE)]
        if not (caps := describe(self._first)):
            raise self._fail("it sends neither MPEG-TS nor RTP")
        if not caps.startswith("application/x-rtp"):
            return f"{SOURCE} name=camera caps={caps}"
        source = gstreamer.quoted(f"{SOURCE} name=camera", caps=caps + self._parameter_sets())
        return f"{source} ! rtpjitterbuffer latency=20"

    async def drive(self, pipeline: Pipeline) -> None:
        for datagram in self._first:
            pipeline.push("camera", datagram, time.monotonic())
        while True:
            pipeline.push("camera", await self._receive(), time.monotonic())

    async def _receive(self) -> bytes:
        try:
            async with asyncio.timeout(PATIENCE):
                return await asyncio.get_running_loop().sock_recv(self._socket, 65536)
        except TimeoutError:
            raise self._fail("nothing comes from it") from None

    def _parameter_sets(self) -> str:
        """Some cameras give theirs only in SDP."""
        if not (path := self._address.sdp):
            return ""
        try:
            text = read_text(path)
        except ConfigError as error:
            raise MediaError(str(error), "name the camera's SDP file") from None
        found = re.findall(r"(sprop-(?:parameter-sets|vps|sps|pps))=([\w+/=,]+)", text, re.ASCII)
        return "".join(f',{name}=(string)"{value}"' for name, value in found)
