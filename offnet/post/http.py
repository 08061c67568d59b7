"""The page, its map and its WebSocket. The page itself holds nothing of the radio."""

import asyncio
import json
import re
from contextlib import suppress
from importlib.resources import files
from ipaddress import ip_address
from pathlib import PurePath
from urllib.parse import urlsplit

from aiohttp import web

from offnet.config import ConfigError
from offnet.post import mbtiles, viewer
from offnet.post.certificate import Certificates
from offnet.post.ports import GREETING_TIME, UnauthenticatedConnections
from offnet.post.post import Post, ViewerSession

MAX_MESSAGE = 64 << 10  # octets; an SDP answer is the longest

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self' ws: wss:; img-src 'self' data:; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_TILE_HEADERS = _HEADERS | {"Cache-Control": "private, max-age=3600"}
_MAP = re.compile(r"/map/([^/]+)/(?:info|([0-9]{1,2})/([0-9]{1,10})/([0-9]{1,10}))")


class WebSite:
    def __init__(
        self,
        post: Post,
        unauthenticated: UnauthenticatedConnections,
        certificates: Certificates,
        map_file: str | None,
    ) -> None:
        self._post, self._unauthenticated, self._map_file = post, unauthenticated, map_file
        self._certificates = certificates
        self._reading_map = asyncio.Lock()  # the other threads are for a browser's media
        page = files(__package__).joinpath("page")
        self._files = {f"/{file.name}": file.read_bytes() for file in page.iterdir()}
        self.protocol = web.Server(self._answer, access_log=None)

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        name = "/index.html" if request.path == "/" else request.path
        if request.method != "GET" or request.can_read_body:
            return web.Response(status=405)
        if name == "/live":
            return await self._live(request)
        if name == "/offnet.crt":
            return self._authority(request)
        if asked := _MAP.fullmatch(name):
            return await self._map(request, *filter(None, asked.groups()))
        if name not in self._files:
            return web.Response(status=404)
        body, kind = self._files[name], _TYPES[PurePath(name).suffix]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    def _authority(self, request: web.BaseRequest) -> web.Response:
        own_address = request.get_extra_info("sockname", [""])[0]
        if not (body := self._certificates.to_install(own_address)):
            return web.Response(status=404, text="this post has its owner's certificate")
        return web.Response(body=body, content_type="application/x-x509-ca-cert", headers=_HEADERS)

    async def _map(self, request: web.BaseRequest, secret: str, *place: str) -> web.Response:
        """The map needs a secret, since it tells where the call-out is."""
        if not (request.transport and self._post.role_of(secret)):
            return web.Response(status=403, headers=_HEADERS)
        self._unauthenticated.trust_briefly(request.transport)
        if not (path := self._map_file):
            return web.json_response({"error": None}, status=404, headers=_HEADERS)
        try:
            async with self._reading_map:
                if not place:
                    info = await asyncio.to_thread(mbtiles.describe, path)
                    return web.json_response(info, headers=_HEADERS)
                tile = await asyncio.to_thread(mbtiles.read_tile, path, *map(int, place))
        except ConfigError as error:
            why = str(error).replace(path, PurePath(path).name)
            return web.json_response({"error": why}, status=503, headers=_HEADERS)
        if not tile:
            return web.Response(status=404, headers=_HEADERS)
        return web.Response(body=tile.data, content_type=tile.content_type, headers=_TILE_HEADERS)

    async def _live(self, request: web.BaseRequest) -> web.StreamResponse:
        if not (request.transport and _is_same_origin(request)):
            return web.Response(status=403, text="this page is not the radio's own")
        transport = request.transport
        own_address = transport.get_extra_info("sockname")[0]
        socket = web.WebSocketResponse(max_msg_size=MAX_MESSAGE, compress=False, timeout=1)
        await socket.prepare(request)
        secret, has_h264 = await _read_greeting(socket)
        role = self._post.role_of(secret)
        if role is None:
            code = viewer.NO_ACCESS
        elif role == "talk" and not (request.secure or ip_address(own_address).is_loopback):
            code = viewer.NEEDS_HTTPS
        elif self._post.admit(session := ViewerSession(), secret, role):
            self._unauthenticated.trust(transport)
            try:
                browser = viewer.Viewer(self._post, session, socket, has_h264=has_h264)
                code = await browser.run(own_address)
            finally:
                self._post.sessions.discard(session)
        else:
            code = viewer.FULL
        with suppress(OSError):
            async with asyncio.timeout(1):
                await socket.close(code=code)
        transport.abort()
        return socket


def _is_same_origin(request: web.BaseRequest) -> bool:
    try:
        return urlsplit(request.headers.get("Origin", "")).netloc == request.host
    except ValueError:
        return False


async def _read_greeting(socket: web.WebSocketResponse) -> tuple[str, bool]:
    """The secret, and whether the browser can play H.264."""
    try:
        greeting = json.loads((await socket.receive(GREETING_TIME)).data)
        return str(greeting["secret"]), bool(greeting.get("h264"))
    except (TimeoutError, TypeError, ValueError, LookupError, RecursionError):
        return "", False
