"""What each request of the control socket does."""

from collections.abc import Callable

from offnet import __version__
from offnet.daemon.adapter import GroupAdapter
from offnet.daemon.call_commands import CallCommands, full_id, press_of
from offnet.daemon.control import Connection, Json
from offnet.daemon.errors import RefusalError
from offnet.daemon.groups import Groups
from offnet.daemon.requests import Request

# A holder is never evicted, so both are below the limit on connections.
MAX_HOLDS, MAX_EMERGENCY_HOLDS = 64, 96


class Commands:
    def __init__(
        self, groups: Groups, reload: Callable[[], None], parts: Callable[[], Json]
    ) -> None:
        """`parts` gives the status of what belongs to no one group."""
        self._groups = groups
        self._reload = reload
        self._parts = parts

    def answer(self, client: Connection, request: Request) -> Json:
        """The reply's keys other than "ok". Raises `RequestError`."""
        if request.command == "reload":
            self._reload()
            return {}
        adapter = self._groups.named(request.group)
        if request.emergency and request.group is None and adapter not in self._groups.configured:
            adapter = self._groups.home
        session = adapter.session
        match request.command:
            case "press":
                # A holder that presses again, to raise an emergency say, is still holding.
                holder = client if request.hold or client in session.presses else None
                if holder and holder not in session.presses:
                    self._check_room_to_hold(request)
                adapter.apply(session.press, press_of(request), holder)
            case "release":
                for each in self._groups.take_defaults() if request.group is None else [adapter]:
                    each.apply(each.session.release, "the user let go")
            case "select":
                self._groups.select(adapter)
            case "call" | "alert" | "who":
                CallCommands(self._groups, request).carry_out()
            case "show":
                _show(adapter, request.id)
            case "events":
                client.topics.add(request.group and adapter.group.name)
            case "status":
                adapters = self._groups if request.group is None else [adapter]
                configured = self._groups.configured
                return {
                    "id": adapter.radio.id,
                    "interface": adapter.radio.interface,
                    "version": __version__,
                    "selected": self._groups.selected.group.name,
                    "default_group": self._groups.named(None).group.name,
                    "home_group": self._groups.home.group.name,
                    **self._parts(),
                    "groups": [
                        each.status() | {"dialled": each not in configured} for each in adapters
                    ],
                }
        return {}

    def _check_room_to_hold(self, request: Request) -> None:
        limit = MAX_EMERGENCY_HOLDS if request.emergency else MAX_HOLDS
        if sum(len(adapter.session.presses) for adapter in self._groups) >= limit:
            raise RefusalError(f"too many holds ({limit}); close some, or press without hold")

    def holds(self, client: Connection) -> bool:
        return any(client in adapter.session.presses for adapter in self._groups)

    def gone(self, client: Connection) -> None:
        for adapter in self._groups:
            adapter.apply(adapter.session.let_go, client, "the holding client went away")


def _show(adapter: GroupAdapter, user: str | None) -> None:
    group = adapter.group
    if user is not None and not (group.video_out or group.audio_out):
        raise RefusalError(f'group "{group.name}" has no video_out or audio_out to show anyone on')
    adapter.show(user and full_id([adapter], user))
