"""What each request of the control socket does."""

from collections.abc import Callable

from offnet import __version__
from offnet.arbitration import CallType
from offnet.daemon.control import Connection, Json
from offnet.daemon.errors import RefusalError
from offnet.daemon.groups import Groups
from offnet.daemon.member import Member
from offnet.daemon.requests import Request

# A holder is never evicted, so both are below the limit on connections.
MAX_HOLDS, MAX_EMERGENCY_HOLDS = 64, 96


class Commands:
    def __init__(
        self, groups: Groups, reload: Callable[[], None], hardware: Callable[[], Json | None]
    ) -> None:
        self._groups = groups
        self._reload = reload
        self._hardware = hardware

    def answer(self, client: Connection, request: Request) -> Json:
        """The reply's keys other than "ok". Raises `RequestError`."""
        if request.command == "reload":
            self._reload()
            return {}
        member = self._groups.named(request.group)
        match request.command:
            case "press":
                # A holder that presses again, to raise an emergency say, is still holding.
                holder = client if request.hold or client in member.presses else None
                if holder and holder not in member.presses:
                    self._check_room_to_hold(request)
                member.press(request.priority, _call_type(request), holder, anyway=request.anyway)
            case "release":
                member.release("the user let go")
            case "call":
                _call(member, request)
            case "show":
                _show(member, request.id)
            case "events":
                client.topics.add(request.group)
            case "status":
                members = self._groups if request.group is None else [member]
                return {
                    "id": member.radio.id,
                    "interface": member.radio.interface,
                    "version": __version__,
                    "hardware": self._hardware(),
                    "groups": [each.status() for each in members],
                }
        return {}

    def _check_room_to_hold(self, request: Request) -> None:
        limit = MAX_EMERGENCY_HOLDS if request.emergency else MAX_HOLDS
        if sum(len(member.presses) for member in self._groups) >= limit:
            raise RefusalError(f"too many holds ({limit}); close some, or press without hold")

    def holds(self, client: Connection) -> bool:
        return any(client in member.presses for member in self._groups)

    def gone(self, client: Connection) -> None:
        for member in self._groups:
            member.let_go(client, "the holding client went away")


def _show(member: Member, user: str | None) -> None:
    group = member.group
    if user is not None and not (group.video_out or group.audio_out):
        raise RefusalError(f'group "{group.name}" has no video_out or audio_out to show anyone on')
    member.show(user)


def _call(member: Member, request: Request) -> None:
    if request.action == "start":
        member.start_call(request.priority, _call_type(request))
    elif request.action == "join":
        member.join_call()
    else:
        member.end_call()


def _call_type(request: Request) -> CallType:
    if request.emergency:
        return CallType.EMERGENCY
    return CallType.IMMINENT_PERIL if request.imminent_peril else CallType.NORMAL
