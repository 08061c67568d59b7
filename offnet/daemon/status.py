"""A participant as the control socket's status reply shows it."""

import time

from offnet.arbitration import Participant, Rank
from offnet.config import Group
from offnet.core import Channel, Medium, Traffic
from offnet.daemon.control import Json
from offnet.daemon.outputs import Outputs, streams

MAX_PEERS_SHOWN = 64


def group_status(
    group: Group, participant: Participant, channel: Channel, outputs: Outputs
) -> Json:
    me, now = participant.identity.user_id, time.monotonic()
    transmitters = [
        _transmitter(peer.user, peer.rank, peer.source, peer.anyway)
        | outputs.ports(peer)
        | _totals([channel.received(*stream) for stream in streams(peer)])
        for peer in participant.transmitters
    ]
    if participant.transmitting and participant.rank is not None:
        own = _transmitter(me, participant.rank, None, participant.anyway)
        transmitters.insert(0, own | outputs.ports(None) | _totals([*map(channel.sent, Medium)]))
    # A radio that has restarted is known under each of its SSRCs. Show it once.
    heard = {
        (peer.user, peer.source and str(peer.source)): peer.last_heard  # by address, not by key
        for peer in reversed(participant.peers)
    }
    peers = sorted(heard.items(), key=lambda item: -item[1])[:MAX_PEERS_SHOWN]
    return {
        "name": group.name,
        "address": group.address,
        "control_port": group.control_port,
        "state": participant.state,
        "transmitting": participant.transmitting,
        "time_left": participant.time_left(now),
        "arbitrator": participant.arbitrator,
        "max_transmitters": group.settings.max_transmitters,
        "pinned": outputs.pinned,
        "transmitters": transmitters,
        "queue_position": participant.queue_position,
        "queue": [_ranked(peer.user, peer.rank) for peer in participant.queue],
        "mismatches": _mismatches(group, participant),
        "peers": [{"id": user, "source": source, "age": now - at} for (user, source), at in peers],
        "twins": [source for user, source in heard if user == me][-MAX_PEERS_SHOWN:],
    }


def _mismatches(group: Group, participant: Participant) -> list[Json]:
    """Only a radio's latest run counts: correcting its file gives it a new SSRC."""
    latest: dict[str | None, frozenset[str]] = {}
    for peer in participant.peers:
        latest.setdefault(peer.user, peer.differs)
    return [
        {"id": user, "setting": setting, "ours": getattr(group.settings, setting)}
        for user, differs in latest.items()
        for setting in sorted(differs)
    ][:MAX_PEERS_SHOWN]


def _totals(media: list[Traffic]) -> Json:
    return {"packets": sum(m.packets for m in media), "octets": sum(m.octets for m in media)}


def _transmitter(user: str | None, rank: Rank, source: str | None, anyway: bool) -> Json:
    return _ranked(user, rank) | {"source": source, "anyway": anyway}


def _ranked(user: str | None, rank: Rank) -> Json:
    return {"id": user, "priority": rank.priority, "call_type": rank.call_type.label}
