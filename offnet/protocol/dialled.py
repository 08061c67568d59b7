"""A dialled private call as a group of its own, so that it runs like a configured one."""

from collections.abc import Container
from zlib import crc32

from offnet.protocol.arbitration import Kind, Settings
from offnet.protocol.calls.private_call import CallMedia, Mode
from offnet.protocol.keys import PURPOSE_SHIFT, Key
from offnet.protocol.settings import CallSettings, Group
from offnet.wire.sdp import Media


def as_group(call: CallMedia, parent: Group, taken: Container[str]) -> Group:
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
        video_in=ours.audio_port + 6 if parent.video_in and theirs.has("video") else None,
        audio_in=ours.audio_port + 7 if parent.audio_in and theirs.has("audio") else None,
        settings=Settings(timers, Kind.PRIVATE),
        keys=(_key(call),) if ours.key else (),
        video_codec=parent.video_codec,
        calls=CallSettings(timers=parent.calls.timers),
    )


def own_ports(theirs: Media, ours: Media) -> tuple[tuple[int, int], ...]:
    """Each of the peer's ports, with ours for the same use."""

    def ports(media: Media) -> tuple[int, ...]:
        return media.audio_port, media.video_port, _control_port(media), media.repair_port or 0

    return tuple(zip(ports(theirs), ports(ours), strict=True))


def _control_port(media: Media) -> int:
    """A pull has none, so its messages go to the video's RTCP port, where others skip them."""
    return media.control_port or media.video_port + 1


def _key(call: CallMedia) -> Key:
    """The caller draws the key and the callee the RAND, so no recording can bring either back."""
    caller, callee = (call.ours, call.theirs) if call.is_caller else (call.theirs, call.ours)
    number = crc32(callee.audio_port.to_bytes(2) + caller.audio_port.to_bytes(2))
    return Key(caller.key, 1 << PURPOSE_SHIFT | number % (1 << PURPOSE_SHIFT), callee.key)
