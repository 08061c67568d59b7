"""The groups that this radio is in, kept in step with the configuration and the link."""

from collections.abc import Iterator
from ipaddress import ip_address

from offnet.config import Config, Group, Radio
from offnet.core import Channel, Loop
from offnet.daemon.authenticator import SenderAuthenticator
from offnet.daemon.errors import RefusalError
from offnet.daemon.group_sockets import GroupSockets
from offnet.daemon.link import LinkWatch
from offnet.daemon.log import Log
from offnet.daemon.member import Member, Publish
from offnet.daemon.requests import show

MAX_IDLE_GUARDS = 8  # replay states kept for keyed groups that a reload took away


class Groups:
    def __init__(self, loop: Loop, links: LinkWatch, log: Log, publish: Publish) -> None:
        self._loop = loop
        self._links = links
        self._log = log
        self._publish = publish
        self._members: dict[Channel, Member] = {}  # in the file's order
        self._guards: dict[tuple[str, bool], SenderAuthenticator] = {}  # the longest unused first

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members.values())

    def on(self, channel: Channel) -> Member | None:
        return self._members.get(channel)

    def named(self, name: str | None) -> Member:
        """None means the first."""
        for member in self:
            if name in (None, member.group.name):
                return member
        names = ", ".join(member.group.name for member in self)
        raise RefusalError(f"unknown group {show(name)}; this radio's groups are: {names}")

    def configure(self, config: Config) -> None:
        """Touch only the groups that differ. Raises `SetupError` if one cannot be set up."""
        radio = config.radio._replace(board=None)  # a change of board interrupts no group
        wanted = [_apart_from_keys(group) for group in config.groups]
        kept = {
            m.group.name: m
            for m in self
            if m.radio == radio and _apart_from_keys(m.group) in wanted
        }
        guards = {group.name: self._guard(group) for group in config.groups if group.keys}
        leaving = [member for member in self if member.group.name not in kept]
        if self._members:
            self._rehearse(radio, [g for g in config.groups if g.name not in kept], leaving)
        former = {member.group.name: member for member in leaving}
        positions = {port: at for m in leaving for port, at in m.outputs.positions().items()}
        for member in leaving:
            stays = any(group.name == member.group.name for group in config.groups)
            (member.suspend if stays else member.stop)("the group's configuration changed")
            member.close()
        try:
            for group in config.groups:
                if group.name in kept:
                    kept[group.name].rekey(group)
                else:
                    air = self._attach(radio, group)
                    guard = guards.get(group.name)
                    member = Member(radio, group, air, guard, self._log, self._publish, positions)
                    kept[group.name] = member
                    if before := former.get(group.name):
                        member.presses = before.presses
                        member.outputs.pinned = before.outputs.pinned
                        member.resume()
        finally:
            members = [kept[group.name] for group in config.groups if group.name in kept]
            self._members = {member.channel: member for member in members}
            idle = [name for name, guard in self._guards.items() if guard not in guards.values()]
            for name in idle:
                self._guards[name].drop_keys()
            for name in idle[:-MAX_IDLE_GUARDS]:
                del self._guards[name]

    def _guard(self, group: Group) -> SenderAuthenticator:
        private_call = not ip_address(group.address).is_multicast
        name = group.name, private_call
        guard = (
            self._guards.pop(name)
            if name in self._guards
            else SenderAuthenticator(group, private_call)
        )
        self._guards[name] = guard
        return guard

    def _rehearse(self, radio: Radio, groups: list[Group], leaving: list[Member]) -> None:
        """Open and close the new sockets, so that a busy port is found before anything stops."""
        freed = {port for m in leaving for port in (m.group.video_in, m.group.audio_in)}
        for group in groups:
            video_in, audio_in = (
                None if port in freed else port for port in (group.video_in, group.audio_in)
            )
            trial = self._attach(radio, group._replace(video_in=video_in, audio_in=audio_in))
            trial.channel.close()

    def _attach(self, radio: Radio, group: Group) -> GroupSockets:
        link = self._links.look(radio.interface, group.address)
        return GroupSockets(self._loop, radio, group, link)

    def follow_link(self) -> None:
        self._links.drain()
        for member in self:
            member.follow(self._links.look(member.radio.interface, member.group.address))


def _apart_from_keys(group: Group) -> tuple[Group, bool]:
    """A change of keys restarts nothing, but going from keyed to clear or back does."""
    return group._replace(key_file=None, keys=()), bool(group.keys)
