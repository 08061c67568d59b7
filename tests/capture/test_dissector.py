import pytest

from offnet.capture.layers import Field, MessageType, craft
from tests.capture.samples import ALPHA, REQUEST, VALUES, capture, every_message, tool


def filters(protocol):
    """What each filter name should give for the sample values."""
    wanted = {}
    for field in protocol.fields.values():
        name, value = f"{protocol.prefix}.{field.name.lower()}", VALUES[field.coding.name]
        for part, inner in value._asdict().items() if isinstance(value, tuple) else [("", value)]:
            suffix = {"": "", "code": ""}.get(part, f".{part}{'6' * (inner == 'ff05::7')}")
            if inner is not None:
                values = inner if isinstance(inner, tuple) else [inner]
                wanted.setdefault(name + suffix, []).extend(values)
    return wanted


def like(text, model):
    if isinstance(model, bytes):
        return bytes.fromhex(text.replace(":", ""))
    return int(text, 0) if isinstance(model, int) else text


def test_every_message_and_field(tshark, tmp_path):
    samples = list(every_message())
    path = capture(tmp_path / "a.pcap", *(bytes(packet) for *_, packet in samples), port=41000)
    names = {name for protocol, *_ in samples for name in filters(protocol)}
    shown = tshark(path, "mcvideo.message", "mcvideo.malformed", *names)
    for (protocol, kind, _), layers in zip(samples, shown, strict=True):
        assert layers.pop("mcvideo.message") == [kind.name.lower()]
        wanted = filters(protocol)
        assert {k: [like(t, wanted[k][0]) for t in v] for k, v in layers.items()} == wanted


@pytest.mark.parametrize("port", [20032, 41001])
def test_compound_unknown_and_broken(tshark, tmp_path, port):
    report = bytes.fromhex("80c90001 00000007")
    odd = bytes(craft(MessageType.IDLE, (200, b"abc"), (Field.DURATION, b"bad")))
    path = capture(tmp_path / "a.pcap", report, report + REQUEST + odd, port=port)
    names = "message", "unknown_field", "malformed", "indicator.emergency", "user_id"
    other, both = tshark(path, *(f"mcvideo.{name}" for name in names))
    assert other == {}
    assert both["mcvideo.message"] == ["request", "idle"]
    assert both["mcvideo.unknown_field"] == ["200"]
    assert both["mcvideo.user_id"] == [ALPHA]
    assert both["mcvideo.indicator.emergency"] in (["1"], ["True"])
    assert len(both["mcvideo.malformed"]) == 1


def test_no_damage_raises_a_lua_error(tshark, tmp_path):
    whole = {protocol.prefix: bytes(packet) for protocol, _, packet in every_message()}.values()
    damaged = [
        variant
        for data in whole
        for at in range(12, len(data))
        for variant in (data[:at], *(data[:at] + bytes([n]) + data[at + 1 :] for n in (0, 1, 255)))
    ]
    shown = tshark(capture(tmp_path / "a.pcap", *damaged), "mcvideo.message")
    assert sum("mcvideo.message" in layers for layers in shown) == len(damaged)


def test_a_short_snap_length_is_not_called_malformed(tshark, tmp_path):
    tool("editcap", "-s", "64", capture(tmp_path / "a.pcap", REQUEST), tmp_path / "b.pcap")
    names = "mcvideo.priority", "mcvideo.cut_short", "mcvideo.malformed"
    assert set(*tshark(tmp_path / "b.pcap", *names)) == set(names[:2])


def test_offnets_own_indicator_bits(tshark, tmp_path):
    bits = {"queueing": 0x0400, "self_arbitration": 0x0200, "anyway": 0x0100}
    names = [f"mcvideo.indicator.offnet_{name}" for name in bits]
    packets = (bytes(craft(MessageType.GRANTED, (Field.INDICATOR, bit))) for bit in bits.values())
    shown = tshark(capture(tmp_path / "a.pcap", *packets), *names)
    assert [n for layers in shown for n in names if layers[n] in (["1"], ["True"])] == names


def test_the_ticket_and_the_poll_interval(tshark, tmp_path):
    fields = (Field.DURATION, 2), (Field.TICKET, 5)
    kinds = MessageType.QUEUE_POSITION_INFO, MessageType.GRANTED
    path = capture(tmp_path / "a.pcap", *(bytes(craft(kind, *fields)) for kind in kinds))
    wanted = {"mcvideo.ticket": ["5"], "mcvideo.duration": ["2"]}
    assert tshark(path, *wanted) == [wanted, wanted]
    tree = tool("tshark", "-nV", f"-Xlua_script:{tmp_path / 'mcvideo.lua'}", "-r", path)
    assert str(tree).count("Duration: 2 (seconds until the next poll)") == 1
