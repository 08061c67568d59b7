"""The devices' separate logs as one record, on the controller's clock."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from offnet.drill.fleet.remote import Remote
from offnet.drill.record import Record, SentDatagram

_TAP_LAG = 0.010  # seconds by which a receiver may stamp a packet before its busy sender does


def merge(record: Record, remotes: Sequence[Remote]) -> None:
    record.missing = {remote.name: remote.fault for remote in remotes if remote.fault}
    started = [remote for remote in remotes if remote.start is not None]
    names = {remote.address: remote.name for remote in started}
    for remote in started:
        ours = remote.clock.ours
        record.actions += [action._replace(time=ours(action.time)) for action in remote.actions]
        record.events += [event._replace(time=ours(event.time)) for event in remote.events]
        record.datagrams += _sent_by(remote, started)
        for source, count in remote.media.items():
            if source == remote.address:
                record.sent[remote.name] = count
            elif source in names:
                record.heard[names[source], remote.name] = count
        record.notes.append(_describe(remote))
    for (sender, _), count in record.heard.items():
        if sender in record.missing:  # its own count stops short
            record.sent[sender] = max(record.sent[sender], count)
    sources = {packet.sender for remote in started for packet in remote.packets}
    if unlisted := sorted(sources - names.keys()):
        record.notes.append(f"Also heard, but not from the roster: {', '.join(unlisted[:6])}.")


def _sent_by(sender: Remote, everyone: Sequence[Remote]) -> Iterator[SentDatagram]:
    """Repeats are identical, so a received packet is matched to the latest copy sent."""
    sent = _from(sender, sender)
    times: dict[bytes, list[float]] = {}
    for packet in sent:
        times.setdefault(packet.data, []).append(packet.time)
    heard_by: dict[tuple[bytes, float], dict[str, None]] = {}
    for receiver in everyone:
        slack = sender.clock.error + receiver.clock.error + _TAP_LAG
        for packet in _from(sender, receiver) if receiver is not sender else ():
            if alike := times.get(packet.data):
                latest = alike[max(0, bisect_right(alike, packet.time + slack) - 1)]
                heard_by.setdefault((packet.data, latest), {})[receiver.name] = None
    for packet in sent:
        receivers = tuple(heard_by.get((packet.data, packet.time), ()))
        yield packet._replace(
            sender=sender.name, heard_by=receivers if packet.kind == "control" else None
        )


def _from(sender: Remote, observer: Remote) -> list[SentDatagram]:
    seen = (packet for packet in observer.packets if packet.sender == sender.address)
    return [packet._replace(time=observer.clock.ours(packet.time)) for packet in seen]


def _describe(remote: Remote) -> str:
    device, clock = remote.device, remote.clock
    known_as = f" ({device.id})" if device.id else ""
    return (
        f"{remote.name} was {device.name}{known_as} at {device.host}: offnet {remote.version} on "
        f"{remote.interface}, {remote.address}; clock {clock.offset:+.3f} s, "
        f"lined up to within {clock.error * 1000:.1f} ms."
    )
