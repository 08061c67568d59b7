"""Datagrams to a conversation: messages, runs of media and of repair, and who sent each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from struct import unpack_from
from typing import Any, NamedTuple

from offnet.capture import repair
from offnet.capture.datagrams import CapturedDatagram
from offnet.protocol.arbitration.messages import names_its_sender
from offnet.wire import Field, MalformedError, Message, MessageType, monp
from offnet.wire.catalogue import PROTOCOLS, AnyField, AnyType, read_value
from offnet.wire.codec import RTCP_APP, split_fields, split_packets

RUN_GAP = 1.0
"""Seconds of silence that end a run of media."""
_REPAIR_GAP = 10.0  # likewise for repair, which is sparse when little is lost
_MAX_STEP = 3000  # a longer jump in sequence is a restart, not loss (RFC 3550 A.1)
_MEDIA: dict[AnyField | None, str] = {Field.AUDIO_SSRC: "audio", Field.VIDEO_SSRC: "video"}


class Item(NamedTuple):
    id: int
    field: AnyField | None
    value: Any


@dataclass
class Entry:
    first: CapturedDatagram
    ssrc: int
    sender: str | None = None


@dataclass
class ControlEntry(Entry):
    """A message of TS 24.581. With no `app_name`, an APP packet whose name is unreadable."""

    app_name: str | None = None
    subtype: int = 0
    kind: AnyType | None = None
    items: list[Item] = field(default_factory=list)
    problem: str | None = None


@dataclass
class MediaRun(Entry):
    """The RTP packets of one stream, up to a silence."""

    medium: str | None = None
    end: float = 0.0
    packets: int = 0
    octets: int = 0
    highest: int = 0  # sequence number
    expected: int = 0
    in_sequence: bool = False

    @property
    def missing(self) -> int:
        return max(0, self.expected - self.packets)

    def add(self, datagram: CapturedDatagram) -> None:
        sequence = int.from_bytes(datagram.payload[2:4])
        step = (sequence - self.highest + 0x8000) % 0x10000 - 0x8000
        if not self.packets or abs(step) > _MAX_STEP:
            self.highest, self.expected = sequence, self.expected + 1
        elif step > 0:
            self.highest, self.expected = sequence, self.expected + step
            self.in_sequence |= step <= 2
        self.end = max(self.end, datagram.time)
        self.packets += 1
        self.octets += datagram.length


@dataclass
class Repair(Entry):
    """The loss repair packets that one radio sent, up to a silence."""

    readable: bool = True
    end: float = 0.0
    symbols: int = 0
    requests: int = 0
    key_frame_requests: int = 0  # among `requests`
    octets: int = 0

    def add(self, datagram: CapturedDatagram) -> None:
        is_request = datagram.payload[0] & 0x1F == repair.REQUEST
        self.requests += is_request
        self.symbols += not is_request
        self.key_frame_requests += self.readable and repair.wants_key_frame(datagram.payload)
        self.end = max(self.end, datagram.time)
        self.octets += datagram.length


@dataclass
class CallEntry(Entry):
    """A message of call control. `message` is None if it is malformed."""

    message: monp.Message | None = None
    problem: str | None = None


AnyEntry = ControlEntry | MediaRun | Repair | CallEntry


class _Repairs:
    def __init__(self) -> None:
        self.entries: list[Repair] = []
        self._latest: dict[tuple[object, ...], Repair] = {}

    def add(self, datagram: CapturedDatagram, *, readable: bool) -> None:
        ssrc = int.from_bytes(datagram.payload[4:8])
        key = datagram.source, *_place(datagram), ssrc, datagram.key_id, readable
        if (entry := self._latest.get(key)) is None or datagram.time - entry.end > _REPAIR_GAP:
            entry = self._latest[key] = Repair(datagram._replace(payload=b""), ssrc, None, readable)
            self.entries.append(entry)
        entry.add(datagram)


def read_entries(datagrams: Iterable[CapturedDatagram]) -> list[AnyEntry]:
    """In time order. Memory grows with messages, runs and unopened SRTCP, not with media."""
    entries: list[AnyEntry] = []
    repairs = _Repairs()
    runs: dict[tuple[str, str, int, int], MediaRun] = {}
    for datagram in datagrams:
        data = datagram.payload
        if call := _call_entry(datagram):
            entries.append(call)
        elif len(data) < 8 or data[0] >> 6 != 2:
            continue
        elif repair.is_repair(data):
            repairs.add(datagram, readable=True)
        elif 192 <= data[1] <= 223:  # RFC 5761 section 4
            entries += _messages(datagram)
        elif len(data) >= 12:
            ssrc = int.from_bytes(data[8:12])
            key = datagram.source, datagram.destination, datagram.port, ssrc
            if (run := runs.get(key)) is None or datagram.time - run.end > RUN_GAP:
                run = runs[key] = MediaRun(datagram._replace(payload=b""), ssrc)
                entries.append(run)
            run.add(datagram)
    repair_ports = _protected_repair_ports(entries)
    for entry in entries:
        if isinstance(entry, ControlEntry) and _place(entry.first) in repair_ports:
            repairs.add(entry.first, readable=False)
    entries = [e for e in entries if isinstance(e, MediaRun) or _place(e.first) not in repair_ports]
    entries += repairs.entries
    entries.sort(key=lambda entry: entry.first.time)
    _name_senders(entries)
    # A quarter of all UDP begins like RTP: keep only streams in sequence, or announced.
    return [e for e in entries if not isinstance(e, MediaRun) or e.in_sequence or e.medium]


def _call_entry(datagram: CapturedDatagram) -> CallEntry | None:
    carried = monp.unwrap(datagram.payload)
    if carried is None and datagram.port != monp.PORT:
        return None
    ssrc = 0 if carried is None else int.from_bytes(datagram.payload[4:8])
    try:
        message = monp.decode(carried or datagram.payload)
    except MalformedError as error:
        return CallEntry(datagram, ssrc, problem=f"malformed: {error}")
    return CallEntry(datagram, ssrc, message=message) if message else None


def _place(datagram: CapturedDatagram) -> tuple[str, int]:
    return datagram.destination, datagram.port


def _protected_repair_ports(entries: list[AnyEntry]) -> set[tuple[str, int]]:
    """SRTCP hides a packet's name, but not its subtype or its SSRC.

    A repair port carries only repair's two subtypes, and a talker sends there under its video SSRC.
    """
    streams = {(e.first.source, e.ssrc) for e in entries if isinstance(e, MediaRun)}
    likely, ruled_out = set(), set()
    for control in (entry for entry in entries if isinstance(entry, ControlEntry)):
        if control.app_name or not repair.may_be_repair(control.first.payload):
            ruled_out.add(_place(control.first))
        elif (control.first.source, control.ssrc) in streams:
            likely.add(_place(control.first))
    return likely - ruled_out


def in_clear(entries: list[AnyEntry]) -> list[bool]:
    """Which were captured unprotected. RTP does not show it, so a run goes by its announcement."""

    def readable(entry: ControlEntry | Repair | CallEntry) -> bool:
        if entry.first.key_id:
            return False
        if isinstance(entry, ControlEntry):
            return entry.app_name is not None
        return not isinstance(entry, Repair) or entry.readable

    plain = (entry for entry in entries if isinstance(entry, ControlEntry) and readable(entry))
    announced = {ssrc for control in plain for ssrc, _, _ in _claims(control)}
    return [
        e.ssrc in announced and not e.first.key_id if isinstance(e, MediaRun) else readable(e)
        for e in entries
    ]


def _messages(datagram: CapturedDatagram) -> list[ControlEntry]:
    """All that can be read, even of a datagram that the daemon would refuse."""
    data, start = datagram.payload, 0
    cut = "cut short in the capture" if len(data) < datagram.length else None
    found: list[ControlEntry] = []
    try:
        while start < len(data):
            end = start + 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
            packet, start = data[start:end], end
            if len(packet) < 12 or packet[1] != RTCP_APP or packet[8:12] not in PROTOCOLS:
                list(split_packets(packet))
                continue
            first, ssrc, name = unpack_from("!B3xI4s", packet)
            protocol, subtype = PROTOCOLS[name], first & 0x1F
            kind = protocol.types.get(subtype)
            control = ControlEntry(datagram, ssrc, None, name.decode(), subtype, kind)
            found.append(control)
            body = packet[12:] if end > len(data) else next(split_packets(packet)).body
            try:
                for number, octets in split_fields(body):
                    known = protocol.fields.get(number)
                    control.items.append(Item(number, known, read_value(known, octets)))
            except MalformedError as error:  # the next message can still be found
                control.problem = f"malformed: {error}"
            if end > len(data):
                raise MalformedError("the packet runs past the datagram")
    except MalformedError as error:
        if found:
            found[-1].problem = cut or f"malformed: {error}"
        elif data[1] == RTCP_APP and 4 + 4 * int.from_bytes(data[2:4]) <= datagram.length:
            # SRTCP leaves eight octets in clear, and adds a trailer that does not frame as RTCP.
            problem = cut or "unreadable, perhaps protected"
            header = datagram._replace(payload=data[:8])
            found.append(ControlEntry(header, int.from_bytes(data[4:8]), problem=problem))
    if found and cut:
        found[-1].problem = cut
    return found


def _name_senders(entries: list[AnyEntry]) -> None:
    """Use the latest name that a message tied to the SSRC. Before the first, use that first."""
    claims = [list(_claims(entry)) if isinstance(entry, ControlEntry) else [] for entry in entries]
    names = {ssrc: (user, medium) for some in reversed(claims) for ssrc, user, medium in some}
    for entry, some in zip(entries, claims, strict=True):
        names.update({ssrc: (user, medium) for ssrc, user, medium in some})
        entry.sender, medium = names.get(entry.ssrc, (None, None))
        if isinstance(entry, MediaRun):
            entry.medium = medium
    _name_by_address(entries)


def _name_by_address(entries: list[AnyEntry]) -> None:
    """Call control has no SSRC. A message that does not name its sender goes by its source."""
    calls = [entry for entry in entries if isinstance(entry, CallEntry)]
    users: dict[str, set[str]] = {}
    for entry in calls:
        if entry.message and len(speakers := entry.message.speakers) == 1:
            entry.sender = speakers[0]
    for each in entries if calls else ():
        users.setdefault(each.first.source, set()).update(filter(None, [each.sender]))
    for entry in calls:
        if entry.sender is None and len(users[entry.first.source]) == 1:
            (entry.sender,) = users[entry.first.source]


def _claims(control: ControlEntry) -> Iterator[tuple[int, str, str | None]]:
    """(SSRC, user, medium). Each User ID after the first begins an entry of a hand-over's list."""
    items = [item for item in control.items if not isinstance(item.value, bytes)]
    users = [item.value for item in items if item.field is Field.USER_ID]
    if not users and control.kind is MessageType.ARBITRATION_TAKEN:
        users = [item.value for item in items if item.field is Field.TRANSMITTING_USER]
    if not users:
        return
    user = users[0]
    fields = tuple((item.field, item.value) for item in items if isinstance(item.field, Field))
    if isinstance(control.kind, MessageType) and names_its_sender(Message(control.kind, 0, fields)):
        yield control.ssrc, user, None
    in_queue = False  # there, the Audio SSRC field holds a waiting radio's control SSRC
    for item in items:
        in_queue |= item.field is Field.QUEUE_SIZE
        if item.field is Field.USER_ID:
            user = item.value
        elif (medium := _MEDIA.get(item.field)) and not (in_queue and medium == "audio"):
            yield item.value, user, medium
