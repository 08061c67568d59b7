"""Decides which talkers each player gets, where each feed sends, and which tones sound."""

import time
from collections import defaultdict
from collections.abc import Iterator

from offnet.arbitration import CallType, Peer, State
from offnet.calls.wording import status_rows
from offnet.daemon.adapter import GroupAdapter
from offnet.daemon.control import Json
from offnet.daemon.groups import Groups
from offnet.daemon.log import LimitedLog
from offnet.daemon.media_socket import MediaClient, MediaServer, Report
from offnet.daemon.outputs import Stream, streams
from offnet.daemon.reactor import Reactor
from offnet.medium import Medium
from offnet.text import short_name

OTHER_ENCODER = 2.0
"""Seconds after another encoder's last packet in which a group's ports are left to it."""

Talker = tuple[GroupAdapter, Peer]


class MediaRouter:
    def __init__(self, address: str, reactor: Reactor, groups: Groups, log: LimitedLog) -> None:
        self._groups = groups
        self._log = log
        self.broken: set[object] = set()  # the media whose device does not work
        self._logged: set[object] = set()  # the clients' faults
        self._waiting: set[object] = set()  # the groups in whose queue this radio is
        self._server = MediaServer(address, reactor, log, self._reported)

    def allow(self, users: frozenset[int]) -> None:
        self._server.allow(users)

    def close(self) -> None:
        self._server.close()

    def status(self) -> Json:
        shown = "role", "group", "video", "audio", "faults"
        reports = (client.report for client in self._server.clients if client.report.role)
        clients = [{key: getattr(report, key) for key in shown} for report in reports]
        return {"fault": self._server.fault, "clients": clients}

    def note(self, event: Json) -> None:
        """Sound the tone for an event. A feed is told too, to keep the tone off the air."""
        if tone := self._tone(event):
            players = [c for c in self._clients("player") if self._hears_tones(c, event["group"])]
            feeds = self._clients("feed") if any(c.report.loudspeaker for c in players) else ()
            for client in (*feeds, *players):
                self._server.send(client, {"tone": tone})

    def refresh(self) -> None:
        """Call this whenever a group may have changed, before its streams are routed."""
        if self._server.clients:
            self._route()

    def _reported(self) -> None:
        faults = {
            (client.report.role, fault["text"], fault["fix"])
            for client in self._server.clients
            for fault in client.report.faults
        }
        for role, text, fix in faults - self._logged:
            self._log.say(f"{role}: {text}; {fix}")
        self._logged = set(faults)
        self.broken = {f["medium"] for client in self._server.clients for f in client.report.faults}
        self._route()

    def _route(self) -> None:
        adapters = [adapter for adapter in self._groups if not adapter.channel.closed]
        subscribers: dict[GroupAdapter, dict[Stream, list[int]]] = defaultdict(dict)
        talking = any(_is_talking(adapter) for adapter in adapters)
        notice = _notice(adapters, talking=talking)
        keyed = any(adapter.group.keys for adapter in adapters)
        for client in self._clients("player"):
            talkers = self._talkers(client.report, adapters)
            for adapter, peer in talkers:
                for stream in _wanted(client.report, peer):
                    subscribers[adapter].setdefault(stream, []).append(client.socket.fileno())
            own = [
                _describe_own(a) for a in adapters if client.report.own and a.session.transmitting
            ]
            state: Json = {
                "group": self._home(client.report).group.name,
                "talkers": [_describe(*talker) for talker in talkers] + own,
                "interface": self._groups.selected.radio.interface,
                "keyed": keyed,
                "mute": talking and client.report.loudspeaker,
                **(notice if client.report.slot is None else {}),
            }
            self._server.tell(client, state)
        loudspeaker = any(client.report.loudspeaker for client in self._clients("player"))
        feeds: dict[GroupAdapter, list[Report]] = defaultdict(list)
        for client in self._clients("feed"):
            served = list(self._served(client.report, adapters))
            for adapter in served:
                feeds[adapter].append(client.report)
            mute = loudspeaker and not talking  # in a queue, the user still listens
            self._server.tell(client, _feed_state(served) | {"mute": mute})
        copies = [client.socket.fileno() for client in self._clients("player") if client.report.own]
        for adapter in adapters:
            adapter.channel.subscribe_to_gate(copies)
            adapter.faults.feeds = feeds[adapter]
            adapter.outputs.subscribers = subscribers[adapter]
            adapter.outputs.route()

    def _clients(self, role: str) -> list[MediaClient]:
        return [client for client in self._server.clients if client.report.role == role]

    def _home(self, report: Report) -> GroupAdapter:
        return next(
            (a for a in self._groups if a.group.name == report.group), self._groups.selected
        )

    def _talkers(self, report: Report, adapters: list[GroupAdapter]) -> list[Talker]:
        """An emergency in another group displaces all but emergencies."""
        if report.everything:
            return [(adapter, peer) for adapter in adapters for peer in adapter.outputs.talkers()]
        home = self._home(report)
        if home not in adapters or report.group not in (None, home.group.name):
            return []
        talkers = [(home, peer) for peer in home.outputs.talkers(report.slot)]
        if report.group is None and report.slot is None:
            others = ((a, peer) for a in adapters if a is not home for peer in a.outputs.talkers())
            if elsewhere := list(filter(_is_emergency, others)):
                talkers = [*filter(_is_emergency, talkers), *elsewhere]
        return talkers[: report.talkers]

    def _served(self, report: Report, adapters: list[GroupAdapter]) -> Iterator[GroupAdapter]:
        """A feed that names no group has the first, and each other that has no encoder."""
        feeds = [client.report for client in self._clients("feed")]
        if any(feed.overrides for feed in feeds):
            yield from adapters if report.overrides else ()
            return
        if report.group is not None:
            yield from (adapter for adapter in adapters if adapter.group.name == report.group)
            return
        ours = {ssrc for feed in feeds if feed.group is None for ssrc in feed.ssrcs}
        since = time.monotonic() - OTHER_ENCODER
        for adapter in adapters:
            inputs = map(adapter.channel.input, Medium)
            if adapter is adapters[0] or not (
                any(feed.group == adapter.group.name for feed in feeds)
                or any(each.rtp_at > since and each.ssrc not in ours for each in inputs)
            ):
                yield adapter

    def _hears_tones(self, client: MediaClient, group: object) -> bool:
        report = client.report
        return report.audio and report.slot is None and report.group in (None, group)

    def _tone(self, event: Json) -> str | None:
        group = event["group"]
        match event:
            case {"event": "queued"} if group not in self._waiting:
                self._waiting.add(group)
                return "queued"
            case {"event": "state", "state": state} if state not in _WAITING:
                self._waiting.discard(group)
        tone, values = _TONES.get(str(event["event"]), (None, {}))
        return tone if all(event.get(key) == values[key] for key in values) else None


