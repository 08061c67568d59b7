"""What client and server share of SIP: requests, dialogs (RFC 3261 12) and session timers."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from offnet.network import sip
from offnet.network.digest import Credentials
from offnet.network.sip import Flow, Header, Message, Parts, SipRefusalError
from offnet.protocol.schedule import Schedule
from offnet.wire import MalformedError

TRANSACTION_TIMEOUT = 32.0  # RFC 3261's timers B and F
SESSION, SHORTEST_SESSION = 1800, 90  # seconds (RFC 4028 4)
MAX_PENDING = 2048
ALLOW = ("Allow", "INVITE, ACK, CANCEL, BYE, UPDATE, OPTIONS, MESSAGE, NOTIFY, SUBSCRIBE, PUBLISH")

Handler = Callable[[Message], None]


def _ignore(*_: object) -> None:
    pass


def _not_allowed(_: Message) -> None:
    raise SipRefusalError(405, ALLOW)


@dataclass(eq=False)
class Dialog:
    """Also stands for a request outside any dialog, or a series of them."""

    flow: Flow
    call_id: str
    local: str  # a URI
    tag: str
    remote: str  # the whole header, which has a tag once the dialog is established
    target: str
    contact: str = ""
    routes: list[str] = field(default_factory=list)
    number: int = 0
    remote_number: int = -1
    has_session: bool = False
    is_inviting: bool = False
    is_over: bool = False
    ack: Message | None = None
    on_request: Handler = _not_allowed
    on_end: Callable[[], None] = _ignore  # the peer ended it, or is gone

    @property
    def key(self) -> tuple[str, str]:
        return self.call_id, self.tag


class _PendingRequest(NamedTuple):
    dialog: Dialog
    request: Message
    then: Handler
    again: Callable[[], None] | None  # with credentials


class Agent:
    def __init__(
        self,
        schedule: Schedule,
        random: Callable[[int], bytes],
        on_request: Handler,
        credentials: Credentials | None = None,
    ) -> None:
        """`on_request` gets those outside any dialog. A handler may raise `SipRefusalError`."""
        self._schedule, self._random, self._on_request = schedule, random, on_request
        self._credentials = credentials
        self._dialogs: dict[tuple[str, str], Dialog] = {}
        self._pending: dict[tuple[str, str, int | None], _PendingRequest] = {}
        self._outbox: list[Message] = []

    def take(self) -> list[Message]:
        taken, self._outbox = self._outbox, []
        return taken

    def token(self) -> str:
        return self._random(12).hex()

    def receive(self, message: Message) -> None:
        if message.status:
            self._hear_response(message)
        elif message.method != "ACK":
            try:
                self._hear_request(message)
            except SipRefusalError as refusal:
                self.respond(message, refusal.status, refusal.headers)
            except MalformedError:
                self.respond(message, 400)

    # Our requests

    def dialog(self, flow: Flow, local: str, remote: str, target: str, contact: str = "") -> Dialog:
        return Dialog(flow, self.token(), local, self.token(), f"<{remote}>", target, contact)

    def send(
        self,
        dialog: Dialog,
        method: str,
        headers: Iterable[Header] = (),
        parts: Parts | None = None,
        then: Handler = _ignore,
        within: float = TRANSACTION_TIMEOUT,
        tries: int = 4,
    ) -> None:
        """`then` gets the final response, or a 408, unless the dialog has been ended."""
        headers = tuple(headers)
        again = partial(self.send, dialog, method, headers, parts, then, within, tries - 1)
        if method in ("INVITE", "UPDATE"):
            refresher = ";refresher=uac" if method == "UPDATE" else ""
            headers += (ALLOW, ("Supported", "timer"), ("Session-Expires", f"{SESSION}{refresher}"))
        if method in ("INVITE", "SUBSCRIBE"):
            self._dialogs[dialog.key] = dialog  # a NOTIFY may overtake the 200
        if self._credentials:
            headers += tuple(self._credentials.headers(method, dialog.target))
        dialog.number += 1
        dialog.is_inviting |= method == "INVITE"
        request = self._request(dialog, method, dialog.number, headers).carrying(parts)
        self._outbox.append(request)
        if then is _ignore and not self._credentials and method != "INVITE":
            return
        timeout = partial(self._hear_response, request.response(408, ""))
        if len(self._pending) >= MAX_PENDING:
            self._hear_response(next(iter(self._pending.values())).request.response(408, ""))
        key = (*dialog.key, dialog.number)
        self._pending[key] = _PendingRequest(dialog, request, then, again if tries > 1 else None)
        self._schedule.start(key, within, timeout)

    def end(self, dialog: Dialog) -> None:
        """With a BYE if it has a session, and without a call to `on_end`."""
        self._dialogs.pop(dialog.key, None)
        self._schedule.stop(dialog)
        if dialog.has_session:
            self.send(dialog, "BYE")
        dialog.is_over, dialog.has_session = True, False

    def _request(self, dialog: Dialog, method: str, number: int, more: Iterable[Header]) -> Message:
        headers = [
            *(("Route", route) for route in dialog.routes),
            ("Max-Forwards", "70"),
            ("From", f"<{dialog.local}>;tag={dialog.tag}"),
            ("To", dialog.remote),
            ("Call-ID", dialog.call_id),
            ("CSeq", f"{number} {method}"),
        ]
        if dialog.contact and method not in ("ACK", "BYE"):
            headers.append(("Contact", dialog.contact))
        return Message(method, dialog.target, headers=(*headers, *more), flow=dialog.flow)

    def _hear_response(self, response: Message) -> None:
        key = response.get("Call-ID"), response.tag("From"), response.number("CSeq")
        if response.status < 200 or response.method == "CANCEL":
            return
        if key not in self._pending:  # a repeated 200 means that our ACK was lost
            known = self._dialogs.get(key[:2])
            if known and known.ack and response.is_success and known.ack.number("CSeq") == key[2]:
                self._outbox.append(known.ack)
            return
        dialog, request, then, again = self._pending.pop(key)
        self._schedule.stop(key)
        dialog.is_inviting &= request.method != "INVITE"
        if again and self._credentials and self._credentials.learn(response):
            if request.method == "BYE" or not dialog.is_over:
                again()
            return
        if response.is_success:
            self._confirm(dialog, request, response)
        if dialog.is_over:
            self.end(dialog)  # an INVITE that was accepted too late
        elif response.status in (408, 481) and dialog.has_session:  # RFC 3261 12.2.1.2
            self._lose(dialog)
        else:
            then(response)

    def _confirm(self, dialog: Dialog, request: Message, response: Message) -> None:
        """RFC 3261 12.1.2 and 13.2.2.4"""
        if request.method not in ("INVITE", "SUBSCRIBE", "UPDATE"):
            return
        if not request.tag("To"):
            dialog.remote, dialog.routes = response.get("To"), response.values("Record-Route")[::-1]
            dialog.has_session = request.method == "INVITE"
        dialog.target = _target(response) or dialog.target
        if request.method == "INVITE":
            proof = [header for header in request.headers if header[0].endswith("Authorization")]
            dialog.ack = self._request(dialog, "ACK", request.number("CSeq") or 0, proof)
            self._outbox.append(dialog.ack)
        if dialog.has_session:
            is_theirs = sip.parameters(response.get("Session-Expires")).get("refresher") == "uas"
            self._time_session(dialog, response.number("Session-Expires"), refresh=not is_theirs)

    # Their requests

    def accept(self, request: Message, contact: str) -> Dialog:
        """The dialog that a request starts (RFC 3261 12.1.1). `answer` establishes it."""
        if not (target := _target(request)):
            raise SipRefusalError(400)
        local, routes = sip.uri(request.get("To")), request.values("Record-Route")
        call_id, remote = request.get("Call-ID"), request.get("From")
        return Dialog(request.flow, call_id, local, self.token(), remote, target, contact, routes)

    def answer(
        self,
        dialog: Dialog,
        request: Message,
        headers: Iterable[Header] = (),
        parts: Parts | None = None,
    ) -> None:
        """A 200 that establishes or refreshes a dialog."""
        headers = [("Contact", dialog.contact), *headers]
        if request.method in ("INVITE", "UPDATE"):  # RFC 4028 9
            seconds = request.number("Session-Expires") or SESSION
            has_timer = "timer" in request.values("Supported") + request.values("Require")
            usual = "uas" if self._credentials else "uac"  # TS 24.281: the client refreshes
            asked = sip.parameters(request.get("Session-Expires")).get("refresher", usual)
            refresher = "uac" if has_timer and asked == "uac" else "uas"
            headers += [ALLOW, ("Session-Expires", f"{seconds};refresher={refresher}")]
            if has_timer:
                headers.append(("Require", "timer"))
            dialog.has_session = True
            self._time_session(dialog, seconds, refresh=refresher == "uas")
        dialog.target = _target(request) or dialog.target
        self._dialogs[dialog.key] = dialog
        self._outbox.append(request.response(200, dialog.tag, headers).carrying(parts))

    def respond(self, request: Message, status: int, headers: Iterable[Header] = ()) -> None:
        self._outbox.append(request.response(status, self.token() if status > 100 else "", headers))

    def _hear_request(self, request: Message) -> None:
        if request.method == "CANCEL":  # the stack has answered it
            with suppress(SipRefusalError):
                self._on_request(request)
            return
        if unknown := [name for name in request.values("Require") if name not in ("timer", "path")]:
            raise SipRefusalError(420, ("Unsupported", ", ".join(unknown)))
        if (request.number("Session-Expires") or SESSION) < SHORTEST_SESSION:
            raise SipRefusalError(422, ("Min-SE", str(SHORTEST_SESSION)))
        if not request.tag("To"):
            self._on_request(request)
            return
        # Our tag is random and travels only inside TLS, so it shows who is asking.
        if not (dialog := self._dialogs.get((request.get("Call-ID"), request.tag("To")))):
            raise SipRefusalError(481)
        if (number := request.number("CSeq") or 0) <= dialog.remote_number:
            raise SipRefusalError(500)
        dialog.remote_number = number
        if request.method == "BYE":
            self.respond(request, 200)
            dialog.has_session = False
            self._lose(dialog)
        elif request.method == "INVITE" and dialog.is_inviting:
            raise SipRefusalError(491)
        elif request.method == "UPDATE" and dialog.has_session and not request.body:
            self.answer(dialog, request)
        elif request.method in ("OPTIONS", "INFO"):
            self.respond(request, 200)
        else:
            dialog.on_request(request)

    def _time_session(self, dialog: Dialog, seconds: int | None, *, refresh: bool) -> None:
        """RFC 4028 10"""
        seconds = max(seconds or SESSION, SHORTEST_SESSION)

        def update() -> None:
            self._time_session(dialog, seconds, refresh=True)  # a peer without UPDATE is alive too
            self.send(dialog, "UPDATE", then=lambda _: None)

        if refresh:
            self._schedule.start(dialog, seconds / 2, update)
        else:
            self._schedule.start(dialog, seconds, partial(self._lose, dialog))

    def _lose(self, dialog: Dialog) -> None:
        self.end(dialog)
        dialog.on_end()


def _target(message: Message) -> str:
    target = sip.uri(message.get("Contact"))
    return target if target.lower().startswith("sip") and " " not in target else ""
