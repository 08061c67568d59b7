"""The team for ATAK: Cursor-on-Target events that are drawn from the daemon's status."""

import asyncio
import os
import socket
import ssl
import time
import uuid
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from ipaddress import ip_address
from math import inf
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from offnet.client import DaemonError, wording
from offnet.client.aio import connected
from offnet.client.types import Position, Status
from offnet.config import ConfigError
from offnet.config.web import Atak, Listen, WebSettings, read_web
from offnet.errors import OffnetError
from offnet.media.connection import warn
from offnet.media.tasks import contained, first_of
from offnet.post import links
from offnet.post.certificate import load_own
from offnet.text import display_name

PERIOD = 1.0  # seconds between looks at the status, and between tries to connect
MAX_EVENTS = 50  # in a period; emergencies go first
OLD_FIX = 300  # seconds, after which the callsign tells the position's age
CANCELLATIONS = 12  # times that one is sent, since multicast on Wi-Fi is lossy
PATIENCE = 10.0  # seconds for a server to connect, or to take what is sent

UNIT, EMERGENCY, CANCELLATION, VIDEO = "a-f-G-U-C", "b-a-o-tbl", "b-a-o-can", "b-i-v"
# In seconds: how often each is repeated, and when it goes stale if the post falls silent.
_TIMES = {EMERGENCY: (5, 600), CANCELLATION: (5, 600), VIDEO: (30, 120), UNIT: (30, 120)}
_UNKNOWN = "9999999"  # a height, or an error in metres

_Send = Callable[[bytes], Awaitable[None]]


class VideoLink(NamedTuple):
    host: str
    port: int
    secret: str


class Event(NamedTuple):
    kind: str
    user: str
    callsign: str
    position: Position | None = None
    remarks: str = ""
    video: VideoLink | None = None

    @property
    def uid(self) -> str:
        """A cancellation has that of its emergency."""
        return _uid(self.user) + {UNIT: "", VIDEO: "-video"}.get(self.kind, "-9-1-1")

    @property
    def point(self) -> tuple[float, float]:
        """ATAK's own alert, too, is at 0, 0 while it has no fix."""
        fix = self.position
        return (fix["latitude"], fix["longitude"]) if fix else (0, 0)

    @property
    def news(self) -> object:
        """A change in this is sent at once."""
        return self.kind, self.callsign, self.point, self.video


def _uid(user: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, ascii(user)))


def events(status: Status, video: VideoLink | None) -> Iterator[Event]:
    me, names, groups = status["id"], status["names"], status["groups"]
    alarms = [alarm for group in groups for alarm in group["alarms"]]
    heard = [(radio["id"], radio["position"]) for group in groups for radio in group["roll"]]
    heard += [(me, status["position"]), *((alarm["id"], alarm["position"]) for alarm in alarms)]
    fixes: dict[str, Position] = {}
    for user, fix in heard:
        if fix and (user not in fixes or fix["age"] < fixes[user]["age"]):
            fixes[user] = fix

    def about(kind: str, user: str, *notes: str) -> Event:
        name, fix = display_name(user, names), fixes.get(user)
        if not fix:
            name += " (no position)"
        elif fix["age"] > OLD_FIX:
            name += f" ({wording.span(fix['age'])} ago)"
        return Event(
            kind, user, name, fix, "; ".join(filter(None, (wording.position(fix), *notes)))
        )

    for alarm in alarms:
        if alarm["active"] or alarm["lost"] or not alarm["acknowledged"]:
            yield about(EMERGENCY, alarm["id"], *wording.alarm_notes(alarm | {"position": None}))
    if any(group["alert"] for group in groups):
        yield about(EMERGENCY, me)
    if video:
        yield Event(VIDEO, me, f"{display_name(me, names)}: who is talking", video=video)
    for user in fixes:
        yield about(UNIT, user)._replace(video=video if user == me else None)


