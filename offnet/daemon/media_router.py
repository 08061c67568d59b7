"""Tells each player whom it gets and which tones sound, and each feed where to send."""

import time
from collections import defaultdict
from collections.abc import Iterator

from offnet.client import types, wording
from offnet.daemon.adapter import GroupAdapter
from offnet.daemon.core import Medium
from offnet.daemon.driver import RadioDriver
from offnet.daemon.log import LimitedLog
from offnet.daemon.media_socket import ClientReport, MediaClient, MediaServer
from offnet.daemon.reactor import Reactor
from offnet.errors import RefusalError
from offnet.json_types import Json
from offnet.protocol.arbitration import Identity, Rank
from offnet.protocol.snapshot import GroupSnapshot, Snapshot, Stream, Talker
from offnet.text import display_name, with_names

OTHER_ENCODER = 2.0
"""Seconds after another encoder's last packet in which a group's ports are left to it."""


class MediaRouter:
    def __init__(self, reactor: Reactor, driver: RadioDriver, log: LimitedLog) -> None:
        self._driver, self._log = driver, log
        self.broken: set[str] = set()  # the media whose device does not work
        self._logged: set[tuple[str, str, str]] = set()  # the clients' faults
        self.server = MediaServer(driver.config.radio.media_socket, reactor, log, self._reported)

    def status(self) -> types.Media:
        reports = (client.report for client in self.server.clients if client.report.role)
        clients: list[types.MediaClient] = [
            {
                "role": r.role,
                "group": r.group,
                "video": r.video,
                "audio": r.audio,
                "faults": [*r.faults],
            }
            for r in reports
        ]
        return {"fault": self.server.fault, "clients": clients}

    def sound(self, tone: str, group: str) -> None:
        for client in self._clients("player"):
            report = client.report
            if report.audio and report.slot is None and report.group in (None, group):
                self.server.send(client, {"tone": tone})

    def replay(self) -> None:
        """Raises `RefusalError`."""
        snapshot = self._driver.radio.snapshot
        if snapshot.is_talking or snapshot.shown(None, None):
            raise RefusalError("somebody is talking; try again afterwards")
        if not (players := [each for each in self._clients("player") if each.report.can_replay]):
            raise RefusalError("there is nothing to play again: `offnet play` has heard nobody")
        for client in players:
            self.server.send(client, {"replay": True})

    def refresh(self) -> None:
        """Call this whenever a group may have changed."""
        if self.server.clients:
            self._route()

    def _reported(self) -> None:
        found = [(c.report.role, fault) for c in self.server.clients for fault in c.report.faults]
        faults = {(role, fault["text"], fault["fix"]) for role, fault in found}
        for role, text, fix in faults - self._logged:
            self._log.say(f"{role}: {text}; {fix}")
        self._logged, self.broken = faults, {fault["medium"] for _, fault in found}
        read = {client.report.has_read for client in self._clients("player")}
        radio, now = self._driver.radio, time.monotonic()
        if (message := radio.unread_message(now)) and message["message_id"] in read:
            radio.mark_read(now, message["message_id"])
        self._route()

    def _route(self) -> None:
        snapshot, adapters = self._driver.radio.snapshot, list(self._driver)
        players = self._clients("player")
        subscribers: dict[str, dict[Stream, list[int]]] = defaultdict(dict)
        notice = self._notice() | self._message(players)
        for client in players:
            report, shown = client.report, _shown(client.report, snapshot)
            wanted = {Medium.VIDEO: report.video, Medium.AUDIO: report.audio}
            for group, talker in shown:
                for stream in (each for each in talker.streams if wanted[each[0]]):
                    subscribers[group.name].setdefault(stream, []).append(client.socket.fileno())
            state = self._player_state(report, snapshot, shown)
            self.server.tell(client, state | notice if report.slot is None else state)
        feeds: dict[GroupAdapter, list[ClientReport]] = defaultdict(list)
        # In a queue, the user still listens.
        mute = any(client.report.loudspeaker for client in players) and not snapshot.is_talking
        for client in self._clients("feed"):
            served = list(self._served(client.report, adapters))
            for adapter in served:
                feeds[adapter].append(client.report)
            self.server.tell(client, _feed_state(served) | {"mute": mute})
        copies = [client.socket.fileno() for client in players if client.report.own]
        for adapter in adapters:
            adapter.channel.subscribe_to_gate(copies)
            adapter.faults.feeds = feeds[adapter]
            adapter.outputs.subscribers = subscribers[adapter.group.name]
            adapter.outputs.route(adapter.snapshot.talkers)

    def _clients(self, role: str) -> list[MediaClient]:
        return [client for client in self.server.clients if client.report.role == role]

    def _player_state(
        self, report: ClientReport, snapshot: Snapshot, shown: list[tuple[GroupSnapshot, Talker]]
    ) -> Json:
        talkers = [_describe(group, talker.id, talker.rank, talker) for group, talker in shown]
        for entry, (group, talker) in zip(talkers, shown, strict=True):
            adapter = self._driver.adapters.get(group.name)
            entry["voice_only"] = bool(adapter and adapter.outputs.is_voice_only(talker))
        for group in snapshot.groups.values() if report.own else ():
            if group.transmitting and group.rank:
                me = group.identity
                talkers.append(_describe(group, me.user_id, group.rank, me) | {"own": True})
        for entry in talkers:
            entry["name"] = display_name(entry["id"], self._driver.radio.names)
        return {
            "group": report.group if report.group in snapshot.groups else snapshot.selected,
            "talkers": talkers,
            "interface": self._driver.config.radio.interface,
            "keyed": any(group.settings.keys for group in snapshot.groups.values()),
            "volume": self._driver.radio.volume,
            "talking": snapshot.is_talking,
            "mute": snapshot.is_talking and report.loudspeaker,
        }

    def _notice(self) -> Json:
        radio = self._driver.radio
        if not (attention := radio.attention):
            return {}
        if attention.alarms:
            text = wording.alarm_notice(attention.alarms, attention.group, radio.names)
        elif attention.is_own_alert:
            text = f"YOUR ALERT IS ON: {'received' if radio.alert_is_received else 'NOT RECEIVED'}"
        else:
            _, text = next(wording.call_rows(radio.status(0, attention.group), ""))
            text = with_names(text, radio.names)
        return {"notice": text, "repeat": attention.tone}

    def _message(self, players: list[MediaClient]) -> Json:
        """It stays in the state until a player has shown or spoken it, so none is missed."""
        radio = self._driver.radio
        if not (message := radio.unread_message(time.monotonic())):
            return {}
        text = wording.announcement(message, radio.names)
        aloud = not any(client.report.shows_text for client in players)
        return {"message": {"message_id": message["message_id"], "text": text, "aloud": aloud}}

    def _served(self, report: ClientReport, adapters: list[GroupAdapter]) -> Iterator[GroupAdapter]:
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


def _shown(report: ClientReport, snapshot: Snapshot) -> list[tuple[GroupSnapshot, Talker]]:
    if report.everything:
        return [(g, talker) for g in snapshot.groups.values() for talker in g.in_order_shown()]
    return snapshot.shown(report.group, report.slot)[: report.talkers]


def _describe(group: GroupSnapshot, user: str | None, rank: Rank, ssrcs: Talker | Identity) -> Json:
    return {
        "group": group.name,
        "id": user,
        "call_type": rank.call_type.label,
        "priority": rank.priority,
        "video_ssrc": ssrcs.video_ssrc,
        "audio_ssrc": ssrcs.audio_ssrc,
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
