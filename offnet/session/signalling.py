"""Joins call control to arbitration and to the wire. No socket and no clock."""

from typing import NamedTuple

from offnet import wire
from offnet.arbitration import CallType, Event, Kind, Participant
from offnet.arbitration.events import Inactive, TransmitterStarted, TransmitterStopped
from offnet.calls import group_call
from offnet.calls.context import GroupProfile, Station
from offnet.calls.control import CallControl
from offnet.wire import monp

_KINDS = {
    CallType.NORMAL: monp.Kind.BASIC,
    CallType.IMMINENT_PERIL: monp.Kind.IMMINENT_PERIL,
    CallType.EMERGENCY: monp.Kind.EMERGENCY,
}


class SignallingDatagram(NamedTuple):
    data: bytes
    on_control_port: bool  # or else on MONP's own
    to: str | None = None  # one radio's address, on MONP's port


def is_urgent(message: wire.Message) -> bool:
    urgent = wire.Indicator.EMERGENCY | wire.Indicator.IMMINENT_PERIL
    return bool((message.get(wire.Field.INDICATOR) or 0) & urgent)


class Signalling:
    def __init__(self, participant: Participant, profile: GroupProfile, station: Station) -> None:
        self._participant = participant
        settings = participant.settings
        profile = profile._replace(
            is_broadcast=settings.kind is Kind.BROADCAST, members=tuple(settings.members or ())
        )
        self.calls = CallControl(profile, station)
        # Otherwise all goes on the control port, which has the group's protection, or its one peer.
        self.uses_monp_port = not profile.keyed and settings.kind is not Kind.PRIVATE

    @property
    def is_probing(self) -> bool:
        return self.calls.group_call.state is group_call.State.PROBING

    def start(self, call_type: CallType) -> None:
        self.calls.start(_KINDS[call_type])

    def follow(self, now: float) -> None:
        participant = self._participant
        self.calls.context.now = now
        self.calls.follow(
            pressed=participant.rank is not None,
            transmitting=participant.transmitting,
            others=bool(participant.transmitters),
        )

    def note(self, now: float, event: Event) -> None:
        self.calls.context.now = now
        if isinstance(event, TransmitterStarted | TransmitterStopped) and event.id:
            is_on = isinstance(event, TransmitterStarted) and event.call_type == "emergency"
            self.calls.emergency_on_air(event.id, is_on=is_on)
        elif isinstance(event, Inactive):  # TS 24.581 7.2.3.3.7
            self.calls.group_call.leave(by_user=False)

    def take_datagrams(self) -> list[SignallingDatagram]:
        context, ssrc = self.calls.context, self._participant.identity.ssrc
        outbox, context.outbox = context.outbox, []
        return [
            SignallingDatagram(monp.encode(message), False, to)
            if self.uses_monp_port and message.type.is_standard
            else SignallingDatagram(monp.wrap(message, ssrc), True)
            for message, to in outbox
        ]
