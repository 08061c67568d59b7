"""SIP messages as values (RFC 3261 7). The stack below frames, checks and repeats them."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from offnet.wire import MalformedError

Address = tuple[str, int]
Header = tuple[str, str]
Parts = Mapping[str, bytes]
"""Bodies by their content type."""

# TS 24.281 annex D
ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcvideo"
_ICSI_TAG = f'+g.3gpp.icsi-ref="{ICSI.replace(":", "%3A")}"'
TAGS = f"+g.3gpp.mcvideo;{_ICSI_TAG}"
ACCEPT_CONTACT = (
    ("Accept-Contact", "*;+g.3gpp.mcvideo;require;explicit"),
    ("Accept-Contact", f"*;{_ICSI_TAG};require;explicit"),
)
FOR_EVER = 4294967295  # as Expires

_COMPACT = {
    "c": "content-type",
    "f": "from",
    "i": "call-id",
    "k": "supported",
    "l": "content-length",
    "m": "contact",
    "o": "event",
    "t": "to",
    "v": "via",
    "x": "session-expires",
}
_REASONS = {
    100: "Trying",
    200: "OK",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    408: "Request Timeout",
    420: "Bad Extension",
    422: "Session Interval Too Small",
    480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist",
    486: "Busy Here",
    487: "Request Terminated",
    488: "Not Acceptable Here",
    489: "Bad Event",
    491: "Request Pending",
    500: "Server Internal Error",
    503: "Service Unavailable",
}
_WARNINGS = {  # TS 24.281 4.4.2
    101: "service authorisation failed",
    116: "user is not part of the MCVideo group",
    117: "the group identity indicated in the request is a prearranged group",
    118: "the group identity indicated in the request is a chat group",
    120: "user is not affiliated to this group",
    141: "user unknown to the participating function",
}
_QUOTED = r'"(?:[^"\\]|\\.)*+"?'  # one that is never closed is still read only once
_BOUNDARY = "offnet-part"


class Flow(NamedTuple):
    """The way to a peer, which is the way that its messages came (RFC 5626)."""

    connection: int = 0  # 0 over UDP
    host: str = ""
    port: int = 0


class SipRefusalError(Exception):
    """Answers the request in hand with a failure."""

    def __init__(self, status: int, *headers: Header, warning: int = 0) -> None:
        super().__init__(status)
        self.status, self.headers = status, headers
        if warning:
            self.headers += (("Warning", f'399 offnet "{warning} {_WARNINGS[warning]}"'),)


class Message(NamedTuple):
    method: str  # of a response, its request's
    uri: str = ""
    status: int = 0  # 0 in a request
    headers: tuple[Header, ...] = ()
    body: bytes = b""
    flow: Flow = Flow()
    transaction: int = 0  # the stack's number for a request, which a response gives back

    def lines(self, name: str) -> list[str]:
        name = name.lower()
        return [value for key, value in self.headers if key.lower() == name]

    def get(self, name: str) -> str:
        return next(iter(self.lines(name)), "")

    def values(self, name: str) -> list[str]:
        """Of a header that is a list."""
        found = re.findall(rf'(?:{_QUOTED}|<[^<>]*+>|[^,"<])++', ",".join(self.lines(name)))
        return [value.strip() for value in found]

    def number(self, name: str) -> int | None:
        """The one with which a header starts."""
        found = re.match(r"[0-9]{1,10}", self.get(name))
        return int(found[0]) if found else None

    def tag(self, name: str) -> str:
        return parameters(self.get(name)).get("tag", "")

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    @property
    def warning(self) -> int:
        found = re.search(r'"([0-9]{3}) ', self.get("Warning"))
        return int(found[1]) if found else 0

    @property
    def outcome(self) -> str:
        """A response for people, in our own words."""
        return f"{self.status} {_WARNINGS.get(self.warning) or _reason(self.status)}"

    @property
    def parts(self) -> Parts:
        """RFC 2046 5.1.1"""
        kind = self.get("Content-Type")
        if not kind.lower().startswith("multipart/"):
            return {bare(kind): self.body} if self.body else {}
        boundary = parameters(kind).get("boundary", "").encode(errors="replace")
        parts: dict[str, bytes] = {}
        for part in (b"\r\n" + self.body).split(b"\r\n--" + boundary)[1:-1]:
            head, _, body = part.partition(b"\r\n\r\n")
            if found := re.search(rb"(?im)^content-type[ \t]*:[ \t]*([\w/.+-]+)", head):
                parts.setdefault(found[1].decode().lower(), body)
        return parts

    def carrying(self, parts: Parts | None) -> "Message":
        if not parts:
            return self
        if len(parts) == 1:
            ((kind, body),) = parts.items()
        else:
            boundary = _BOUNDARY
            while any(boundary.encode() in part for part in parts.values()):
                boundary += f"-{len(boundary)}"
            kind = f"multipart/mixed;boundary={boundary}"
            body = b"".join(
                f"--{boundary}\r\nContent-Type: {name}\r\n\r\n".encode() + part + b"\r\n"
                for name, part in parts.items()
            )
            body += f"--{boundary}--\r\n".encode()
        return self._replace(headers=(*self.headers, ("Content-Type", kind)), body=body)

    def response(self, status: int, tag: str, headers: Iterable[Header] = ()) -> "Message":
        """RFC 3261 8.2.6"""
        copied = ["Via", "From", "Call-ID", "CSeq"]
        if 200 <= status < 300:
            copied.append("Record-Route")
        to = self.get("To") + (f";tag={tag}" if tag and not self.tag("To") else "")
        same = [(name, value) for name in copied for value in self.lines(name)]
        return self._replace(uri="", status=status, headers=(*same, ("To", to), *headers), body=b"")


def bare(value: str) -> str:
    """A header's token, without parameters."""
    return value.partition(";")[0].strip().lower()


