import pytest

from offnet.capture.writer import write_pcap
from tests.capture.samples import tool


def test_wireshark_finds_the_checksums_good(tmp_path):
    packets = [
        (1.9999999, "10.0.0.1", "239.255.58.1", 9, b"odd"),
        (3.5, "fe80::1", "ff02::5", 9, b""),
    ]
    write_pcap(path := tmp_path / "a.pcap", packets)
    checks = "-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE"
    fields = "frame.time_epoch", "eth.dst", "ip.checksum.status", "udp.checksum.status"
    assert tool("tshark", "-nr", path, *checks, "-Tfields", *(f"-e{f}" for f in fields)) == (
        "2.000000000\t01:00:5e:7f:3a:01\t1\t1\n3.500000000\t33:33:00:00:00:05\t\t1\n"
    )


def test_mixed_ip_versions_are_refused(tmp_path):
    with pytest.raises(ValueError, match="one IP version"):
        write_pcap(tmp_path / "a.pcap", [(0, "10.0.0.1", "ff02::5", 9, b"")])