def to_xml(event: Event, date: float) -> bytes:
    def moment(later: float) -> str:
        return f"{datetime.fromtimestamp(date + later, UTC):%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"

    root = Element("event", version="2.0", uid=event.uid, type=event.kind, how="m-g")
    root.attrib |= {"time": moment(0), "start": moment(0), "stale": moment(_TIMES[event.kind][1])}
    lat, lon = (f"{degrees:.6f}" for degrees in event.point)
    SubElement(root, "point", lat=lat, lon=lon, hae=_UNKNOWN, ce=_UNKNOWN, le=_UNKNOWN)
    detail = SubElement(root, "detail")
    if event.kind == CANCELLATION:
        SubElement(detail, "emergency", cancel="true").text = event.callsign
    elif event.kind == EMERGENCY:
        SubElement(detail, "link", uid=_uid(event.user), type=UNIT, relation="p-p")
        SubElement(detail, "contact", callsign=f"{event.callsign}-Alert")
        SubElement(detail, "emergency", type="911 Alert").text = event.callsign
    else:
        SubElement(detail, "contact", callsign=event.callsign)
    if event.remarks:
        SubElement(detail, "remarks").text = event.remarks
    if event.video:
        detail.append(_video(event.video, event._replace(kind=VIDEO).uid, event.callsign))
    text = tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{text}'.encode()


def _video(link: VideoLink, uid: str, alias: str) -> Element:
    video = Element("__video", uid=uid, url=f"rtsp://{Listen(link.host, link.port)}/{link.secret}")
    entry = SubElement(video, "ConnectionEntry", uid=uid, alias=alias, protocol="rtsp")
    entry.attrib |= {"address": link.host, "port": str(link.port), "path": f"/{link.secret}"}
    entry.attrib |= {"rtspReliable": "1", "networkTimeout": "12000", "bufferTime": "-1"}  # by TCP
    entry.attrib |= {"roverPort": "-1", "ignoreEmbeddedKLV": "false"}
    return video


class DueEvents:
    """Which events are to be sent. An emergency that has left the status is cancelled."""

    def __init__(self) -> None:
        self._sent: dict[str, tuple[object, float]] = {}  # by uid: its news, and when
        self._to_cancel: dict[str, tuple[Event, int]] = {}  # and how many more times

    def start_again(self) -> None:
        """For a receiver that may have missed everything."""
        self._sent.clear()

    def due(self, current: list[Event], now: float) -> list[Event]:
        for event in (each for each in current if each.kind == EMERGENCY):
            self._to_cancel[event.uid] = (
                event._replace(kind=CANCELLATION, remarks=""),
                CANCELLATIONS,
            )
        wanted = {uid: event for uid, (event, _) in self._to_cancel.items()}
        wanted |= {event.uid: event for event in current}
        self._sent = {uid: sent for uid, sent in self._sent.items() if uid in wanted}
        due = []
        for uid, event in wanted.items():
            news, at = self._sent.get(uid, (None, -inf))
            if news != event.news or now >= at + _TIMES[event.kind][0]:
                due.append((event.kind in (UNIT, VIDEO), at, uid))
        return [wanted[uid] for *_, uid in sorted(due)[:MAX_EVENTS]]

    def sent(self, event: Event, now: float) -> None:
        self._sent[event.uid] = event.news, now
        if event.kind == CANCELLATION and (left := self._to_cancel.pop(event.uid)[1] - 1):
            self._to_cancel[event.uid] = event, left


