"""Opens the three ports, and serves them until the process is stopped."""

import asyncio
import logging
import os
import ssl
from collections.abc import Callable
from contextlib import ExitStack

from offnet.config.web import Listen, WebSettings
from offnet.errors import OffnetError
from offnet.media.connection import warn
from offnet.media.tasks import first_of
from offnet.web import rtsp
from offnet.web.connections import Strangers
from offnet.web.http import Site
from offnet.web.post import Post

_HANDSHAKE_TIME = 5.0


async def serve_web(
    socket: str, path: str, settings: WebSettings, tls: ssl.SSLContext, ready: Callable[[], None]
) -> None:
    post, strangers, loop = Post(socket, path, settings), Strangers(), asyncio.get_running_loop()
    site, listen = Site(post, strangers), settings.listen
    logging.disable()  # the libraries would log what strangers send
    _survive_viewers(loop)

    def rtsp_protocol() -> asyncio.Protocol:
        return asyncio.StreamReaderProtocol(
            asyncio.StreamReader(rtsp.MAX_REQUEST),
            lambda reader, writer: rtsp.RtspClient(post, strangers, reader, writer).run(),
        )

    with ExitStack() as servers:
        for port, protocol, context in (
            (listen.port, site.protocol, None),
            (listen.https_port, site.protocol, tls),
            (listen.rtsp_port, rtsp_protocol, None),
        ):
            try:
                patience = _HANDSHAKE_TIME if context else None
                server = await loop.create_server(
                    protocol, listen.host, port, ssl=context, ssl_handshake_timeout=patience
                )
            except OSError as error:
                why = f"{os.strerror(error.errno or 0)}; give another --listen"
                raise OffnetError(f"cannot listen on {Listen(listen.host, port)}: {why}") from None
            servers.callback(server.close)
        ready()
        await first_of(post.run(), strangers.run())


def _survive_viewers(loop: asyncio.AbstractEventLoop) -> None:
    """An error in one viewer's connection must not end the others'. Each kind is told once."""
    told: set[type] = set()

    def note(_: object, context: dict[str, object]) -> None:
        if (kind := type(context.get("exception"))) not in told:
            told.add(kind)
            warn(f"a connection failed: {context['message']}: {context.get('exception')!r}")

    loop.set_exception_handler(note)
