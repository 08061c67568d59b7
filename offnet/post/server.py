"""Serves the page and RTSP until the process is stopped."""

import asyncio
import logging
import os
from collections.abc import Callable
from contextlib import closing, suppress

from offnet.config.web import WebSettings
from offnet.errors import OffnetError
from offnet.media.tasks import first_of, report_once
from offnet.post import cot, rtsp
from offnet.post.certificate import Certificates
from offnet.post.http import WebSite
from offnet.post.links import RadioInfo
from offnet.post.ports import ListeningPorts, Service, UnauthenticatedConnections
from offnet.post.post import Post

_PERIOD = 0.5  # seconds between looks at the interfaces, and at the settings' file


async def serve_web(
    socket: str,
    path: str,
    settings: WebSettings,
    certificates: Certificates,
    radio: RadioInfo | None,
    ready: Callable[[], None],
) -> None:
    """`radio` holds until the daemon tells otherwise."""

    def learn(news: RadioInfo) -> None:
        nonlocal radio
        if news != radio:
            ports.follow(radio := news)

    async def follow_interfaces() -> None:
        while True:
            await asyncio.sleep(_PERIOD)
            ports.follow(radio)

    def rtsp_protocol() -> asyncio.Protocol:
        return asyncio.StreamReaderProtocol(
            asyncio.StreamReader(rtsp.MAX_REQUEST),
            lambda reader, writer: rtsp.RtspClient(post, unauthenticated, reader, writer).run(),
        )

    logging.disable()  # the libraries would log what strangers send
    # What fails outside the post's own tasks is the work of one connection.
    asyncio.get_running_loop().set_exception_handler(
        lambda _, context: report_once("a connection", context.get("exception"))
    )
    post, unauthenticated = Post(socket, path, settings, learn), UnauthenticatedConnections()
    site, listen = WebSite(post, unauthenticated, certificates, settings.map), settings.listen
    services = [
        Service(listen.https_port, site.protocol, certificates.tls),
        Service(listen.port, site.protocol),
        Service(listen.rtsp_port, rtsp_protocol),
    ]
    with closing(ListeningPorts(settings, services, unauthenticated)) as ports:
        ports.follow(radio)
        ready()
        jobs = [post.run(), unauthenticated.run(), follow_interfaces(), _watch_file(path)]
        if settings.atak:
            jobs.append(cot.CotSender(socket, path, settings, settings.atak).run())
        await first_of(*jobs)


async def _watch_file(path: str) -> None:
    """A post whose file has gone is withdrawn. The service's bind mount outlives the file."""
    was_present = True
    while True:
        await asyncio.sleep(_PERIOD)
        is_present = False
        with suppress(OSError):
            is_present = os.stat(path).st_nlink > 0
        if not (is_present or was_present):  # an editor removes it for a moment
            raise OffnetError(f"{path} has been removed or replaced, so its links are closed")
        was_present = is_present
