"""The current talker over RTSP (RFC 2326), interleaved on the client's own TCP connection.

GStreamer's RTSP server answers no client until media flow, and a radio is mostly silent.
"""

import asyncio
import re
import struct
import time
from base64 import b64encode
from contextlib import suppress
from secrets import randbits

from offnet.media import h264, streams
from offnet.media.reception import Depacketizer, Frame
from offnet.media.tasks import first_of
from offnet.post import blank
from offnet.post.packets import CLOCKS, Packetizer
from offnet.post.ports import UnauthenticatedConnections
from offnet.post.post import Post, ViewerSession

MAX_REQUEST = 8192  # octets
MAX_UNSENT = 512 << 10  # octets; a client that falls further behind waits for a key frame
MAX_REQUESTS = 20  # a second
TIMEOUT = 60  # seconds without a request or a report
QUIET = 1.0  # seconds without a talker's media, after which blank ones take their place
FROZEN = 4.0  # the same, for the picture of one who still talks: it would need a new key frame
KEY_FRAME_TIME = 1.0  # seconds for which DESCRIBE waits for the talker's parameter sets

# A client may put the track before or after a query, such as ATAK's ?tcp.
_REQUEST = re.compile(
    r"(?P<method>[A-Z_]+) (?:\*|(?P<base>rtsp://[!-.0->@-~]+(?:/(?P<secret>[\w-]*))?)"
    r"(?:/(?P<track>\w*))?(?:\?[!-.0-~]*(?:/(?P<late_track>\w*))?)?) RTSP/1\.0\r\n",
    re.ASCII,
)
_METHODS = "OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN, GET_PARAMETER"
_INTERLEAVED = struct.Struct("!cBH")
_PPS = 8

_Reply = tuple[str, dict[str, str], str]  # the status, headers and body


def _description(key_frame: bytes) -> str:
    """Each later key frame brings parameter sets of its own."""
    units = h264.nal_units(key_frame)
    sets = [unit for kind in (h264.SPS, _PPS) for unit in units if h264.unit_type(unit) == kind]
    sprop = b",".join(map(b64encode, sets)).decode()
    video = f"profile-level-id={sets[0][1:4].hex()};sprop-parameter-sets={sprop}"
    text = streams.sdp(streams.Ports(1, 1)).replace(streams.LOOPBACK, "0.0.0.0")
    text = text.replace("packetization-mode=1", f"packetization-mode=1;{video}")
    text = re.sub(r"m=(\w+) 1 (.*)\n", r"m=\1 0 \2\na=control:\1\n", text)
    return text.replace("\n", "\r\n")


