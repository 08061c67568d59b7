"""Call control in `decode`, the Wireshark dissector and the Scapy layers."""

import pytest
from scapy.layers.inet import IP, UDP

from offnet.capture import layers
from offnet.wire import monp
from tests.capture.samples import capture

VALUES = {"number": 1, "text": "sip:zoë", "octets": b"\1\2", "flag": True}
MESSAGES = [
    kind(**{n: VALUES[monp.ELEMENTS[n].coding] for n in kind.elements + kind.optional})
    for kind in monp.CLASSES.values()
]


@pytest.fixture(params=[monp.PORT, 20032])
def path(request, tmp_path):
    pack = monp.encode if request.param == monp.PORT else lambda message: monp.wrap(message, 7)
    return capture(tmp_path / "a.pcap", *map(pack, MESSAGES), port=request.param)


def test_decode(decode, path):
    shown = [(e["message"], list(e["elements"])) for e in decode(path) if "elements" in e]
    assert shown == [(m.type.name.lower(), list(dict(m.items()))) for m in MESSAGES]


def test_dissector(tshark, path):
    shown = tshark(path, *(f"mcvideo_call.{n}" for n in ("message", "malformed", *monp.ELEMENTS)))
    for message, found in zip(MESSAGES, shown, strict=True):
        fields = {name.partition(".")[2]: value for name, (value,) in found.items()}
        assert fields.pop("message") == message.type.name.lower()
        assert fields.keys() == dict(message.items()).keys()
        for name, value in message.items():
            if type(value) in (int, str):  # a long number, such as a UUID, is shown in hex
                size = monp.ELEMENTS[name].size if type(value) is int else 0
                assert fields[name] == (value.to_bytes(size).hex() if size > 8 else str(value))


def test_no_cut_raises_a_lua_error(tshark, tmp_path):
    cuts = [data[:at] for data in map(monp.encode, MESSAGES) for at in range(1, len(data))]
    shown = tshark(capture(tmp_path / "a.pcap", *cuts, port=monp.PORT), "mcvideo_call.malformed")
    assert sum(map(bool, shown)) > len(cuts) / 2


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message.type.name)
def test_scapy(message):
    layers.bind_udp(20032)
    for packet in UDP() / layers.MONP(message=message), UDP(dport=20032) / monp.wrap(message, 7):
        assert (
            IP(bytes(IP(src="10.0.0.1", dst="10.0.0.2") / packet))[layers.MONP].message == message
        )
