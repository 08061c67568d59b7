"""A conversation as lines for people, or as objects for programs."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from offnet.capture import words
from offnet.capture.conversation import (
    AnyEntry,
    CallEntry,
    ControlEntry,
    Entry,
    Item,
    MediaRun,
    Repair,
    in_clear,
)
from offnet.capture.datagrams import Tally
from offnet.capture.words import monp_words
from offnet.text import counted, printable
from offnet.wire import Cause, Field, MessageType
from offnet.wire.catalogue import CAUSES, DURATIONS, MEANINGS
from offnet.wire.messages import ACK_BIT

_WIDEST_SENDER = 32
_JSON_ONLY = (Field.SEQUENCE_NUMBER, Field.AUDIO_SSRC, Field.VIDEO_SSRC)


def lines(entries: list[AnyEntry], tally: Tally, *, keyed: bool = False) -> Iterator[str]:
    """With `keyed`, what no key opened is marked, since a keyed radio ignores it."""
    if entries:
        start = entries[0].first.time
        senders = [_word(e.sender or f"{e.first.source}/{e.ssrc:08x}") for e in entries]
        width = min(max(map(len, senders)), _WIDEST_SENDER)
        places = sorted({_place(entry) for entry in entries if isinstance(entry, ControlEntry)})
        to = f", messages to {places[0]}" if len(places) == 1 else ""
        yield f"Seconds from {datetime.fromtimestamp(start, UTC):%F %T.%f} UTC{to}"
        for entry, sender, clear in zip(entries, senders, in_clear(entries), strict=True):
            text = _text(entry)
            if keyed and not entry.first.key_id:
                text += "  [in clear]" if clear else "  [not under these keys]"
            if not isinstance(entry, ControlEntry) or not to:
                text += f"  > {_place(entry)}"
            yield f"{entry.first.time - start:9.3f}  {sender:<{width}}  {text}"
    counts = _summary(entries, tally)
    messages, runs = counted(counts["messages"], "MCVideo message"), counts["runs"]
    parts = [f"{messages} and {counted(runs, 'media run')} in {counted(tally.packets, 'packet')}"]
    if counts["repair_packets"]:
        parts.append(f"{counts['repair_packets']} for loss repair")
    if tally.copies:
        parts.append(f"{tally.copies} left out as seen on another interface")
    if tally.cut_short:
        parts.append(f"{tally.cut_short} cut short by the snap length or by fragmentation")
    yield "; ".join(parts)


def objects(entries: list[AnyEntry], tally: Tally) -> Iterator[dict[str, Any]]:
    for entry in entries:
        time, source, destination, port, *_ = entry.first
        kind, keys = _kind_and_keys(entry)
        yield {
            "kind": kind,
            "time": round(time, 6),
            "source": source,
            "destination": destination,
            "port": port,
            "ssrc": entry.ssrc,
            "sender": entry.sender,
            "key_id": entry.first.key_id,
            **keys,
        }
    yield _summary(entries, tally)


def _summary(entries: list[AnyEntry], tally: Tally) -> dict[str, Any]:
    return {
        "kind": "summary",
        "messages": sum(isinstance(entry, ControlEntry | CallEntry) for entry in entries),
        "runs": sum(isinstance(entry, MediaRun) for entry in entries),
        "repair_packets": sum(e.symbols + e.requests for e in entries if isinstance(e, Repair)),
        **vars(tally),
        "unknown_links": sorted(tally.unknown_links),
    }


def _kind_and_keys(entry: AnyEntry) -> tuple[str, dict[str, Any]]:
    if isinstance(entry, Repair):
        return "repair", _repair_keys(entry)
    if isinstance(entry, CallEntry):
        return "call", _call_keys(entry)
    if isinstance(entry, MediaRun):
        return "media", _run_keys(entry)
    return "message", _control_keys(entry)


def _call_keys(entry: CallEntry) -> dict[str, Any]:
    items = entry.message.items() if entry.message else ()
    return {
        "message": entry.message and entry.message.type.name.lower(),
        "elements": {name: v.hex() if isinstance(v, bytes) else v for name, v in items},
        "problem": entry.problem,
    }


def _repair_keys(repair: Repair) -> dict[str, Any]:
    keys = {key: getattr(repair, key) for key in ("symbols", "requests", "octets")}
    wanted = repair.key_frame_requests if repair.readable else None
    return keys | {"key_frame_requests": wanted, "end": round(repair.end, 6)}


def _run_keys(run: MediaRun) -> dict[str, Any]:
    keys = {key: getattr(run, key) for key in ("medium", "packets", "octets", "missing")}
    return keys | {"end": round(run.end, 6)}


def _control_keys(control: ControlEntry) -> dict[str, Any]:
    return {
        "app_name": control.app_name,
        "subtype": control.subtype if control.app_name else None,
        "message": control.kind and control.kind.name.lower(),
        "ack": _wants_ack(control),
        "fields": [_item_keys(item) for item in control.items],
        "problem": control.problem,
    }


def _item_keys(item: Item) -> dict[str, Any]:
    keys = {"id": item.id, "name": item.field and item.field.name.lower()}
    if isinstance(item.value, bytes):
        return keys | {"hex": item.value.hex()}
    return keys | {"value": item.value._asdict() if hasattr(item.value, "_asdict") else item.value}


def _wants_ack(control: ControlEntry) -> bool:
    return isinstance(control.kind, MessageType) and bool(control.subtype & ACK_BIT)


def _text(entry: AnyEntry) -> str:
    if isinstance(entry, Repair):
        return _repair(entry)
    if isinstance(entry, CallEntry):
        return _call(entry)
    return _run(entry) if isinstance(entry, MediaRun) else _control(entry)


def _call(entry: CallEntry) -> str:
    if entry.message is None:
        return f"Call control  [{entry.problem}]"
    words = (f"{name}={_word(text)}" for name, _, text in monp_words(entry.message))
    return "  ".join((entry.message.type.title, *words))


def _repair(repair: Repair) -> str:
    counts = (repair.symbols, "symbol"), (repair.requests, "request")
    sent = ", ".join(counted(number, noun) for number, noun in counts if number)
    if repair.key_frame_requests:
        sent += f" ({repair.key_frame_requests} for a key frame)"
    name = "loss repair" if repair.readable else "protected loss repair"
    seconds = repair.end - repair.first.time
    return f"+ {name} for {seconds:.3f} s: {sent}, {repair.octets / 1000:.1f} kB"


def _run(run: MediaRun) -> str:
    missing = f", {run.missing} missing" if run.missing else ""
    size = f"{counted(run.packets, 'packet')}, {run.octets / 1000:.1f} kB{missing}"
    return f"~ {run.medium or 'media'} for {run.end - run.first.time:.3f} s: {size}"


def _control(control: ControlEntry) -> str:
    unknown = f"{control.app_name} subtype {control.subtype}" if control.app_name else "RTCP APP"
    words = [control.kind.title if control.kind else unknown]
    items = list(control.items)
    users = [item for item in items if item.field is Field.USER_ID]
    if users and users[0].value == control.sender:  # the line begins with it
        items.remove(users[0])
    words += [
        _item(item, control)
        for item in items
        if item.field not in _JSON_ONLY or isinstance(item.value, bytes)
    ]
    if _wants_ack(control):
        words.append("[ack wanted]")
    if control.problem:
        words.append(f"[{control.problem}]")
    return "  ".join(words)


def _item(item: Item, control: ControlEntry) -> str:
    number, field, value = item
    if isinstance(value, bytes):
        text = f"<{value.hex()}>"
    elif field is Field.INDICATOR:
        text = words.describe(value)
    elif field is Field.DURATION and control.kind in DURATIONS:
        text = f"{value} ({DURATIONS[control.kind]})"
    elif isinstance(value, Cause):
        text = _coded(value.code, CAUSES.get(control.kind, {}))
        text += f" {_word(value.phrase)}" if value.phrase else ""
    elif hasattr(value, "_asdict"):
        parts = (f"{k}={_word(str(v))}" for k, v in value._asdict().items() if v is not None)
        text = f"({' '.join(parts)})"
    else:
        text = _word(value) if isinstance(value, str) else _coded(value, MEANINGS.get(field, {}))
    return f"{field.name.lower() if field else f'field_{number}'}={text}"


def _coded(code: int, meanings: dict[int, str]) -> str:
    return f"{code} ({meanings[code]})" if code in meanings else str(code)


def _word(text: str) -> str:
    """Text from the air, unable to act on a terminal or to pose as another column."""
    text = printable(text.replace("\\", "\\\\").replace('"', '\\"'))
    return f'"{text}"' if " " in text or not text else text


def _place(entry: Entry) -> str:
    address, port = entry.first.destination, entry.first.port
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"