class _RtspTrack:
    def __init__(self, medium: str, channel: int) -> None:
        self.channel, self.packetizer = channel, Packetizer(medium, randbits(32))
        self.is_playing = False
        self.timestamp = -1  # the latest
        self.live_at = 0.0  # when a talker's frame was last sent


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
        self._tracks: dict[str, _RtspTrack] = {}
        self._decodable: Depacketizer | None = None
        self._blanks = 0  # pictures since the last that was a talker's, or was skipped
        self._key_frame: asyncio.Future[bytes] | None = None
        self._began = time.monotonic()

    async def run(self) -> None:
        try:
            with suppress(OSError, EOFError, asyncio.LimitOverrunError):
                await first_of(self._serve(), self._fill_gaps(), self._session.ending())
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
        """Whether the connection goes on."""
        text = data.decode("latin-1")
        request, number = _REQUEST.match(text), re.search(r"(?im)^cseq: *(\d{1,9})\r", text)
        if not (request and number):
            return False
        if length := re.search(r"(?im)^content-length: *(\d{1,4})\r", text):
            await self._reader.readexactly(int(length[1]))
        method, base, secret, track, late_track = request.groups("")
        medium = track or late_track
        status, headers, body = self._refusal(method, secret), dict[str, str](), ""
        if not status:
            status, headers, body = await self._carry_out(method, base, medium, text)
        headers = {"CSeq": number[1], **headers, "Content-Length": str(len(body))}
        lines = f"RTSP/1.0 {status}", *(f"{key}: {value}" for key, value in headers.items())
        self._writer.write("\r\n".join([*lines, "", body]).encode())
        await self._writer.drain()
        return method != "TEARDOWN" or bool(medium)

    def _refusal(self, method: str, secret: str) -> str:
        if self._session in self._post.sessions or method == "OPTIONS":
            return ""
        if not (role := self._post.role_of(secret)):
            return "403 Forbidden"
        if not self._post.admit(self._session, secret, role):
            return "453 Not Enough Bandwidth"
        self._unauthenticated.trust(self._writer.transport)
        self._session.sink = self._take_frame
        return ""

    async def _carry_out(self, method: str, base: str, medium: str, text: str) -> _Reply:
        named = {"Session": f"{self._session_id};timeout={TIMEOUT}"}
        match method:
            case "OPTIONS":
                return "200 OK", {"Public": _METHODS}, ""
            case "DESCRIBE":
                headers = {"Content-Base": f"{base}/", "Content-Type": "application/sdp"}
                return "200 OK", headers, _description(await self._first_picture())
            case "SETUP" if medium in CLOCKS and "RTP/AVP/TCP" in text:
                asked = re.search(r"interleaved=(\d{1,2})\b", text)
                n = int(asked[1]) if asked else 2 * list(CLOCKS).index(medium)
                self._tracks[medium] = _RtspTrack(medium, n)
                transport = f"RTP/AVP/TCP;unicast;interleaved={n}-{n + 1}"
                return "200 OK", named | {"Transport": transport}, ""
            case "SETUP":  # clients then try TCP
                return "461 Unsupported Transport", {}, ""
            case "PLAY":
                waiting = [name for name, track in self._tracks.items() if not track.is_playing]
                info = [f"url={base}/{name};seq=0;rtptime={self._start(name)}" for name in waiting]
                headers = {"Range": "npt=0-", "RTP-Info": ",".join(info)} if info else {}
                return "200 OK", named | headers, ""
            case "TEARDOWN":
                self._tracks.pop(medium, None)
                return "200 OK", named, ""
            case "GET_PARAMETER" | "SET_PARAMETER":  # a sign of life
                return "200 OK", named, ""
        return "501 Not Implemented", {}, ""

    async def _first_picture(self) -> bytes:
        if self._post.tiles.first:
            self._key_frame = asyncio.get_running_loop().create_future()
            self._post.tiles.ask_for_key_frame()
            with suppress(TimeoutError):
                async with asyncio.timeout(KEY_FRAME_TIME):
                    return await self._key_frame
        return blank.pictures()[0]

    def _start(self, medium: str) -> int:
        """Gives the track's first timestamp."""
        track, now = self._tracks[medium], time.monotonic()
        track.is_playing, track.timestamp = True, self._ticks(medium, now) - 1
        track.live_at = now if self._post.tiles.first else now - QUIET
        if medium == "video":
            self._decodable, self._blanks = None, 0
            self._post.tiles.ask_for_key_frame()
        return (track.timestamp + 1) % 2**32

    def _take_frame(self, _: int, transmission: Depacketizer, frame: Frame) -> None:
        if transmission is not (self._post.tiles.first or transmission):
            return
        if frame.sps and self._key_frame and not self._key_frame.done():
            self._key_frame.set_result(frame.data)
        if frame.medium == "video":
            if not (frame.sps or self._decodable is transmission):
                if self._blanks:
                    self._post.tiles.ask_for_key_frame()
                return
            self._decodable, self._blanks = transmission, 0
        if track := self._tracks.get(frame.medium):
            track.live_at = time.monotonic()
            self._send(frame)

    async def _fill_gaps(self) -> None:
        """VLC and MediaMTX hang up after 10 s without media. And no old picture passes for live."""
        while True:
            step = int((time.monotonic() - self._began) * blank.RATE) + 1
            now = self._began + step / blank.RATE
            await asyncio.sleep(now - time.monotonic())
            quiet = {medium: now - track.live_at for medium, track in self._tracks.items()}
            if quiet.get("audio", 0) > QUIET + 1 / blank.RATE:
                self._send(Frame("audio", blank.SILENCE, now - 1 / blank.RATE))
            talker = self._post.tiles.first
            is_awaited = talker and not self._blanks and self._decodable in (talker, None)
            if quiet.get("video", 0) > (FROZEN if is_awaited else QUIET):
                pictures = blank.pictures()
                picture, self._decodable = pictures[self._blanks % len(pictures)], None
                self._blanks += 1
                self._send(Frame("video", picture, now))

    def _ticks(self, medium: str, at: float) -> int:
        return round((at - self._began) * CLOCKS[medium])

    def _send(self, frame: Frame) -> None:
        track = self._tracks[frame.medium]
        if not track.is_playing or self._writer.is_closing():
            return
        if self._writer.transport.get_write_buffer_size() > MAX_UNSENT:
            self._decodable, self._blanks = None, 0
            return
        track.timestamp = max(self._ticks(frame.medium, frame.time), track.timestamp + 1)
        for data in track.packetizer.packets(frame.data, track.timestamp):
            self._writer.write(_INTERLEAVED.pack(b"$", track.channel, len(data)) + data)
