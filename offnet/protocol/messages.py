"""Text messages: the off-network short data of TS 24.282 9.3, made to outlast a fade.

The standard repeats a message for 160 ms, and then forgets it. Here its sender goes on offering it
to whoever has not confirmed it, and each receiver remembers what it has had.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Literal
from zlib import crc32

from offnet.json_types import Json
from offnet.protocol.allowance import Allowance
from offnet.protocol.calls.context import MAX_HEARD, Context, digests, is_among, remember
from offnet.protocol.facts import Facts
from offnet.protocol.roll import MAX_RADIOS, Roll
from offnet.wire import monp, short_data
from offnet.wire.short_data import Place

if TYPE_CHECKING:
    from offnet.client import types

LIFETIME = 12 * 3600.0  # seconds for which a message is offered
MAX_SENT, MAX_RECEIVED = 100, 200
MAX_KNOWN = 1000  # IDs of received messages, which are kept for longer than their text

_TFS1, _CFS1 = 0.04, 5  # F.3.1 and G.3.1
_CONFIRM_AFTER = 0.6
"""Seconds, and up to twice that. By then the message is on the disk, and the team's confirmations
do not all come at once."""
_FIRST_GAP, _LONGEST_GAP = 1.5, 30.0  # seconds between offers
_LONGEST_BACKOFF = 300.0  # seconds between offers to a radio that is heard but never confirms
_OFFERED_AT_ONCE = 5
_BURST, _RATE = 60, 1.0  # new messages and notifications in a group: at once, and a second
_UUID_MASK, _UUID_MARKS = 0xF000C << 60, 0x40008 << 60  # version 4 of RFC 4122


class TextMessage:
    def __init__(self, number: int, sender: str, to: str | None, text: str, sent_at: float) -> None:
        self.number, self.sender, self.to, self.text = number, sender, to, text
        self.sent_at = sent_at
        self.place: Place | None = None
        self.group_place = self.group_name = ""
        self.is_outgoing = False
        self.is_pending = True  # ours is still offered; another's has yet to reach this user
        self.received_by: dict[str, None] = {}
        self.kept_at, self.offered_at = sent_at, -inf

    @property
    def id(self) -> str:
        return f"{self.number:032x}"

    def is_owed_to(self, user: str) -> bool:
        has_room = len(self.received_by) < MAX_HEARD
        return self.to in (None, user) and user not in self.received_by and has_room


class Messages:
    """`groups` has the context of each of the radio's groups, by name."""

    def __init__(self, facts: Facts, groups: Mapping[str, Context], roll: Roll) -> None:
        self._facts, self._groups, self._roll = facts, groups, roll
        self.all: dict[int, TextMessage] = {}  # by number
        self.has_changed = False  # since they were last saved
        self._known: dict[int, None] = {}
        self._offers: dict[Context, _Offers] = {}

    def resume(self) -> None:
        """After each change of the groups."""
        self._offers = {c: self._offers.get(c) or _Offers() for c in self._groups.values()}
        for group in self._groups.values():
            for message in self.all.values():
                if message.group_place == group.place:
                    message.group_name = group.name
            self.offer_soon(group)

    # From the user

    def send(self, group: Context, text: str, to: str | None, place: Place | None) -> TextMessage:
        number = int.from_bytes(self._facts.random(16)) & ~_UUID_MASK | _UUID_MARKS
        message = TextMessage(number, group.user, to, text, group.now)
        message.is_outgoing = True
        message.place = place and short_data.read([short_data.write_place(place)])[1]
        self._keep(group, message, "sent")
        group.repeat(("TFS1", number), _TFS1, _CFS1, partial(self._transmit, group, message))
        self.offer_soon(group)
        return message

    def unread(self, now: float) -> TextMessage | None:
        """The oldest that no player has shown or spoken."""
        waiting = (m for m in self.all.values() if m.is_pending and not m.is_outgoing)
        fresh = (message for message in waiting if now < message.kept_at + LIFETIME)
        return min(fresh, key=lambda message: message.sent_at, default=None)

    def mark_read(self, message_id: str) -> None:
        for message in self.all.values():
            if message.is_pending and not message.is_outgoing and message.id == message_id:
                message.is_pending, self.has_changed = False, True

    def stop_offering(self) -> None:
        """For a new call-out."""
        for message in self.all.values():
            message.is_pending &= not message.is_outgoing

    # From the air

    def received(self, group: Context, sds: monp.SdsMessage, source: str) -> None:
        """9.3.2.4"""
        is_for_group = sds.to_group is not None and group.is_our_group(sds.to_group)
        is_for_us = sds.recipient == group.user if sds.recipient else is_for_group
        text, place = short_data.read([sds.payload, sds.second_payload])
        is_for_user = sds.application is None and sds.security is None and (text or place)
        timer = "TFS2", sds.message_id
        if not (is_for_us and is_for_user) or sds.sender == group.user or group.is_running(timer):
            return
        is_new = sds.message_id not in self._known and sds.message_id not in self.all
        is_confirmed = is_among(group.user, sds.heard or b"")
        if (is_confirmed and not is_new) or not self._offers[group].allowance.take(group.now):
            return
        if is_new:
            age = int.from_bytes((sds.age or b"")[:4]) + self._facts.lag(group.now, sds.date)
            message = TextMessage(sds.message_id, sds.sender, sds.recipient, text, group.now - age)
            message.place = place
            remember(self._known, message.number, None, MAX_KNOWN)
            self._keep(group, message, "received")
        if sds.wants_delivery or sds.wants_both:
            # An offnet radio, which gives an age, may listen only on the group's address.
            confirm = partial(self._confirm, group, sds, None if sds.age else source)
            group.start(timer, _CONFIRM_AFTER * (1 + group.random()), confirm)

    def confirmed(self, group: Context, notification: monp.SdsNotification) -> None:
        message, user = self.all.get(notification.message_id), notification.sender
        is_delivered = notification.disposition != monp.Disposition.UNDELIVERED
        is_ours = message and message.is_outgoing and message.group_place == group.place
        if not (message and is_ours and is_delivered and message.is_owed_to(user)):
            return
        if user != group.user and len(self._confirmers() | {user}) <= MAX_RADIOS:
            message.received_by[user], self.has_changed = None, True
            self._offers[group].backoff.pop(user, None)
            self._report(group, message, "confirmed")

    def heard(self, group: Context, user: str) -> None:
        """A radio that lacks a message is in range."""
        offers = self._offers[group]
        due, wait = offers.backoff.get(user, (-inf, _FIRST_GAP))
        if group.now >= due and any(each.is_owed_to(user) for each in self._pending(group)):
            waits = group.now + wait, min(2 * wait, _LONGEST_BACKOFF)
            remember(offers.backoff, user, waits, MAX_RADIOS)
            remember(offers.present, user, None, MAX_HEARD)
            self.offer_soon(group)

    # Offering what has not been confirmed

    def offer_soon(self, group: Context) -> None:
        """As when the link has returned."""
        offers = self._offers[group]
        is_soon = offers.gap == _FIRST_GAP and group.is_running("Offer")
        if not is_soon and any(self._pending(group)):
            offers.gap = _FIRST_GAP
            group.start("Offer", offers.gap, partial(self._offer, group))

    def _offer(self, group: Context) -> None:
        """First all that is owed to radios in range, and then one message for each other radio.

        A radio that returns may be silent. Its confirmation of that one message shows it is back.
        """
        offers, pending = self._offers[group], list(self._pending(group))
        present, offers.present = offers.present, {}
        chosen = [message for message in pending if any(map(message.is_owed_to, present))]
        covered: set[str | None] = set()
        for message in sorted(pending, key=lambda message: message.offered_at):
            lacking: set[str | None] = {*self._waiting_for(message, group.now)}
            lacking |= set() if message.received_by else {message.to}  # None is anybody
            if not lacking <= covered and message not in chosen:
                chosen.append(message)
            covered |= lacking
        for message in chosen[:_OFFERED_AT_ONCE]:
            self._transmit(group, message)
        if chosen:
            offers.gap = min(2 * offers.gap, _LONGEST_GAP)
            group.start("Offer", offers.gap, partial(self._offer, group))

    def _pending(self, group: Context) -> Iterator[TextMessage]:
        for message in self.all.values():
            if message.group_place == group.place and self._is_offered(message, group.now):
                yield message

    def _is_offered(self, message: TextMessage, now: float) -> bool:
        is_ours = message.is_outgoing and message.sender == self._facts.user
        return is_ours and message.is_pending and now < message.sent_at + LIFETIME

    def _waiting_for(self, message: TextMessage, now: float) -> list[str]:
        group = self._groups.get(message.group_name)
        if not (group and group.place == message.group_place and self._is_offered(message, now)):
            return []
        team = {*group.members, *(record.user for record in self._roll.of(group, now))}
        users = {message.to} if message.to else team - {group.user}
        return sorted(filter(message.is_owed_to, users))[:MAX_HEARD]

    def _transmit(self, group: Context, message: TextMessage) -> None:
        """9.3.2.2. Even one for a single user goes to the group: its address may have changed."""
        now, message.offered_at = group.now, group.now
        age = max(round(now - message.sent_at), 0)
        sds = monp.SdsMessage(
            sent_time=max(group.date_after() - age, 0),
            payloads=2 if message.place else 1,
            conversation=crc32((message.to or group.group).encode()) | _UUID_MARKS,
            message_id=message.number,
            sender=message.sender,
            wants_delivery=True,
            to_group=None if message.to else group.group,
            recipient=message.to,
            payload=short_data.write_text(message.text),
            second_payload=short_data.write_place(message.place) if message.place else None,
            age=age.to_bytes(4),
            date=self._facts.write_date(now),
            heard=digests(list(message.received_by)[:100]) or None,
        )
        group.send(sds)

    def _confirm(self, group: Context, sds: monp.SdsMessage, to: str | None) -> None:
        """12.3.2. Twice is enough, since a lost one brings the message again."""
        notification = monp.SdsNotification(
            disposition=monp.Disposition.DELIVERED,
            sent_time=group.date_after(),
            conversation=sds.conversation,
            message_id=sds.message_id,
            sender=group.user,
        )
        group.repeat(("TFS2", sds.message_id), _TFS1, 2, partial(group.send, notification, to))

    # The list

    def latest(self, now: float, count: int | None) -> list[types.Message]:
        """Of the latest that were sent or came, the oldest first."""
        chosen = list(self.all.values())[-count if count else 0 :]
        return [self.status(each, now) for each in sorted(chosen, key=lambda m: m.sent_at)]

    def status(self, message: TextMessage, now: float) -> types.Message:
        place = message.place
        return {
            "message_id": message.id,
            "id": message.sender,
            "in_group": message.group_name,
            "to": message.to,
            "text": message.text,
            "place": place and {"latitude": place[0], "longitude": place[1]},
            "age": now - message.sent_at,
            "outgoing": message.is_outgoing,
            "received_by": list(message.received_by),
            "waiting_for": self._waiting_for(message, now),
        }

    def _keep(
        self, group: Context, message: TextMessage, state: Literal["sent", "received"]
    ) -> None:
        """Past the limit, the busiest group loses its oldest. So no group can flush another's."""
        message.group_place, message.group_name = group.place, group.name
        self.all[message.number], message.kept_at, self.has_changed = message, group.now, True
        alike = [each for each in self.all.values() if each.is_outgoing == message.is_outgoing]
        if len(alike) > (MAX_SENT if message.is_outgoing else MAX_RECEIVED):
            ((busiest, _),) = Counter(each.group_place for each in alike).most_common(1)
            del self.all[next(each.number for each in alike if each.group_place == busiest)]
        self._report(group, message, state)

    def _report(
        self, group: Context, message: TextMessage, state: Literal["sent", "received", "confirmed"]
    ) -> None:
        status = self.status(message, group.now)
        group.report({"event": "message", "state": state, **group.envelope, **status})

    def _confirmers(self) -> set[str]:
        return {user for message in self.all.values() for user in message.received_by}

    def save(self) -> Json:
        self.has_changed = False
        users = {user: n for n, user in enumerate(self._confirmers())}  # each is stored once
        messages = [
            {
                "id": each.id,
                "sender": each.sender,
                "to": each.to,
                "text": each.text,
                "sent_at": each.sent_at,
                "kept_at": each.kept_at,
                "place": each.place,
                "group": [each.group_place, each.group_name],
                "is_outgoing": each.is_outgoing,
                "is_pending": each.is_pending,
                "received_by": [users[user] for user in each.received_by],
            }
            for each in self.all.values()
        ]
        return {"list": messages, "users": list(users), "known": list(self._known)}

    def restore(self, saved: Json, shift: float) -> None:
        self._known = dict.fromkeys(map(int, saved["known"][-MAX_KNOWN:]))
        for each in saved["list"][-(MAX_SENT + MAX_RECEIVED) :]:
            number, to, place = int(each["id"], 16) % 2**128, each["to"], each["place"]
            sender, text = str(each["sender"]), str(each["text"])
            message = TextMessage(number, sender, to and str(to), text, each["sent_at"] + shift)
            message.place = (float(place[0]), float(place[1])) if place else None
            message.group_place, message.group_name = map(str, each["group"])
            message.kept_at, message.is_outgoing = (
                each["kept_at"] + shift,
                bool(each["is_outgoing"]),
            )
            message.is_pending = bool(each["is_pending"])
            message.received_by = {str(saved["users"][n]): None for n in each["received_by"]}
            self.all[number] = message


class _Offers:
    """How the offering stands in one group."""

    def __init__(self) -> None:
        self.gap = _LONGEST_GAP
        self.present: dict[str, None] = {}  # heard since the last offer, and lacking a message
        self.backoff: dict[str, tuple[float, float]] = {}  # when a user next counts, and the wait
        self.allowance = Allowance(_BURST, _RATE)
