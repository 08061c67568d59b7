"""Cameras on the radio's own LAN: by RTSP or HTTP, or sending MPEG-TS or RTP to a UDP port."""

import asyncio
import hashlib
import ipaddress
import re
import socket
import ssl
import struct
import time
from base64 import b64decode, b64encode
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import unquote

from offnet.config.files import ConfigError, read_text
from offnet.media import gstreamer, h264, rtp
from offnet.media.connection import MediaError
from offnet.media.pipeline import SOURCE, Pipeline, structure_of
from offnet.media.settings import split_login, udp_address

KINDS = ("url", "udp")
PATIENCE = 3.0  # seconds without a datagram

LOGIN_PAUSE = 300.0  # seconds. A camera locks out an address that keeps failing

# Over TCP nothing is lost, so nothing need be waited for, and no port has to be open.
_TRANSPORTS = "protocols=tcp latency=0", "protocols=udp+udp-mcast latency=50"
_MAX_REQUESTS = 5  # before the description comes. GStreamer would try one password eight times
_SAMPLE = 8  # datagrams by which the codec is told
_STATIC = {26: "JPEG", 32: "MPV", 33: "MP2T"}  # RFC 3551
_NOT_H264 = {0, 2, 3, 4, 25, 26, 27, 29, 30, 31}  # how H.265's headers read as H.264's
_RECEIVE_BUFFER = 2 << 20


def failure(label: str, why: str) -> MediaError:
    text = f"the camera {label} does not work: {why}"
    if re.search(r"Unauthorized|authentication|\b40[13]\b", why):
        fix = "correct the user name and password in media.toml, and let the camera take MD5 digest"
        return MediaError(text, f"{fix}; then restart the feed", LOGIN_PAUSE)
    if "fingerprint" in why:
        return MediaError(text, "if that is the camera's, set it as `fingerprint` in media.toml")
    fix = "check its address and its cable; the service reaches only private addresses"
    return MediaError(text, fix)


class UrlCamera:
    """RTSP is tried over TCP and over UDP in turn, by the number of the `attempt`."""

    def __init__(self, url: str, fingerprint: str, attempt: int) -> None:
        self._url, self._fingerprint = url, fingerprint
        self._is_rtsp = url.lower().startswith("rtsp")
        self._requests = 0
        self.elements = "souphttpsrc name=camera is-live=true do-timestamp=true timeout=5 retries=0"
        if self._is_rtsp:
            self.elements = (
                f"rtspsrc name=camera {_TRANSPORTS[attempt % 2]} tcp-timeout=5000000 "
                "! application/x-rtp,media=video ! capssetter name=form caps=application/x-rtp"
            )

    def prepare(self, pipeline: Pipeline) -> None:
        """The login is not in the pipeline's description, which an error message may quote."""
        location, user, password = split_login(self._url)
        source = pipeline.element("camera")
        source.set_property("location", location)
        if user:
            source.set_property("user-id", unquote(user))
            source.set_property("user-pw", unquote(password))
        if self._is_rtsp:
            pipeline.connect("camera", "before-send", self._may_send)
            pipeline.connect("camera", "on-sdp", self._described)
            pipeline.connect("camera", "accept-certificate", partial(self._trusts, pipeline))
            pad = pipeline.element("form").get_static_pad("sink")
            pad.add_probe(pipeline.gst.PadProbeType.EVENT_DOWNSTREAM, _mend_sets, pipeline.gst)

    def _may_send(self, *_: object) -> bool:
        self._requests += 1
        return self._requests <= _MAX_REQUESTS

    def _described(self, *_: object) -> None:
        self._requests = -(1 << 30)

    def _trusts(
        self, pipeline: Pipeline, _: object, __: object, certificate: Any, *___: object
    ) -> bool:
        """Called only for a certificate that the system does not trust."""
        data = ssl.PEM_cert_to_DER_cert(certificate.get_property("certificate-pem"))
        if (found := hashlib.sha256(data).hexdigest()) != self._fingerprint:
            pipeline.fail(f"its certificate is not trusted, and has the fingerprint {found}")
        return found == self._fingerprint


def _mend_sets(pad: Any, probe: Any, gst: Any) -> Any:
    """Some cameras end each parameter set of their SDP with a start code."""
    if (event := probe.get_event()).type == gst.EventType.CAPS:
        form = structure_of(event.parse_caps())
        if sets := form.get_string("sprop-parameter-sets"):
            with suppress(ValueError):
                units = (u for s in sets.split(",") for u in h264.nal_units(b64decode(f"{s}==")))
                mended = ",".join(b64encode(unit).decode() for unit in units)
                caps = f'application/x-rtp,sprop-parameter-sets=(string)"{mended}"'
                pad.get_parent().set_property("caps", gst.Caps.from_string(caps))
    return gst.PadProbeReturn.OK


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
