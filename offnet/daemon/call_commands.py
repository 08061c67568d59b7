"""What the control socket's requests `call`, `alert` and `who` do."""

import time
from collections.abc import Iterable
from functools import partial

from offnet.arbitration import CallType
from offnet.calls.context import CallError
from offnet.calls.private_call import Mode
from offnet.daemon.adapter import GroupAdapter
from offnet.daemon.errors import RefusalError
from offnet.daemon.groups import Groups
from offnet.daemon.outputs import answers_to
from offnet.daemon.requests import Request, show
from offnet.session import Press

HANG_UP_TIME = 30.0  # seconds after a private call in which a bare `call end` still means that call


class CallCommands:
    """A request that names no group acts wherever its alert, alarm or call is."""

    def __init__(self, groups: Groups, request: Request) -> None:
        self._request = request
        named = groups.named(request.group)
        in_group = named in groups.configured
        self._group = named if in_group else groups.home
        self._scope = [named] if request.group and in_group else groups.configured
        if request.command == "alert" and request.group is None:
            self._scope = list(groups)

    def carry_out(self) -> None:
        try:
            {"call": self._call, "alert": self._alert, "who": self._who}[self._request.command]()
        except CallError as error:
            raise RefusalError(str(error)) from None

    def _who(self) -> None:
        self._group.signal(self._group.calls.roll_call.start)

    def _alert(self) -> None:
        action, name = self._request.action, self._request.id
        if action in (None, "raise"):
            self._group.signal(self._group.calls.alerts.raise_)
        elif action == "cancel":
            for adapter in self._scope:
                adapter.signal(adapter.calls.alerts.cancel)
        else:
            users = {user for adapter in self._scope for user, _ in adapter.calls.alarms.all}
            if (user := name and _one_of(users, name)) and user not in users:
                raise CallError(f"there is no alarm from {show(name)}")
            for adapter in self._scope:
                adapter.signal(partial(adapter.calls.alarms.acknowledge, user))

    def _call(self) -> None:
        request, adapter = self._request, self._group
        in_call = next((a for a in self._scope if a.calls.private_call.is_busy), None)
        match request.action:
            case "start" if request.broadcast and not adapter.calls.is_on:
                raise CallError("a broadcast call needs call_control = true in the group")
            case "start" if request.broadcast and (request.emergency or _is_in_use(adapter)):
                raise CallError("a broadcast call needs an idle group, and cannot be an emergency")
            case "start":
                adapter.apply(adapter.session.start_call, press_of(request), request.broadcast)
            case "join":
                adapter.apply(adapter.session.join_call)
            case "end" if in_call:
                in_call.signal(in_call.calls.private_call.release)
            case "end" if request.group is None and any(map(_has_just_hung_up, self._scope)):
                pass  # both users hang up, and the second must not leave the group's call
            case "end":
                adapter.apply(adapter.session.end_call)
            case "downgrade":
                adapter.signal(adapter.calls.downgrade)
            case "accept" | "reject":
                ringing = next((a for a in self._scope if a.calls.is_ringing), adapter)
                ringing.signal(partial(ringing.calls.answer, accept=request.action == "accept"))
            case _:
                self._reach(request)

    def _reach(self, request: Request) -> None:
        """Through a group that knows the radio; a keyed one, if there is a choice."""
        user = self._user(request.id or "")

        def fitness(adapter: GroupAdapter) -> tuple[bool, ...]:
            knows = user in _known([adapter])
            return adapter.calls.is_on, knows, knows and bool(adapter.group.keys)

        is_for_group = request.action == "push" and request.to is None
        adapter = self._group if is_for_group else max([self._group, *self._scope], key=fitness)
        if adapter.sockets.awaited:
            raise CallError(f"the link is down: {adapter.sockets.awaited}")
        heard = (peer for peer in adapter.participant.peers if peer.user == user and peer.source)
        if user not in adapter.calls.addresses and (peer := next(heard, None)):
            adapter.calls.learn(user, str(peer.source))
        if request.action == "dial":
            adapter.signal(partial(adapter.calls.dial, user, Mode(request.mode), request.automatic))
        else:
            recipient = request.to and self._user(request.to)
            adapter.signal(partial(adapter.calls.request_push, user, recipient))

    def _user(self, name: str) -> str:
        user = _one_of(known := _known(self._scope) | {self._group.radio.id}, name)
        if user not in known and not any(mark in name for mark in ":@"):
            raise CallError(f"no radio called {show(name)} has been heard; give its whole ID")
        return user


def _is_in_use(adapter: GroupAdapter) -> bool:
    calls, participant = adapter.calls, adapter.participant
    is_anothers = calls.broadcast.stored and not calls.broadcast.is_originator
    return bool(is_anothers or participant.transmitters or participant.rank is not None)


def _has_just_hung_up(adapter: GroupAdapter) -> bool:
    return time.monotonic() - adapter.calls.private_call.ended_at < HANG_UP_TIME


def full_id(adapters: Iterable[GroupAdapter], name: str) -> str:
    """The ID that a short name stands for. Any other name is kept, for a radio not yet heard."""
    return _one_of(_known(adapters), name)


def _known(adapters: Iterable[GroupAdapter]) -> set[str]:
    known: set[str] = set()
    for adapter in adapters:
        known.update(peer.user for peer in adapter.participant.peers if peer.user)
        known.update(adapter.group.settings.members or (), adapter.calls.addresses)
    return known


def _one_of(users: set[str], name: str) -> str:
    found = [name] if name in users else sorted(user for user in users if answers_to(user, name))
    if len(found) > 1:
        raise RefusalError(f"{show(name)} could be any of: {', '.join(found[:8])}")
    return found[0] if found else name


def press_of(request: Request) -> Press:
    lesser = CallType.IMMINENT_PERIL if request.imminent_peril else CallType.NORMAL
    return Press(
        request.priority, CallType.EMERGENCY if request.emergency else lesser, request.anyway
    )