def uri(value: str) -> str:
    """Of a From, To or Contact."""
    found = re.match(rf'(?:{_QUOTED}|[^"<])*+<([^>]*)>', value)
    return found[1] if found else value.partition(";")[0].strip()


def parameters(value: str) -> dict[str, str]:
    """Those of a header and not of its URI, or the list in a digest header."""
    pattern = rf"<[^<>]*+>|{_QUOTED}|([\w.+-]++)(?:\s*+=\s*+({_QUOTED}|[^;,\s]*))?"
    found = re.findall(pattern, value)
    return {name.lower(): text.strip('"') for name, text in found if name}


def parse(data: bytes) -> Message:
    head, _, body = data.partition(b"\r\n\r\n")
    text = re.sub(r"\r\n[ \t]+", " ", head.decode(errors="replace"))
    first, *lines = text.split("\r\n")
    start = re.fullmatch(r"SIP/2\.0 ([1-6][0-9][0-9]).*|([\w-]+) (\S+) SIP/2\.0", first, re.ASCII)
    # Headers are copied into other messages, where a stray line end would start a new one.
    if not start or re.search(r"[\0\r\n]", "".join(lines)):
        raise MalformedError("not a SIP message")
    pairs = [(name.strip(), rest.strip()) for name, _, rest in (s.partition(":") for s in lines)]
    named = [(_COMPACT.get(name.lower(), name), value) for name, value in pairs]
    headers = tuple(header for header in named if header[0].lower() != "content-length")
    message = Message(start[2] or "", start[3] or "", int(start[1] or 0), headers, body)
    if message.number("CSeq") is None:
        raise MalformedError("the SIP message has no CSeq")
    return message._replace(method=start[2] or message.get("CSeq").split()[-1])


def encode(message: Message) -> bytes:
    """The stack adds a request's Via."""
    method, target, status, headers, body, *_ = message
    first = f"SIP/2.0 {status} {_reason(status)}" if status else f"{method} {target} SIP/2.0"
    lines = [first, *(f"{name}: {value}" for name, value in headers)]
    return "\r\n".join([*lines, f"Content-Length: {len(body)}", "", ""]).encode() + body


def _reason(status: int) -> str:
    return _REASONS.get(status, "Failure")
