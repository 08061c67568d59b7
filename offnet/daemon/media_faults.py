"""Why a transmission has no picture or sound, as the talker and as a listener see it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from offnet.client.types import MediaFault, PastMediaFault
from offnet.config import Group
from offnet.daemon.core import MAX_MEDIA, Channel, Medium, Owner
from offnet.daemon.media_socket import ClientReport
from offnet.daemon.outputs import Outputs
from offnet.daemon.users import how_to_allow
from offnet.protocol.slots import ports_of
from offnet.protocol.snapshot import Talker

PATIENCE = 1.0  # seconds on the air before anything counts as missing
KEY_FRAME_PATIENCE = 2.5  # a camera that cannot be asked may send one every 2 s
PERIOD = 0.25  # between checks, which are made on the back of other work

_WHAT = {Medium.VIDEO: "picture", Medium.AUDIO: "sound"}
_CONVERT = "or let `offnet feed` take the camera's stream and convert it"
_ASK_TALKER = "run `offnet doctor` on that radio"


class TransmissionFault(NamedTuple):
    cause: str
    medium: str | None  # None for both
    text: str
    fix: str
    id: str | None = None  # the talker, if it is another radio

    def as_json(self) -> MediaFault:
        cause, medium, text, fix, user = self
        return {"cause": cause, "medium": medium, "text": text, "fix": fix, "id": user}


class MediaFaults:
    """The faults of the latest transmission sent, and of the latest heard, stay until the next."""

    def __init__(self, group: Group, channel: Channel, outputs: Outputs) -> None:
        self.feeds: list[ClientReport] = []  # those that serve this group
        self._group, self._channel, self._outputs = group, channel, outputs
        self._on_air_since: float | None = None
        # By talker: since when it has been heard, and its packets until then.
        self._heard: dict[int, tuple[float, dict[Medium, int]]] = {}
        self._played_at: dict[int, float] = {}
        self._found: dict[
            bool, tuple[float, list[TransmissionFault]]
        ] = {}  # by whether they are this radio's
        self._told: set[TransmissionFault] = set()
        self._check_at = 0.0

    def follow(
        self, now: float, transmitting: bool, talkers: Sequence[Talker], selected: bool
    ) -> list[TransmissionFault]:
        """Returns the faults that are new."""
        self._on_air_since = (self._on_air_since or now) if transmitting else None
        if talkers or self._heard:
            self._heard = {
                t.key: self._heard.get(t.key) or (now, self._packets(t)) for t in talkers
            }
            self._played_at = {k: at for k, at in self._played_at.items() if k in self._heard}
        new: list[TransmissionFault] = []
        if not (transmitting or talkers):
            self._told.clear()
        elif now >= self._check_at:
            self._check_at = now + PERIOD
            if self._on_air_since and now >= self._on_air_since + PATIENCE:
                new += self._note(True, now, list(self._own(self._on_air_since, now)))
            if due := [t for t in talkers if now >= self._heard[t.key][0] + PATIENCE]:
                new += self._note(
                    False, now, [f for t in due for f in self._theirs(t, now, selected)]
                )
        return new

    def status(self, now: float) -> list[PastMediaFault]:
        found = self._found.values()
        return [{**fault.as_json(), "age": now - at} for at, faults in found for fault in faults]

    def _note(
        self, own: bool, now: float, faults: list[TransmissionFault]
    ) -> list[TransmissionFault]:
        self._found[own] = now, faults
        new = [fault for fault in faults if fault not in self._told]
        present = {fault for _, found in self._found.values() for fault in found}
        self._told = present & self._told.union(faults)
        return new

    def _own(self, since: float, now: float) -> Iterator[TransmissionFault]:
        ports = {Medium.VIDEO: self._group.video_in, Medium.AUDIO: self._group.audio_in}
        if not any(ports.values()):
            text = "no picture or sound is sent: the group has no video_in or audio_in"
            yield TransmissionFault(
                "no_ports", None, text, "add them to the file, and reload the daemon"
            )
        arriving = [m for m in Medium if self._channel.input(m).rtp_at > now - PATIENCE]
        for medium, port in ports.items():
            if not port:
                continue
            if medium in arriving:
                found = self._unusable(medium, since, now)
            else:
                found = self._absent(medium, port, now, others_arrive=bool(arriving))
            if found:
                cause, why, fix = found
                yield TransmissionFault(
                    cause, medium.name.lower(), f"no {_WHAT[medium]} is sent: {why}", fix
                )

    def _absent(
        self, medium: Medium, port: int, now: float, *, others_arrive: bool
    ) -> tuple[str, str, str] | None:
        name, found = medium.name.lower(), self._channel.input(medium)
        key = f"{name}_in {port}"
        if found.not_allowed_at > now - PATIENCE:
            why = f"what comes to {key} is not from an allowed user's open socket"
            return "not_allowed", why, how_to_allow()
        if found.junk_at > now - PATIENCE:
            form = "MPEG-TS, not RTP" if found.mpeg_ts_at > now - PATIENCE else "not RTP"
            return "not_rtp", f"what comes to {key} is {form}", f"send RTP there, {_CONVERT}"
        for fault in (fault for feed in self.feeds for fault in feed.faults):
            if fault["medium"] == name:
                return "source", str(fault["text"]), str(fault["fix"])
        if any(getattr(feed, name) for feed in self.feeds):
            return "source", "the feed's source gives nothing", "try it with `offnet doctor --try`"
        if self.feeds and others_arrive:  # a voice radio, or a camera with no microphone
            return None
        if self.feeds:
            return "source", "the feed has no source for it", "plug one in, or name one"
        fix = f"start `offnet feed` or the service offnet-feed, or remove {name}_in"
        return "no_encoder", f"no encoder sends to {key}", fix

    def _unusable(self, medium: Medium, since: float, now: float) -> tuple[str, str, str] | None:
        found = self._channel.input(medium)
        if found.too_long_at > since:
            fix = 'set the encoder\'s packet size to 1200, or with H.264, video_codec = "h264"'
            return "too_long", f"the encoder's packets are over {MAX_MEDIA} octets", fix
        if medium is Medium.AUDIO and any(feed.silent for feed in self.feeds):
            return "silent", "the microphone is silent", "unmute it, or check its plug"
        if medium is not Medium.VIDEO or self._group.video_codec != "h264":
            return None
        if found.foreign_at > now - PATIENCE:
            return "wrong_codec", "the encoder's video is not H.264", f"choose H.264, {_CONVERT}"
        if not found.has_parameter_sets and (
            found.key_frame_at or now > since + KEY_FRAME_PATIENCE
        ):
            fix = f"have the encoder repeat them with each key frame, {_CONVERT}"
            return "no_parameter_sets", "the encoder has sent no parameter sets (SPS and PPS)", fix
        if found.key_frame_at < since - PATIENCE and now > since + KEY_FRAME_PATIENCE:
            fix = f"have it make one every second, {_CONVERT}"
            return "no_key_frame", "the encoder has made no key frame since the press", fix
        return None

    def _theirs(self, talker: Talker, now: float, selected: bool) -> Iterator[TransmissionFault]:
        since, before = self._heard[talker.key]
        arrived = [m for m, count in self._packets(talker).items() if count > before.get(m, 0)]
        ports = [
            port for port in ports_of(self._group, talker.slot).values() if isinstance(port, int)
        ]
        subscribed = any(stream in self._outputs.subscribers for stream in talker.streams)
        if not arrived and (ports or subscribed):
            text = f"{talker.label} is on the air, but sends no picture or sound"
            yield TransmissionFault("no_media", None, text, _ASK_TALKER, talker.id)
        if not arrived:
            return
        owners = {self._channel.port_owner(port): port for port in ports}
        if port := owners.get(Owner.BARRED):
            text = f"a user who is not allowed listens on port {port}, so it gets no media"
            yield TransmissionFault("not_allowed", None, text, how_to_allow(), talker.id)
        elif selected and not (subscribed or self._outputs.subscribers or Owner.ALLOWED in owners):
            fix = "start `offnet play` or the service offnet-play"
            text = f"no player takes the media of {talker.label}"
            yield TransmissionFault("no_player", None, text, fix, talker.id)
        if is_voice_only := self._outputs.is_voice_only(talker):
            text = f"voice only from {talker.label}: the link loses too much for a picture"
            yield TransmissionFault("voice_only", "video", text, "move closer", talker.id)
        if is_voice_only or not (
            Medium.VIDEO in arrived and self._outputs.awaits_key_frame(talker)
        ):
            self._played_at[talker.key] = now  # a move to another output starts the wait afresh
        if now > self._played_at.get(talker.key, since) + KEY_FRAME_PATIENCE:
            text = f"no picture from {talker.label}: its video has had no H.264 key frame"
            yield TransmissionFault("no_key_frame", "video", text, _ASK_TALKER, talker.id)

    def _packets(self, talker: Talker) -> dict[Medium, int]:
        return {stream[0]: self._channel.received(*stream).packets for stream in talker.streams}