_WAITING = State.QUEUED, State.PENDING_REQUEST
_TONES: dict[str, tuple[str, Json]] = {  # by event: its tone, if it has these values
    "granted": ("go_ahead", {}),
    "rejected": ("refused", {}),
    "revoked": ("cut_off", {}),
    "released": ("cut_off", {"reason": "time limit"}),
    "time_warning": ("time_warning", {}),
    "link": ("link_lost", {"up": False}),
    "transmitter_started": ("emergency", {"call_type": "emergency"}),
    "alarm": ("emergency", {"state": "raised", "cause": "alert"}),
    "alert": ("queued", {"state": "raised"}),
    "private_call": ("cut_off", {"state": "ended"}),
    "selected": ("selected", {}),
}


def _is_talking(adapter: GroupAdapter) -> bool:
    """Speech from the press on may be sent, but not from a wait in the queue."""
    return adapter.participant.rank is not None and adapter.participant.state is not State.QUEUED


def _notice(adapters: list[GroupAdapter], *, talking: bool) -> Json:
    """What the screen must say, and the tone to repeat. That tone gives way to urgent speech."""
    for adapter in adapters:
        if sounding := adapter.calls.alarms.sounding:
            is_quiet = talking or any(a.active and a.cause == "emergency" for a in sounding)
            names = ", ".join(dict.fromkeys(short_name(alarm.user) for alarm in sounding[:4]))
            text = f"EMERGENCY: {names}, in {adapter.group.name}"
            return {"notice": text, "repeat": None if is_quiet else "emergency"}
    for adapter in adapters:
        call = adapter.calls.private_call.status()
        if adapter.calls.is_ringing or (call and call["camera"]):
            rows = status_rows(adapter.calls.status(0) | {"alarms": (), "alert": None}, "")
            is_quiet = talking or not adapter.calls.is_ringing
            return {"notice": next(rows)[1], "repeat": None if is_quiet else "ringing"}
    return {}


def _is_emergency(talker: Talker) -> bool:
    return talker[1].rank.call_type is CallType.EMERGENCY


def _wanted(report: Report, peer: Peer) -> list[Stream]:
    wanted = {Medium.VIDEO: report.video, Medium.AUDIO: report.audio}
    return [stream for stream in streams(peer) if wanted[stream[0]]]


def _describe(adapter: GroupAdapter, peer: Peer) -> Json:
    return {
        "group": adapter.group.name,
        "id": peer.user,
        "call_type": peer.rank.call_type.label,
        "priority": peer.rank.priority,
        "video_ssrc": peer.video_ssrc,
        "audio_ssrc": peer.audio_ssrc,
    }


def _describe_own(adapter: GroupAdapter) -> Json:
    identity, rank = adapter.participant.identity, adapter.participant.rank
    assert rank
    return {
        "group": adapter.group.name,
        "id": adapter.radio.id,
        "call_type": rank.call_type.label,
        "priority": rank.priority,
        "video_ssrc": identity.video_ssrc,
        "audio_ssrc": identity.audio_ssrc,
        "own": True,
    }


def _feed_state(served: list[GroupAdapter]) -> Json:
    pressed = [adapter for adapter in served if adapter.flow.encoder.rate]
    video = [adapter for adapter in pressed if adapter.group.video_in]
    return {
        "video_ports": [adapter.group.video_in for adapter in video],
        "audio_ports": [adapter.group.audio_in for adapter in pressed if adapter.group.audio_in],
        "rate": min((adapter.flow.encoder.rate for adapter in video), default=0),
        "key_frames": sum(adapter.flow.encoder.key_frames for adapter in served),
    }
