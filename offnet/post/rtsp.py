"""The current talker over RTSP (RFC 2326), interleaved on the client's own TCP connection.

GStreamer's RTSP server answers no client until media flow, and a radio is mostly silent.
"""

import asyncio
import re
import struct
import time
from contextlib import suppress
from secrets import randbits

from offnet.media import streams
from offnet.media.reception import Frame, Transmission
from offnet.media.tasks import first_of
from offnet.post.packets import CLOCKS, Packetizer
from offnet.post.ports import UnauthenticatedConnections
from offnet.post.post import Post, ViewerSession

MAX_REQUEST = 8192  # octets
MAX_UNSENT = 512 << 10  # octets; a client that falls further behind waits for a key frame
MAX_REQUESTS = 20  # a second
TIMEOUT = 60  # seconds without a request or a report

_REQUEST = re.compile(
    r"([A-Z_]+) (\*|rtsp://[!-.0-~]+(?:/([\w-]*)(?:/(\w*))?)?) RTSP/1\.0\r\n", re.ASCII
)
_INTERLEAVED = struct.Struct("!cBH")


def _description() -> str:
    text = streams.sdp(streams.Ports(1, 1)).replace(streams.LOOPBACK, "0.0.0.0")
    text = re.sub(r"m=(\w+) 1 (.*)\n", r"m=\1 0 \2\na=control:\1\n", text)
    return text.replace("\n", "\r\n")


class RtspClient:
    def __init__(
        self,
        post: Post,
        unauthenticated: UnauthenticatedConnections,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        self._post, self._unauthenticated = post, unauthenticated
        self._reader, self._writer = reader, writer
        self._session, self._session_id = ViewerSession(), randbits(32)
        self._channels: dict[str, int] = {}
        self._streams = {medium: Packetizer(medium, randbits(32)) for medium in CLOCKS}
        self._latest = dict.fromkeys(CLOCKS, -1)
        self._decodable: Transmission | None = None
        self._began = time.monotonic()

    async def run(self) -> None:
        try:
            with suppress(OSError, EOFError, asyncio.LimitOverrunError):
                await first_of(self._serve(), self._session.ending())
        finally:
            self._post.sessions.discard(self._session)
            self._writer.transport.abort()

    async def _serve(self) -> None:
        while True:
            async with asyncio.timeout(2 * TIMEOUT):
                if (first := await self._reader.readexactly(1)) == b"$":  # the client's RTCP
                    size = int.from_bytes((await self._reader.readexactly(3))[1:])
                    await self._reader.readexactly(size)
                elif not await self._answer(first + await self._reader.readuntil(b"\r\n\r\n")):
                    return
            await asyncio.sleep(1 / MAX_REQUESTS)

    async def _answer(self, data: bytes) -> bool:
        text = data.decode("latin-1")
        request, number = _REQUEST.match(text), re.search(r"(?im)^cseq: *(\d{1,9})\r", text)
        if not (request and number):
            return False
        method, url, secret, medium = request.groups("")
        status, headers, body = self._refusal(method, secret), dict[str, str](), ""
        if not status:
            status, headers, body = self._carry_out(method, url, medium, text)
        headers = {"CSeq": number[1], **headers, "Content-Length": str(len(body))}
        lines = f"RTSP/1.0 {status}", *(f"{key}: {value}" for key, value in headers.items())
        self._writer.write("\r\n".join([*lines, "", body]).encode())
        await self._writer.drain()
        return method != "TEARDOWN"

    def _refusal(self, method: str, secret: str) -> str:
        if self._session in self._post.sessions or method == "OPTIONS":
            return ""
        if not (role := self._post.role_of(secret)):
            return "403 Forbidden"
        if not self._post.admit(self._session, secret, role):
            return "453 Not Enough Bandwidth"
        self._unauthenticated.trust(self._writer.transport)
        return ""

    def _carry_out(
        self, method: str, url: str, medium: str, text: str
    ) -> tuple[str, dict[str, str], str]:
        base, named = url.rstrip("/"), {"Session": f"{self._session_id};timeout={TIMEOUT}"}
        match method:
            case "OPTIONS":
                return "200 OK", {"Public": "OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN"}, ""
            case "DESCRIBE":
                headers = {"Content-Base": f"{base}/", "Content-Type": "application/sdp"}
                return "200 OK", headers, _description()
            case "SETUP" if medium in CLOCKS and "RTP/AVP/TCP" in text:
                asked = re.search(r"interleaved=(\d{1,2})\b", text)
                self._channels[medium] = n = int(asked[1]) if asked else 2 * len(self._channels)
                transport = f"RTP/AVP/TCP;unicast;interleaved={n}-{n + 1}"
                return "200 OK", named | {"Transport": transport}, ""
            case "SETUP":  # clients then try TCP
                return "461 Unsupported Transport", {}, ""
            case "PLAY":
                self._session.sink = self._send_frame
                self._post.tiles.ask_for_key_frame()
                info = ",".join(f"url={base}/{each};seq=0;rtptime=0" for each in self._channels)
                return "200 OK", named | {"Range": "npt=0-", "RTP-Info": info}, ""
            case "TEARDOWN" | "GET_PARAMETER":
                return "200 OK", named, ""
        return "501 Not Implemented", {}, ""

    def _send_frame(self, _: int, transmission: Transmission, frame: Frame) -> None:
        if transmission is not (self._post.tiles.first or transmission):
            return
        if self._writer.transport.get_write_buffer_size() > MAX_UNSENT:
            self._decodable = None
        elif frame.medium == "audio":
            self._send(frame)
        elif frame.sps or self._decodable is transmission:
            self._decodable = transmission
            self._send(frame)

    def _send(self, frame: Frame) -> None:
        medium = frame.medium
        if medium not in self._channels or self._writer.is_closing():
            return
        ticks = round((frame.time - self._began) * CLOCKS[medium])
        self._latest[medium] = timestamp = max(ticks, self._latest[medium] + 1)
        for data in self._streams[medium].packets(frame.data, timestamp):
            self._writer.write(_INTERLEAVED.pack(b"$", self._channels[medium], len(data)) + data)
