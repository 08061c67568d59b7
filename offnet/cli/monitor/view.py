"""A snapshot as lines of text. Colour is never the only sign of anything."""

import re
import textwrap
import time
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import urwid

from offnet.cli.monitor.session import ScreenContent, identity
from offnet.client import engaged, wording
from offnet.client.troubles import (
    client_faults,
    disagreements,
    figures,
    key_mismatches,
    transmission_faults,
    troubles,
)
from offnet.client.types import Ranked, Status
from offnet.client.wording import roll_call_rows, status_rows
from offnet.text import printable, with_names

_KEYS = (
    "space talk  e emergency  ! alert  a anyway  r release  s show  g group  w who  q quit",
    "space:talk e:emerg !:alert a:anyway r:release s:show g:group w:who q:quit",
    "q:quit space:talk e:emerg ! r a s g w",
)
_HINTS = {"alarm": "k acknowledges", "alert": "c cancels"}
_WIDE = 72  # columns that the full table needs
_RECENT = 60.0  # seconds for which a warning about the last transmission stays
_MESSAGES, _MESSAGE_TIME = 4, 12 * 3600.0  # how many are shown, and for how many seconds


class Line(NamedTuple):
    text: str
    style: str = "plain"


class View:
    def __init__(self, now: ScreenContent, width: int, *, utf8: bool) -> None:
        self._now, self._width, self._utf8 = now, width, utf8

    def lines(self, height: int) -> list[Line]:
        """Exactly `height` lines, safe to print and as wide as the screen."""
        now = self._now
        if now.status:
            top = [self._title(now.status), self._banner()]
            health = list(self._health(now.status))
            parts = [list(self._calls(now.status)), list(self._on_air()), list(self._queue())]
            parts += [list(self._messages(now.status)), list(self._faults(now.status))]
            parts += [list(self._roll_call()), health]
        else:
            top = [Line(" offnet monitor", "bar"), Line(" NO DAEMON: trying again", "alarm")]
            why = textwrap.wrap(self._safe(now.trouble), max(self._width - 2, 1))
            parts = [[Line(f" {text}", "warning") for text in why]]
        room = max(height - 3, 0)
        body = _fit_parts(parts, room - 3 if room > 12 else room)
        if room - len(body) > 1:
            body.append(Line(" EVENTS, latest first", "heading"))
            body += (
                Line(f" {time.strftime('%H:%M:%S', time.localtime(at))} {text}")
                for at, text in now.log[: room - len(body)]
            )
        body += [Line("")] * (room - len(body))
        keys = next((text for text in _KEYS if len(text) < self._width), _KEYS[-1])
        lines = [*top, *body, Line(f" {keys}", "bar")] if height > 2 else top[-height:]
        return [Line(self._fit(text, self._width), style) for text, style in lines]

    def _title(self, status: Status) -> Line:
        names, name = [group["name"] for group in status["groups"]], self._now.group["name"]
        place = f" ({names.index(name) + 1} of {len(names)})" if names[1:] else ""
        return Line(f" {name}{place} | {status['id']} on {status['interface']}", "bar")

    def _banner(self) -> Line:
        now, group = self._now, self._now.group
        if group["transmitting"]:
            left, own = group["time_left"], group["transmitters"][0]
            text, style = "ON AIR" + ("" if left is None else f", {left:.0f} s left"), "live"
            if own["call_type"] == "emergency":
                text, style = f"EMERGENCY {text}", "alarm"
        elif group["queue_position"]:
            text, style = f"QUEUED, position {group['queue_position']}", "waiting"
        elif not group["link"]["up"]:
            text, style = (
                "NO LINK" + (", and your press waits for it" if now.pressed else ""),
                "alarm",
            )
        elif now.pressed or engaged(group):
            text, style = "ASKING", "waiting"
        else:
            text, style = "LISTENING" if group["transmitters"] else "IDLE", "strong"
        if now.emergency and not group["transmitting"]:
            text = f"EMERGENCY {text}"
        hint = (
            "space stops" if now.pressed else ("pressed from elsewhere" if engaged(group) else "")
        )
        return Line(" " + " | ".join(filter(None, (text, now.notice or hint))), style)

    def _row(self, mark: str, user: str, rank: str, rate: str = "", ports: str = "") -> str:
        """The ID has a cell of its own, so that it cannot pass for a rank or push one off."""
        rest = f"{rank:<20} {rate:>6}  {ports:<11}" if self._width >= _WIDE else f"{rank:<20}"
        room = min(max(self._width - len(rest) - 5, 8), 48)
        return f" {self._fit(mark + user, room + 2)} {rest}"

    def _ranked(self, mark: str, radio: Ranked, rate: str = "", ports: str = "") -> Line:
        kind = {"emergency": "EMERGENCY", "imminent_peril": "PERIL"}.get(radio["call_type"])
        rank = f"{kind or 'normal'} {radio['priority']}{' anyway' if radio.get('anyway') else ''}"
        text = self._row(mark, self._named(wording.who(radio["id"])), rank, rate, ports)
        return Line(text, "urgent" if kind else "plain")

    def _calls(self, status: Status) -> Iterator[Line]:
        """Of every group. The key comes first, since the line may be cut."""
        has_alert = False
        for group in status["groups"]:
            place = "" if group["name"] == self._now.group["name"] else f"[{group['name']}] "
            for label, text in status_rows(group, ""):
                if label == "alert" and has_alert:  # it is the same one in each group
                    continue
                has_alert |= label == "alert"
                hint = _HINTS.get(label, ("y accepts, n rejects" if label == "incoming" else ""))
                if label == "alarm" and text.endswith("acknowledged)"):
                    hint = ""
                elif label == "call" and group["private_call"] and "group call" not in text:
                    hint = "n ends it"
                blinks = label == "alarm" and time.monotonic() % 1 < 0.5
                style = "urgent" if blinks else "alarm" if hint else "plain"
                yield Line(" " + " | ".join(filter(None, (hint, place + self._named(text)))), style)

    def _messages(self, status: Status) -> Iterator[Line]:
        latest = [each for each in status["messages"] if each["age"] < _MESSAGE_TIME][::-1]
        if latest:
            yield Line(" MESSAGES, latest first", "heading")
        for each in latest[:_MESSAGES]:
            about = self._named(f"{wording.span(each['age'])} ago, {wording.parties(each)}")
            text = f"{about}: {wording.content(each)}"
            if each["outgoing"]:
                text += f" ({self._named(wording.delivery(each))})"
            rows = textwrap.wrap(self._safe(text), max(self._width - 6, 1), subsequent_indent="  ")
            yield from (
                Line(f"   {row}", "plain" if each["outgoing"] else "strong") for row in rows
            )

    def _roll_call(self) -> Iterator[Line]:
        group = self._now.group
        if (result := group["roll_call"]) and (result["age"] or 0) < _RECENT:
            when = "asking" if result["age"] is None else f"{result['age']:.0f} s ago"
            yield Line(f" ROLL CALL: {len(result['radios'])} in range, {when}", "heading")
            for user, text in roll_call_rows(group, result):
                style = "urgent" if re.search("ALERT|NO ANSWER|FAULT|LOW", text) else "plain"
                yield Line(
                    f"   {self._fit(self._named(user), min(30, self._width // 3))} {text}", style
                )

    def _on_air(self) -> Iterator[Line]:
        group = self._now.group
        count, limit = len(group["transmitters"]), group["max_transmitters"]
        title = f"ON AIR: {count or 'nobody'}, limit {limit}"
        yield Line(self._row("", title, "rank", "kbit/s", "video/audio"), "heading")
        for each in group["transmitters"]:
            rate = self._now.rates.get(identity(each))
            ports = f"{each['video_out'] or '-'}/{each['audio_out'] or '-'}"
            pinned = each["id"] and each["id"] == group["pinned"]
            yield self._ranked(
                "* " if pinned else "  ",
                each,
                "-" if rate is None else f"{rate / 1000:.0f}",
                "this radio" if each["source"] is None else ports.replace("-/-", "not shown"),
            )

    def _queue(self) -> Iterator[Line]:
        group = self._now.group
        rows = [self._ranked("  ", each) for each in group["queue"]]
        if position := group["queue_position"]:
            rows.insert(position - 1, Line(f"   this radio, at position {position}", "strong"))
        yield Line(f" QUEUE: {len(rows) or 'empty'}", "heading")
        yield from rows

    def _faults(self, status: Status) -> Iterator[Line]:
        group = self._now.group
        found = [] if group["link"]["up"] else [f"link down: {group['link']['reason']}"]
        if status["selected"] != group["name"]:
            found.append(f"the buttons and the player are in {status['selected']}")
        for other in status["groups"]:
            if other["name"] != group["name"]:
                if engaged(other):
                    found.append(f"this radio is pressed in {other['name']}")
                if any(each["call_type"] == "emergency" for each in other["transmitters"]):
                    found.append(f"EMERGENCY in {other['name']}")
        found += (mismatch.text for mismatch in key_mismatches(group))
        if board := status["hardware"]:
            found += (f"hardware: {fault}" for fault in board["faults"])
        found += (fault.text for fault in client_faults(status))
        found += (fault.text for fault in transmission_faults(group) if fault.age <= _RECENT)
        found += (text for text, _ in disagreements(group))
        found += (f"the radio at {source} also uses this ID" for source in group["twins"])
        found += (text for text, _ in troubles(group, within=_RECENT))
        return (Line(f" ! {text}", "warning") for text in found)

    def _health(self, status: Status) -> Iterator[Line]:
        group, board = self._now.group, status["hardware"]
        link, protection = group["link"], group["protection"]
        keys = wording.key_roles(protection["key_ids"] if protection else ())
        if protection:
            age = protection["last_accepted"]
            keys += "; nobody heard yet" if age is None else f"; last heard {age:.0f} s ago"
        heard = f"radios heard: {len(group['peers'])}"
        yield Line(f" STATE: {wording.state(group['state'])}", "heading")
        rows = {
            "arbitrator": group["arbitrator"] or "none",
            "link": f"up, {link['address']}; {heard}" if link["up"] else "DOWN",
            **dict(figures(group)),
            "keys": keys,
            "hardware": board and f"{board['board']}: {'FAULTY' if board['faults'] else 'ok'}",
            "pinned": group["pinned"],
        }
        yield from (Line(f"   {label:<11}{text}") for label, text in rows.items() if text)

    def _named(self, text: str) -> str:
        return with_names(text, self._now.status["names"]) if self._now.status else text

    def _safe(self, text: str) -> str:
        text = printable(text)
        return text if self._utf8 else text.encode("ascii", "backslashreplace").decode()

    def _fit(self, text: str, width: int) -> str:
        """Pad or cut to `width` columns. A cut ends in ">"."""
        text = self._safe(text).rstrip(" ")
        if _columns(text) > width:
            fitting = bisect_left(range(1, len(text)), width, key=lambda n: _columns(text[:n]))
            text = text[:fitting] + ">"
        return text + " " * (width - _columns(text))


def _columns(text: str) -> int:
    return int(urwid.Text(text).pack()[0])


def _fit_parts(parts: list[list[Line]], room: int) -> list[Line]:
    """Shorten the longest part until all fit, and say how much of each is missing."""
    kept = [len(part) for part in parts]
    while sum(kept) > room:
        kept[max(range(len(kept)), key=lambda i: (kept[i], i))] -= 1
    lines = []
    for part, count in zip(parts, kept, strict=True):
        lines += part[:count]
        if 2 < count < len(part):
            lines[-1] = Line(f"   and {len(part) - count + 1} more")
    return lines
