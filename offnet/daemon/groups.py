"""The groups that this radio is in, kept in step with the configuration and the link."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from ipaddress import ip_address
from weakref import WeakSet

from offnet.calls import context
from offnet.config import Config, Group, Radio
from offnet.core import Channel, Position
from offnet.daemon.adapter import GroupAdapter, Publish, Surroundings
from offnet.daemon.authenticator import SenderAuthenticator
from offnet.daemon.control import Json
from offnet.daemon.errors import RefusalError
from offnet.daemon.group_sockets import GroupSockets
from offnet.daemon.link import LinkWatch
from offnet.daemon.log import Log
from offnet.daemon.reactor import Reactor, earliest
from offnet.daemon.requests import show
from offnet.daemon.saved import SavedState
from offnet.wire import monp

MAX_IDLE_AUTHENTICATORS = 8  # replay states kept for keyed groups that a reload took away


class Groups:
    def __init__(
        self,
        reactor: Reactor,
        links: LinkWatch,
        log: Log,
        publish: Publish,
        changed: Callable[[], None],
        saved: SavedState,
        position: Callable[[], context.Position | None] = lambda: None,
    ) -> None:
        """`changed` is called whenever feeds or players may have to be told something."""
        self._changed = changed
        self._saved = saved
        self._pressed_defaults: WeakSet[GroupAdapter] = WeakSet()
        self._reactor = reactor
        self._links = links
        self._log = log
        self._publish = publish
        self._around = Surroundings(
            reactor,
            log,
            self._note,
            changed,
            position,
            self._in_private_call,
            lambda: bool(self.home.group.keys),
            self._deliver,
        )
        self._config: Config | None = None
        self._adapters: dict[Channel, GroupAdapter] = {}  # in the file's order, then any dialled
        self._dialled: GroupAdapter | None = None
        self.on_event: Publish = lambda *_: None
        self._authenticators: dict[tuple[str, bool], SenderAuthenticator] = {}  # oldest use first
        reactor.watch(links.fileno(), self._follow_link, True, False)
        reactor.schedule(self)

    def __iter__(self) -> Iterator[GroupAdapter]:
        return iter(self._adapters.values())

    @property
    def configured(self) -> list[GroupAdapter]:
        return [adapter for adapter in self if adapter is not self._dialled]

    def on(self, channel: Channel) -> GroupAdapter | None:
        return self._adapters.get(channel)

    def named(self, name: str | None) -> GroupAdapter:
        """None means the private call or group that was last selected, or else the first.

        Letter case counts only if it tells two groups apart.
        """
        if name is None:
            in_call = self._dialled and self._dialled.selected
            return self.selected if in_call else self._first_of(self._saved.selected)
        exact = [a for a in self if name == a.group.name]
        alike = [a for a in self if name.casefold() == a.group.name.casefold()]
        if exact or len(alike) == 1:
            return (exact or alike)[0]
        names = ", ".join(adapter.group.name for adapter in self)
        raise RefusalError(f"unknown group {show(name)}; this radio's groups are: {names}")

    @property
    def selected(self) -> GroupAdapter:
        """Where the buttons and the player are. Until a group is selected, the board may say."""
        return next((adapter for adapter in self if adapter.selected), None) or self.named(None)

    @property
    def home(self) -> GroupAdapter:
        """The selected group, even during a private call. An emergency goes there."""
        board = self._config and self._config.radio.board
        return self._first_of(self._saved.selected, board and board.group)

    def select(self, adapter: GroupAdapter) -> None:
        """A press that is under way stays in its own group."""
        moved = adapter is not self.selected
        if (default := self.named(None)).participant.rank is not None:
            self._pressed_defaults.add(default)
        if adapter is not self._dialled:
            self._saved.select(adapter.group.name)
        self._mark(adapter)
        if moved:
            self._log.say(f"selected {adapter.group.name}")
            adapter.announce("selected", {})

    def select_next(self) -> None:
        adapters = list(self)
        self.select(adapters[(adapters.index(self.selected) + 1) % len(adapters)])

    def take_defaults(self) -> list[GroupAdapter]:
        """The default group, and each that was the default when a press in it was under way.

        So a press and a release that name no group match, even if the switch moves between them.
        """
        found, self._pressed_defaults = {self.named(None), *self._pressed_defaults}, WeakSet()
        return [adapter for adapter in self if adapter in found]

    def _first_of(self, *names: str | None) -> GroupAdapter:
        return next(
            (a for n in names for a in self.configured if a.group.name == n), next(iter(self))
        )

    def _mark(self, selected: GroupAdapter) -> None:
        for adapter in self:
            adapter.selected = adapter is selected
        self._changed()

    def open_dialled(self, group: Group, own_ports: tuple[tuple[int, int], ...]) -> GroupAdapter:
        """Raises `SetupError`."""
        assert self._config
        authenticator = SenderAuthenticator(group, private_call=True) if group.keys else None
        self._dialled = adapter = self._open(self._config, group, authenticator, {}, own_ports)
        self._adapters[adapter.channel] = adapter
        return adapter

    def close_dialled(self) -> None:
        if adapter := self._dialled:
            adapter.apply(adapter.session.stop, "the call has ended")
            if adapter.selected:
                self._mark(self.home)
                self.home.announce("selected", {})
            self._close(adapter)
            del self._adapters[adapter.channel]
            self._dialled = None

    def configure(self, config: Config) -> None:
        """Touch only the groups that differ. Raises `SetupError` if one cannot be set up."""
        radio = _for_groups(config.radio)
        wanted = [_apart_from_keys(group) for group in config.groups]
        kept = {
            a.group.name: a
            for a in self.configured
            if _for_groups(a.radio) == radio and _apart_from_keys(a.group) in wanted
        }
        authenticators = {
            group.name: self._authenticator(group) for group in config.groups if group.keys
        }
        leaving = [adapter for adapter in self.configured if adapter.group.name not in kept]
        if self._adapters:
            self._try_ports(radio, [g for g in config.groups if g.name not in kept], leaving)
        former = {adapter.group.name: adapter for adapter in leaving}
        positions = {port: at for a in leaving for port, at in a.outputs.positions().items()}
        for adapter in leaving:
            stays = any(group.name == adapter.group.name for group in config.groups)
            adapter.signal(adapter.calls.private_call.release)
            adapter.signal(adapter.calls.broadcast.leave)
            if not stays:
                adapter.signal(adapter.calls.alerts.cancel)
            leave = adapter.session.suspend if stays else adapter.session.stop
            adapter.apply(leave, "the group's configuration changed")
            self._close(adapter)
        self._config = config
        try:
            for group in config.groups:
                if group.name in kept:
                    kept[group.name].rekey(group)
                    continue
                adapter = self._open(config, group, authenticators.get(group.name), positions)
                kept[group.name] = adapter
                if before := former.get(group.name):
                    adapter.outputs.pinned = before.outputs.pinned
                    adapter.apply(adapter.session.take_over_from, before.session)
        finally:
            adapters = [kept[group.name] for group in config.groups if group.name in kept]
            self._adapters = {a.channel: a for a in filter(None, (*adapters, self._dialled))}
            if adapters and not (self._dialled and self._dialled.selected):
                self._mark(self.home)
            self._retire_authenticators(authenticators.values())
        for adapter in adapters:  # as before a restart
            serial = self._saved.alerts.get(adapter.group.name)
            if serial and not adapter.calls.alerts.serial:
                adapter.signal(partial(adapter.calls.alerts.raise_, serial))

    def _open(
        self,
        config: Config,
        group: Group,
        authenticator: SenderAuthenticator | None,
        positions: Mapping[int, Position],
        own_ports: tuple[tuple[int, int], ...] = (),
    ) -> GroupAdapter:
        sockets = self._attach(config.radio, group, own_ports)
        adapter = GroupAdapter(config, group, sockets, authenticator, positions, self._around)
        self._reactor.schedule(adapter)
        return adapter

    def _close(self, adapter: GroupAdapter) -> None:
        adapter.close()
        self._reactor.unschedule(adapter)

    def _note(self, group: str, event: Json) -> None:
        if event["event"] == "alert":
            serial = next((a.calls.alerts.serial for a in self if a.group.name == group), None)
            self._saved.set_alert(group, serial)
        self.on_event(group, event)
        self._publish(group, event)

    def _in_private_call(self) -> bool:
        return any(adapter.calls.private_call.is_busy for adapter in self)

    def _deliver(self, message: monp.Message, source: str, to: str | None) -> None:
        """One of the groups at the address `to` gets it. None is this radio's own address."""
        able = [
            a
            for a in self
            if a.calls.is_on and a.session.signalling.uses_monp_port
            if to in (None, a.group.address) and (":" in a.group.address) == (":" in source)
        ]
        parties = {message.caller, message.callee, message.sender, message.requester}
        adapter = max(
            able,
            key=lambda a: (a.calls.has_dealings, not parties.isdisjoint(a.calls.addresses)),
            default=None,
        )
        if adapter:
            adapter.call_link.deliver(message, source)

    def _retire_authenticators(self, in_use: Collection[SenderAuthenticator]) -> None:
        idle = [name for name, each in self._authenticators.items() if each not in in_use]
        for name in idle:
            self._authenticators[name].drop_keys()
        for name in idle[:-MAX_IDLE_AUTHENTICATORS]:
            del self._authenticators[name]

    def _authenticator(self, group: Group) -> SenderAuthenticator:
        private_call = not ip_address(group.address).is_multicast
        name = group.name, private_call
        authenticator = (
            self._authenticators.pop(name)
            if name in self._authenticators
            else SenderAuthenticator(group, private_call)
        )
        self._authenticators[name] = authenticator
        return authenticator

    def _try_ports(self, radio: Radio, groups: list[Group], leaving: list[GroupAdapter]) -> None:
        """Open and close the new sockets, so that a busy port is found before anything stops."""
        freed = {port for a in leaving for port in (a.group.video_in, a.group.audio_in)}
        for group in groups:
            video_in, audio_in = (
                None if port in freed else port for port in (group.video_in, group.audio_in)
            )
            trial = self._attach(radio, group._replace(video_in=video_in, audio_in=audio_in))
            trial.channel.close()

    def _attach(
        self, radio: Radio, group: Group, own_ports: tuple[tuple[int, int], ...] = ()
    ) -> GroupSockets:
        link = self._links.look(radio.interface, group.address)
        return GroupSockets(self._reactor.loop, radio, group, link, own_ports)

    @property
    def deadline(self) -> float | None:
        """When to try the link again, where no notice from the kernel will come."""
        return earliest(*[adapter.sockets.retry_at for adapter in self])

    def tick(self, _: float) -> None:
        self._follow_link()

    def _follow_link(self) -> None:
        self._links.drain()
        for adapter in self:
            adapter.follow(self._links.look(adapter.radio.interface, adapter.group.address))


def _for_groups(radio: Radio) -> Radio:
    """A change of these interrupts no group."""
    return radio._replace(board=None, gpsd=None)


def _apart_from_keys(group: Group) -> tuple[Group, bool]:
    """A change of keys restarts nothing, but going from keyed to clear or back does."""
    return group._replace(key_file=None, keys=()), bool(group.keys)
