"""A keyed group: its keys, and the rule that a radio speaks only for its own user."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from ipaddress import ip_address
from itertools import islice
from typing import Self

from offnet.client import types
from offnet.config import Group
from offnet.daemon.core import Protection, Sender
from offnet.errors import SetupError
from offnet.protocol.arbitration import messages
from offnet.protocol.keys import Key, guk_id
from offnet.wire import Field, Message

MAX_IDLE = 8  # replay states kept for keyed groups that a reload took away
MAX_OWNERS = 4096  # SSRCs whose user is remembered
MAX_EXPECTED = 960  # members times keys; the core keeps room for others besides

_guk_id = lru_cache(maxsize=256)(guk_id)


class Origin(str):
    """A source that reads as its address but compares by its key: anyone can forge an address."""

    sender: Sender

    def __new__(cls, address: str, sender: Sender) -> Self:
        origin = super().__new__(cls, address)
        origin.sender = sender
        return origin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origin) and self.sender == other.sender

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.sender)


class SenderAuthenticator:
    """It outlasts its group's restarts, so that no reload lets an old packet in again."""

    def __init__(self, group: Group, private_call: bool) -> None:
        try:
            self.protection = Protection(private_call=private_call)
        except OSError as error:
            raise SetupError(f'group "{group.name}" has a key_file, but {error.strerror}') from None
        self._private_call = private_call
        self._keys: dict[int, Key] = {}
        self.retired: Collection[int] = ()  # the IDs of keys that a lost radio has
        self._owners: dict[int, str | Sender] = {}  # a key stands in until its user is named

    def use(self, group: Group, user_id: str) -> None:
        self._keys = {key.gmk_id: key for key in group.keys}
        self.retired = group.retired_keys
        listed = () if self._private_call else group.settings.members or ()
        members = (_sender(key, user) for key in group.keys for user in listed)
        ring = [(_sender(key, user_id), key.gmk, key.rand) for key in group.keys]
        self.protection.set_keys(ring, islice(members, MAX_EXPECTED))

    def drop_keys(self) -> None:
        self._keys = {}
        self.protection.set_keys([])
        _guk_id.cache_clear()

    def admits_message(self, message: Message, sender: Sender) -> bool:
        if messages.is_about_its_sender(message):
            return self._claim(sender, *messages.read(message).subject, message.ssrc)
        # Its media SSRCs are another radio's, even in Queue Position Info, which names its sender.
        user = message.get(Field.USER_ID) if messages.names_its_sender(message) else None
        return self._claim(sender, user, message.ssrc)

    def is_one_of(self, sender: Sender, users: list[str]) -> bool:
        """With no users, the message is one that any member may send."""
        return self._private_call or not users or any(self._may_be(sender, u) for u in users)

    def admits_stream(self, ssrc: int, sender: Sender) -> bool:
        return self._claim(sender, None, ssrc)

    def _claim(self, sender: Sender, user: str | None, *named: int | None) -> bool:
        """Note these SSRCs as the sender's, unless one of them, or the user, is someone else's."""
        if self._private_call:  # a PCK is the call's, and no user's
            return True
        ssrcs = [ssrc for ssrc in named if ssrc]  # 0 stands for a medium that is not sent
        owners = [user, *map(self._owners.get, ssrcs)]
        if not all(owner is None or self._may_be(sender, owner) for owner in owners):
            return False
        for ssrc in ssrcs:
            before = self._owners.pop(ssrc, None)
            self._owners[ssrc] = user or (before if isinstance(before, str) else sender)
        while len(self._owners) > MAX_OWNERS:
            del self._owners[next(iter(self._owners))]
        return True

    def _may_be(self, sender: Sender, owner: str | Sender) -> bool:
        if isinstance(owner, Sender):  # with no user ID, nothing ties one GMK's sender to another's
            return owner == sender or owner.key_id != sender.key_id
        key = self._keys.get(sender.key_id)
        return key is not None and _sender(key, owner) == sender

    def status(self, now: float) -> types.Protection:
        accepted, refused = (None if at is None else now - at for at in self.protection.verdicts)
        key_ids = [str(key) for key in self._keys.values()]
        return {
            "key_ids": key_ids,
            "retired": [f"{key_id:08x}" for key_id in self.retired],
            "last_accepted": accepted,
            "last_refused": refused,
        }


class Authenticators:
    """Those of the configured groups."""

    def __init__(self) -> None:
        self._all: dict[tuple[str, bool], SenderAuthenticator] = {}  # the oldest use first

    def prepare(self, groups: Sequence[Group]) -> list[SenderAuthenticator]:
        """Raises `SetupError`."""
        return [self.of(group) for group in groups if group.keys]

    def of(self, group: Group) -> SenderAuthenticator:
        name = group.name, not ip_address(group.address).is_multicast
        known = self._all.pop(name, None)
        self._all[name] = known or SenderAuthenticator(group, name[1])
        return self._all[name]

    def retire_others(self, groups: Sequence[Group]) -> None:
        in_use = self.prepare(groups)
        idle = [name for name, each in self._all.items() if each not in in_use]
        for name in idle:
            self._all[name].drop_keys()
        for name in idle[:-MAX_IDLE]:
            del self._all[name]


def _sender(key: Key, user_id: str) -> Sender:
    return Sender(key.gmk_id, _guk_id(key, user_id))