class CotSender:
    """Nothing that goes wrong here stops the post. It is told once, and tried again."""

    def __init__(self, control_socket: str, path: str, settings: WebSettings, atak: Atak) -> None:
        self._control_socket, self._path = control_socket, path
        self._settings, self._atak, self._to = settings, atak, atak.to
        self._family = socket.AF_INET6 if ":" in atak.to.host else socket.AF_INET
        self._schedule, self._fault = DueEvents(), ""
        self._was_keyed = False  # the roll keeps its positions when a key is taken away

    async def run(self) -> None:
        while True:
            with contained("sending to ATAK"):
                try:
                    await self._connect()
                except (OSError, OffnetError) as error:
                    self._tell(f"nothing is sent to ATAK at {self._to}: {_cause(error)}")
            await asyncio.sleep(PERIOD)

    def _tell(self, fault: str) -> None:
        if fault != self._fault:
            warn(fault or f"sending to ATAK at {self._to} again")
        self._fault = fault

    async def _connect(self) -> None:
        """The socket is tied to one interface, so that no new route can move it to the radios'."""
        interface, where = self._atak.interface or self._route(), (self._to.host, self._to.port)
        self._check(interface, await self._status())
        loop, is_udp = asyncio.get_running_loop(), self._to.scheme == "udp"
        with socket.socket(
            self._family, socket.SOCK_DGRAM if is_udp else socket.SOCK_STREAM
        ) as sock:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
            if not is_udp:
                await self._stream(sock, interface)
                return

            async def send(data: bytes) -> None:
                await loop.sock_sendto(sock, data, where)

            await self._keep_sending(send, interface)

    async def _stream(self, sock: socket.socket, interface: str) -> None:
        tls = _client_context(self._atak) if self._to.scheme == "tls" else None
        name = (self._atak.server_name or self._to.host) if tls else None
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, round(1000 * PATIENCE))
        async with asyncio.timeout(PATIENCE):
            await asyncio.get_running_loop().sock_connect(sock, (self._to.host, self._to.port))
            reader, writer = await asyncio.open_connection(
                sock=sock.dup(), ssl=tls, server_hostname=name
            )

        async def send(data: bytes) -> None:
            writer.write(data)
            async with asyncio.timeout(PATIENCE):
                await writer.drain()

        async def discard() -> None:
            while await reader.read(1 << 16):  # the server sends us all its other users
                await asyncio.sleep(0.01)
            raise OffnetError("the server has closed the connection")

        try:
            await first_of(discard(), self._keep_sending(send, interface))
        finally:
            writer.transport.abort()

    async def _keep_sending(self, send: _Send, interface: str) -> None:
        self._schedule.start_again()
        while True:
            radio = self._check(interface, status := await self._status())
            current = list(events(status, self._video_link(interface, radio)))
            due = self._schedule.due(current, now := time.monotonic())
            for event in due:
                await send(to_xml(event, status["date"]))
                self._schedule.sent(event, now)
            await asyncio.sleep(PERIOD)
            if due:
                self._tell("")

    async def _status(self) -> Status:
        """While the daemon is away nothing is known, so nothing is cancelled."""
        while True:
            with suppress(DaemonError):
                async with connected(self._control_socket) as control:
                    return await control.status()
            await asyncio.sleep(PERIOD)

    def _check(self, interface: str, status: Status) -> links.RadioInfo:
        """By the very status whose positions are about to be sent."""
        radio = links.RadioInfo.of(status)
        self._was_keyed |= radio.keyed
        is_exposed = interface in links.stacked(radio.interface) - {links.LOOPBACK}
        if self._was_keyed and is_exposed and self._to.scheme != "tls":
            raise OffnetError(
                f"a keyed group's positions would cross the radios' link in clear, by {interface}; "
                "name another interface under [atak], or use tls://"
            )
        return radio

    def _route(self) -> str:
        if ip_address(self._to.host).is_multicast and self._settings.network:
            return self._settings.network.interface
        if ip_address(self._to.host).is_loopback:
            return links.LOOPBACK
        with closing(socket.socket(self._family, socket.SOCK_DGRAM)) as probe:
            probe.connect((self._to.host, self._to.port))  # this sends nothing
            source = probe.getsockname()[0]
        for name, address in links.addresses(source):
            if address == source:
                return name
        raise OffnetError("no interface leads there; name one under [atak]")

    def _video_link(self, interface: str, radio: links.RadioInfo) -> VideoLink | None:
        """Only where RTSP is served, which would show its secret in any case."""
        if not (self._atak.video and interface in links.plain_interfaces(self._settings, radio)):
            return None
        with suppress(ConfigError):  # the secret may have been renewed
            self._settings = self._settings._replace(watch=read_web(self._path).watch)
        listen = self._settings.listen
        for name, host in links.addresses(listen.host):
            is_served = ip_address(listen.host).is_unspecified or host == listen.host
            if name == interface and is_served and "%" not in host:
                return VideoLink(host, listen.rtsp_port, self._settings.watch)
        return None


def _client_context(atak: Atak) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=atak.authority)
    except OSError as error:
        problem = f"must be the PEM certificate of the server's authority: {_cause(error)}"
        raise ConfigError(str(atak.authority), problem) from None
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # Python 3.13 would refuse home-made ones
    if atak.certificate:
        load_own(context, atak.certificate, atak.private_key)
    return context


def _cause(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"{error.verify_message.rstrip('.')}; check authority and server_name under [atak]"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {error.reason}"
    if isinstance(error, OSError):
        return os.strerror(error.errno) if error.errno else "no answer"
    return str(error)
