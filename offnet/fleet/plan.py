"""A fleet as it is to be: its groups with their members and keys, and its revision."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from offnet.config.keyfile import new_key
from offnet.errors import InputError
from offnet.fleet import keys
from offnet.fleet.earlier import SHARED, Card
from offnet.fleet.keys import Ring
from offnet.fleet.names import group_address, key_name, user_id
from offnet.fleet.roster import Defaults, RosterEntry
from offnet.fleet.sharing import Share, SharedMember, describe_link
from offnet.protocol.keys import Key
from offnet.wire import MalformedError, update


class GroupPlan(NamedTuple):
    address: str
    rules: Mapping[str, object]
    members: list[SharedMember]  # other teams' too
    ring: Ring


class Plan(NamedTuple):
    radios: Sequence[RosterEntry]
    defaults: Defaults
    groups: dict[str, GroupPlan]
    shares: list[Share]
    key: Key | None  # None for a clear fleet
    radio_keys: dict[str, Key]
    version: update.Version

    def replies(self) -> Iterator[Share]:
        """One for each invitation, to give back."""
        for share in (each for each in self.shares if each.key):
            ours = [_member(radio) for radio in self.radios if _group_of(share, radio.groups)]
            team = update.public_key(self.key.secret).hex()[:8] if self.key else ""
            yield share._replace(team=team, members=ours, key=None)


class Earlier(NamedTuple):
    folder: Path | None
    cards: Mapping[str, Card]
    lost: Collection[str]  # radios that keep their rows
    drops_old_keys: bool


def make_plan(
    radios: Sequence[RosterEntry],
    defaults: Defaults,
    key: Key | None,
    shares: list[Share],
    earlier: Earlier,
) -> tuple[Plan, list[str]]:
    """With notes for the technician."""
    names = list(dict.fromkeys(name for radio in radios for name in radio.groups))
    addresses = {name: str(group_address(name, defaults.tag)) for name in names}
    theirs: dict[str, list[Share]] = {name: [] for name in names}
    notes = []
    for share in shares:
        name = _place(share, addresses, radios, defaults, earlier)
        theirs[name].append(share)
        addresses[name] = share.address
        if share.key:
            reply = f"{SHARED}/{key_name(share.name).removesuffix('.key')}.reply"
            notes.append(
                f"give {reply} to the team that shares {name}, so that it knows your radios"
            )
    groups = {}
    for name in names:
        invitation = next((share for share in theirs[name] if share.key), None)
        ours = [_member(radio) for radio in radios if name in radio.groups]
        others = [member for share in theirs[name] for member in share.members]
        members = list({member.id: member for member in (*others, *ours)}.values())
        rules = invitation.rules if invitation else _rules(name, defaults)
        ring = Ring()
        if key:
            ring, news = _ring(name, addresses[name], members, invitation, earlier)
            if news and theirs[name] and not invitation:
                news.append(f"give the teams that share {name} a new invitation")
            notes += news
        groups[name] = GroupPlan(addresses[name], rules, members, ring)
    if unused := ", ".join(keys.unused_keys(names, earlier.folder)):
        notes.append(
            f"this roster has no group for {unused}, so keep {earlier.folder}, which has that"
        )
    kept = keys.radio_keys(earlier.cards, earlier.lost)
    own = {radio.name: kept.get(radio.name) or new_key() for radio in radios} if key else {}
    version = update.Version(_revision(earlier) + 1, time.time_ns())
    return Plan(radios, defaults, groups, shares, key, own, version), notes


def _member(radio: RosterEntry) -> SharedMember:
    return SharedMember(radio.id, radio.priority, radio.person, str(radio.address or ""))


def _rules(name: str, defaults: Defaults) -> dict[str, object]:
    group_id = user_id(key_name(name).removesuffix(".key"), defaults.tag)
    calls: dict[str, object] = (
        {"id": group_id, "call_control": True} if defaults.call_control else {}
    )
    rules = ("max_transmitters", "arbitration", "queueing", "allow_anyway")
    return calls | {key: getattr(defaults, key) for key in rules}


def _group_of(share: Share, names: Collection[str]) -> str | None:
    return next((name for name in names if name.casefold() == share.name.casefold()), None)


def _place(
    share: Share,
    addresses: Mapping[str, str],
    radios: Sequence[RosterEntry],
    defaults: Defaults,
    earlier: Earlier,
) -> str:
    """The group of this roster that an invitation or a reply is for."""
    at_address = next((name for name in addresses if addresses[name] == share.address), None)
    name = _group_of(share, addresses) if share.key else at_address
    what = f"the {'invitation to' if share.key else 'reply for'} {share.name}"
    if not name:
        fix = f"put it in some rows, or delete {SHARED}/{share.file_name} from the earlier cards"
        raise InputError(f"{what}: no row is in that group; {fix}")
    in_use = (g for card in earlier.cards.values() for g in card.config.groups if g.name == name)
    if any(group.address != share.address for group in in_use):
        fix = "ask for one that was made with `--as` and another name"
        raise InputError(f"{what}: this fleet has a group of that name; {fix}")
    if at_address not in (None, name):
        raise InputError(f"{what}: {at_address} happens to have its address; rename that group")
    if share.link != describe_link(defaults.network):
        raise InputError(
            f"{what}: the two teams could not hear each other; theirs has {share.link}"
        )
    ids = {member.id for member in share.members}
    hosts = {member.address for member in share.members}
    for radio in radios:
        if radio.id in ids or str(radio.address) in hosts:
            same = "ID" if radio.id in ids else "address"
            raise InputError(
                f"{what}: row {radio.row} has the {same} of one of theirs; give it another"
            )
    return name


def _ring(
    name: str, address: str, members: list[SharedMember], invitation: Share | None, earlier: Earlier
) -> tuple[Ring, list[str]]:
    before = [
        (radio, card.config.radio.id, group)
        for radio, card in earlier.cards.items()
        for group in card.config.groups
        if group.address == address
    ]
    retired = {key for *_, group in before for key in group.retired_keys}
    ring = keys.earlier_ring(name, earlier.folder, retired)
    if earlier.drops_old_keys:
        ring = keys.without_retired(ring)
    had_it = {user for *_, group in before for user in group.settings.members or ()}
    gone = had_it - {member.id for member in members}
    gone |= {user for radio, user, _ in before if radio in earlier.lost}
    if invitation and invitation.key:
        if ring.keys[:1] != (invitation.key,):
            return keys.replaced(ring, invitation.key), []
        warning = f"{name} KEEPS ITS KEY, which only its host can change; ask for a new invitation"
        return ring, [warning] if gone else []
    if gone and ring.keys:
        return keys.replaced(ring, new_key()), [f"{name} has a new key, since a radio has left it"]
    if ring.keys:
        return ring, []
    note = f"{earlier.folder} has no {key_name(name)}, so {name} has a new key"
    return Ring((new_key(),)), [note] if earlier.folder else []


def _revision(earlier: Earlier) -> int:
    found = [card.config.fleet.revision for card in earlier.cards.values() if card.config.fleet]
    if earlier.folder:
        with suppress(OSError, MalformedError):
            found.append(
                update.split((earlier.folder / update.FILE).read_bytes())[0].version.revision
            )
    return max(found, default=0)
