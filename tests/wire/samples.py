"""One emergency message of each shape that a radio writes."""

from offnet.protocol.arbitration import CallType, Identity, Rank
from offnet.protocol.arbitration.claims import Name
from offnet.protocol.arbitration.messages import ControlMessage, write
from offnet.wire import Cause, MessageType

ME = Identity("sip:me@x", 1, 2, 3)
_RANK, _OTHER = Rank(CallType.EMERGENCY, 5), Name("sip:other@x", 12, 13)
_LISTED = Name("sip:a@x", 22, 23), Name("sip:b@x", 32), Name("sip:c@x", 42, 43)

PLAIN = [
    *(
        ControlMessage(MessageType[kind], Name(ME.user_id, 2, 3), _RANK)
        for kind in ("REQUEST", "RELEASE", "QUEUE_POSITION_REQUEST", "ARBITRATION_TAKEN")
    ),
    ControlMessage(MessageType.GRANTED, _OTHER, _RANK, duration=30),
    ControlMessage(MessageType.REJECTED, _OTHER, _RANK, Cause(1)),
    ControlMessage(MessageType.REVOKED, _OTHER, _RANK, Cause(4)),
    ControlMessage(MessageType.QUEUE_POSITION_INFO, _OTHER, _RANK, duration=2, position=3),
]
HAND_OVERS = [
    ControlMessage(kind, subject, _RANK, None, _OTHER.user, _LISTED[:listed])
    for kind, subject in (
        (MessageType.GRANTED, _OTHER),
        (MessageType.ARBITRATION_RELEASE, Name(ME.user_id, 2, 3)),
    )
    for listed in (0, 1, 3)
]


def written(control):
    return write(control._replace(press=3, ticket=9), ME, 7, 0)
