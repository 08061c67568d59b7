"""Loss repair in a capture of real daemons, and in damaged packets."""

import pytest

from offnet.capture.layers import LossRepair, MCVideo
from offnet.capture.writer import write_pcap
from offnet.cli import main
from tests.capture.samples import REQUEST, capture
from tests.support.keyed import ADDRESS, CONTROL
from tests.support.waiting import until

REPAIR = 20035


@pytest.mark.parametrize("keyed", [False, True])
def test_a_real_capture(network, new_radio, new_source, tmp_path, decode, tshark, keyed):
    group, key = {"name": "fire", "address": ADDRESS}, str(tmp_path / "fire.key")
    if keyed:
        assert main(["keygen", key]) == 0
        group["key_file"] = key
    talker = new_radio("alpha", group | {"video_in": 5004}, host=network.host()).start()
    listener = new_radio("bravo", group | {"video_out": 5104}, host=network.host()).start()
    listener.host.lose(20, spare_port=CONTROL)
    new_source(5004, "a", talker.host)
    talker.press()
    until(lambda: listener.status()["counters"]["media_repaired"] > 3, "repairs")
    until(lambda: listener.status()["counters"]["requests_sent"], "a request")
    wire = network.wire()
    write_pcap(path := tmp_path / "a.pcap", [(*p[:4], p.payload) for p in wire])
    sent = [packet for packet in wire if packet.port == REPAIR]
    symbols = sum(packet.source == talker.host.ipv4 for packet in sent)

    for flags in [(), ("--key-file", key)][: 1 + keyed]:
        *entries, summary = decode(path, *flags)
        found = [(e["kind"], e["symbols"], e["requests"]) for e in entries if e["port"] == REPAIR]
        assert sorted(found) == [("repair", 0, len(sent) - symbols), ("repair", symbols, 0)]
        assert (summary["repair_packets"], summary["runs"]) == (len(sent), 1)
        assert summary["messages"] >= sum(packet.port == CONTROL for packet in wire)

    shown = tshark(path, "offnet_repair.kind", "_ws.malformed")
    kinds = {talker.host.ipv4: ["symbol"], listener.host.ipv4: ["request"]}
    for packet, layers in zip(wire, shown, strict=True):
        if packet.port == REPAIR:
            assert layers == {"offnet_repair.kind": kinds[packet.source]}
            layer = MCVideo(packet.payload)
            assert (isinstance(layer, LossRepair), bytes(layer)) == (not keyed, packet.payload)
        else:
            assert "offnet_repair.kind" not in layers


def test_repair_is_summed_up(tmp_path, capsys):
    symbol = bytes(LossRepair(ssrc=11, stream=11, count=3, symbol=bytes(976)))
    request = LossRepair(subtype="request", ssrc=12, stream=11, key_frame=1)
    assert MCVideo(bytes(request)).summary() == "Loss repair request for video 0xb"
    path = capture(tmp_path / "a.pcap", REQUEST, symbol, bytes(request), symbol)
    assert main(["decode", str(path)]) == 0
    _, _, talker, listener, total = capsys.readouterr().out.splitlines()
    assert "sip:alpha@fire.example  + loss repair for 0.200 s: 2 symbols, 2.0 kB" in talker
    assert "1 request (1 for a key frame)" in listener
    assert total == "1 MCVideo message and 0 media runs in 4 packets; 3 for loss repair"


@pytest.mark.parametrize("port", [REPAIR, 41001])
def test_damaged_repair_raises_no_error(tmp_path, decode, tshark, port):
    whole = bytes(LossRepair(subtype="request", medium=1, symbol=b"abcd"))
    damaged = [whole[:size] for size in range(1, len(whole))]
    damaged += [whole[:at] + b"\xff" + whole[at + 1 :] for at in range(len(whole))]
    path = capture(tmp_path / "a.pcap", whole, *damaged, port=port)
    assert decode(path)[0]["kind"] == "repair"
    assert tshark(path, "offnet_repair.medium")[0] == {"offnet_repair.medium": ["1"]}
    assert [bytes(MCVideo(data)) for data in damaged] == damaged
