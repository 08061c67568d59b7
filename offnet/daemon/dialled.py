"""A dialled private call as a group of its own, so that it runs like a configured one."""

from collections.abc import Container
from functools import partial
from zlib import crc32

from offnet.arbitration import Kind, Settings
from offnet.calls.private_call import Connection, Mode, State
from offnet.calls.settings import CallSettings
from offnet.config import Group
from offnet.daemon.adapter import GroupAdapter
from offnet.daemon.call_link import use_payload_types
from offnet.daemon.control import Json
from offnet.daemon.errors import SetupError
from offnet.daemon.groups import Groups
from offnet.security import Key
from offnet.security.key import PURPOSE_SHIFT
from offnet.session import Press
from offnet.wire.sdp import Media


class DialledCall:
    """Keeps that group in step with call control. It acts between inputs, never within one."""

    def __init__(self, groups: Groups) -> None:
        self.deadline: float | None = None
        self._groups = groups
        self._connection: Connection | None = None
        self._adapter: GroupAdapter | None = None
        self._has_begun = False
        groups.on_event = self._note

    def _note(self, group: str, event: Json) -> None:
        if event["event"] == "private_call" or (
            self._adapter and group == self._adapter.group.name
        ):
            self.deadline = 0.0

    def tick(self, _: float) -> None:
        self.deadline = None
        parent = next((a for a in self._groups if a.calls.private_call.connection), None)
        connection = parent.calls.private_call.connection if parent else None
        if connection != self._connection:
            self._groups.close_dialled()
            self._connection, self._adapter, self._has_begun = connection, None, False
            if parent and connection:
                self._open(parent, connection)
        if parent and connection and self._adapter:
            self._follow(parent, connection, self._adapter)

    def _open(self, parent: GroupAdapter, connection: Connection) -> None:
        names = {adapter.group.name.casefold() for adapter in self._groups}
        group = _as_group(connection, parent.group, names)
        try:
            self._adapter = self._groups.open_dialled(group, _own_ports(connection))
        except SetupError as error:
            parent.signal(partial(parent.calls.private_call.release, str(error)))
            return
        use_payload_types(self._adapter.channel, connection.theirs)

    def _follow(self, parent: GroupAdapter, connection: Connection, adapter: GroupAdapter) -> None:
        call = parent.calls.private_call
        if call.state is State.ACCEPTING and adapter.participant.transmitters:
            parent.signal(call.heard_media)
        if call.state is not State.CONNECTED:
            return
        if not self._has_begun:
            self._has_begun = True
            if connection.sends_camera:  # a radio that only films still follows its own group
                adapter.apply(adapter.session.press, Press())
            else:
                self._groups.select(adapter)
        elif connection.sends_camera and adapter.participant.rank is None:
            parent.signal(partial(call.release, "the camera is off"))


def _as_group(call: Connection, parent: Group, taken: Container[str]) -> Group:
    """`parent` is the group that carries its signalling. `taken` are the other groups' names."""
    ours, theirs = call.ours, call.theirs
    timers = parent.settings.timers
    if call.mode is not Mode.CALL:  # the call's own limit applies
        timers = timers._replace(T206=parent.calls.timers.TFP5)
    name = "private"
    while name in taken:
        name += "+"
    has_repair = ours.repair_port and theirs.repair_port
    return Group(
        name=name,
        id=call.peer,
        address=theirs.address,
        control_port=_control_port(theirs),
        video_port=theirs.video_port,
        audio_port=theirs.audio_port,
        repair_port=theirs.repair_port if has_repair else None,
        # A call has a block of eight ports, and the air takes the first six.
        video_in=parent.video_in and ours.audio_port + 6,
        audio_in=parent.audio_in and ours.audio_port + 7,
        settings=Settings(timers, Kind.PRIVATE),
        keys=(_key(call),) if ours.key else (),
        video_codec=parent.video_codec,
        calls=CallSettings(timers=parent.calls.timers),
    )


def _own_ports(call: Connection) -> tuple[tuple[int, int], ...]:
    """Each of the peer's ports, with ours for the same use."""

    def ports(media: Media) -> tuple[int, ...]:
        return media.audio_port, media.video_port, _control_port(media), media.repair_port or 0

    return tuple(zip(ports(call.theirs), ports(call.ours), strict=True))


def _control_port(media: Media) -> int:
    """A pull has none, so its messages go to the video's RTCP port, where others skip them."""
    return media.control_port or media.video_port + 1


def _key(call: Connection) -> Key:
    """The caller draws the key and the callee the RAND, so no recording can bring either back."""
    caller, callee = (call.ours, call.theirs) if call.is_caller else (call.theirs, call.ours)
    number = crc32(callee.audio_port.to_bytes(2) + caller.audio_port.to_bytes(2))
    return Key(caller.key, 1 << PURPOSE_SHIFT | number % (1 << PURPOSE_SHIFT), callee.key)
