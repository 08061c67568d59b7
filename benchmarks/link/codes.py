"""Forward error correction to compare with, run on a list of RTP packets with no deadline."""

from collections.abc import Container, Iterator
from typing import Any, NamedTuple, Protocol

from benchmarks.link.counting import CLOCK, Datagram
from offnet.media.pipeline import load_gst

_MEDIA_TYPE, _FEC_TYPE = 96, 100
_CAPS = f"application/x-rtp,media=video,clock-rate={CLOCK},payload={_MEDIA_TYPE},ssrc=(uint)0"
_FOR_EVER = 3600 * 10**9  # nanoseconds


class Sent(NamedTuple):
    time: float
    payload: bytes
    stream: int = 0  # 0 for media; repair may have streams of its own


class Code(Protocol):
    def protect(self, media: list[Datagram]) -> list[Sent]: ...

    def recover(self, sent: list[Sent], lost: Container[int]) -> list[bytes]:
        """The media packets that a listener ends up with, in any order. `lost` indexes `sent`."""


class ReedSolomon(NamedTuple):
    """Any `k` of a block's `n` packets restore it, so counting gives the exact outcome."""

    k: int
    n: int

    def __str__(self) -> str:
        return f"{self.k} in {self.n}"

    def protect(self, media: list[Datagram]) -> list[Sent]:
        sent = []
        for at in range(0, len(media), self.k):
            block = media[at : at + self.k]
            size = max(len(packet.payload) for packet in block) + 12  # with a header of its own
            sent += [Sent(*packet) for packet in block]
            sent += [Sent(block[-1].time, bytes(size), 1)] * (self.n - self.k)
        return sent

    def recover(self, sent: list[Sent], lost: Container[int]) -> list[bytes]:
        got = []
        for at in range(0, len(sent), self.n):
            block = range(at, min(at + self.n, len(sent)))
            restored = sum(index in lost for index in block) <= self.n - self.k
            kept = (sent[index] for index in block if restored or index not in lost)
            got += [packet.payload for packet in kept if not packet.stream]
        return got


class Ulpfec(NamedTuple):
    """RFC 5109, by rtpulpfecenc and rtpulpfecdec."""

    percentage: int

    def __str__(self) -> str:
        return f"{self.percentage}%"

    def protect(self, media: list[Datagram]) -> list[Sent]:
        with _Element("rtpulpfecenc", pt=_FEC_TYPE, percentage=self.percentage) as encoder:
            return encoder.run(media)

    def recover(self, sent: list[Sent], lost: Container[int]) -> list[bytes]:
        with _Element("rtpstorage", size_time=_FOR_EVER) as store:
            store.run([packet for index, packet in enumerate(sent) if index not in lost])
            storage = store.element.get_property("internal-storage")
            with _Element("rtpulpfecdec", pt=_FEC_TYPE, storage=storage) as decoder:
                for index, packet in enumerate(sent):
                    (decoder.report_loss if index in lost else decoder.push)(packet)
                return [p.payload for p in decoder.output if p.payload[1] & 127 == _MEDIA_TYPE]


class Smpte(NamedTuple):
    """SMPTE 2022-1, by rtpst2022-1-fecenc and rtpst2022-1-fecdec, with rows and columns."""

    columns: int
    rows: int

    def __str__(self) -> str:
        return f"{self.columns}x{self.rows}"

    def protect(self, media: list[Datagram]) -> list[Sent]:
        with _Element("rtpst2022-1-fecenc", pt=_FEC_TYPE, **self._asdict()) as encoder:
            return encoder.run(media)

    def recover(self, sent: list[Sent], lost: Container[int]) -> list[bytes]:
        with _Element("rtpst2022-1-fecdec", repair_inputs=2, size_time=_FOR_EVER) as decoder:
            output = decoder.run([p for index, p in enumerate(sent) if index not in lost])
            return [packet.payload for packet in output]


class _Element:
    """One GStreamer element, driven through its pads in this thread."""

    def __init__(self, name: str, repair_inputs: int = 0, **properties: Any) -> None:
        self._gst = gst = load_gst()
        if not gst:
            raise SystemExit("the baselines need the packages python3-gi and gir1.2-gstreamer-1.0")
        self.element = gst.ElementFactory.make(name)
        self.element.set_properties(**properties)
        self.output: list[Sent] = []
        self._time = 0.0
        self._inputs = [self.element.get_static_pad("sink")]
        self._inputs += [self.element.request_pad_simple("fec_%u") for _ in range(repair_inputs)]
        self.element.set_state(gst.State.PLAYING)
        self._sinks = list(self._collect())
        segment = gst.Segment()
        segment.init(gst.Format.TIME)
        for pad in self._inputs:
            pad.send_event(gst.Event.new_stream_start(name))
            pad.send_event(gst.Event.new_caps(gst.Caps.from_string(_CAPS)))
            pad.send_event(gst.Event.new_segment(segment))

    def _collect(self) -> Iterator[Any]:
        for stream, name in enumerate(("src", "fec_0", "fec_1")):
            pad = self.element.get_static_pad(name)
            if pad and pad.get_direction() == self._gst.PadDirection.SRC:
                sink = self._gst.ElementFactory.make("fakesink")
                sink.set_properties(signal_handoffs=True, sync=False, **{"async": False})
                sink.connect("handoff", self._keep, stream)
                sink.set_state(self._gst.State.PLAYING)
                pad.link(sink.get_static_pad("sink"))
                yield sink

    def _keep(self, _sink: Any, buffer: Any, _pad: Any, stream: int) -> None:
        self.output.append(Sent(self._time, buffer.extract_dup(0, buffer.get_size()), stream))

    def push(self, packet: Sent) -> None:
        self._time = packet.time
        buffer = self._gst.Buffer.new_wrapped(packet.payload)
        buffer.pts = buffer.dts = round(packet.time * 1e9)
        if (result := self._inputs[packet.stream].chain(buffer)) != self._gst.FlowReturn.OK:
            raise RuntimeError(f"{self.element.name} refused a packet: {result.value_nick}")

    def report_loss(self, packet: Sent) -> None:
        """As rtpjitterbuffer would."""
        lost = self._gst.Structure.new_from_string(
            f"GstRTPPacketLost, seqnum=(uint){int.from_bytes(packet.payload[2:4])}, "
            f"timestamp=(guint64){round(packet.time * 1e9)}, duration=(guint64)0"
        )
        event = self._gst.Event.new_custom(self._gst.EventType.CUSTOM_DOWNSTREAM, lost)
        self._inputs[0].send_event(event)

    def run(self, packets: list[Any]) -> list[Sent]:
        for packet in packets:
            self.push(Sent(*packet))
        return self.output

    def __enter__(self) -> "_Element":
        return self

    def __exit__(self, *_: object) -> None:
        for element in self.element, *self._sinks:
            element.set_state(self._gst.State.NULL)
