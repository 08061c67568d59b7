"""The two packets are those that libsrtp makes from this key for sip:alice@example.org."""

import json

from offnet.capture.protection import SrtpDecryptor
from offnet.capture.writer import write_pcap
from offnet.cli import main
from offnet.config import storage
from offnet.config.keyfile import key_text, new_key
from offnet.protocol.keys import Key

KEY = Key(bytes(range(16)), 0x00112233, bytes(range(16, 32)))
MKI = "00112233027cef1b"
SRTP = bytes.fromhex(
    f"806000010000014012345678ca568491385bc5765b5eee081bd3233bfd92db5951bea0df{MKI}00000000"
)
SRTCP = bytes.fromhex(
    f"80cc00031234567850f376015dd93878ac6801e27a80064c5c750f15ee675fa380000001{MKI}"
)


def test_the_worked_example():
    opener = SrtpDecryptor([new_key(), KEY])
    assert opener.open(SRTP) == (bytes.fromhex("8060000100000140123456780102030405060708"), KEY)
    assert opener.open(SRTCP) == (bytes.fromhex("80cc0003123456784d43563000020500"), KEY)


def test_nothing_altered_or_cut_opens():
    opener = SrtpDecryptor([KEY])
    for packet in (SRTP, SRTCP):
        for at in range(len(packet)):
            assert not opener.open(packet[:at])
            assert not opener.open(packet[:at] + packet[-12:-4] + bytes([at]) * 4 + b"x")
            for bit in range(8):
                assert not opener.open(
                    packet[:at] + bytes([packet[at] ^ 1 << bit]) + packet[at + 1 :]
                )


def test_decode_with_the_right_and_the_wrong_key(tmp_path, capsys):
    write_pcap(tmp_path / "a.pcap", [(1.0, "192.0.2.1", "239.1.1.1", 20032, SRTCP)])
    for name, key in (("right", KEY), ("wrong", new_key())):
        storage.create(tmp_path / name, key_text([key]))
    command = ["decode", str(tmp_path / "a.pcap"), "--key-file"]
    assert main([*command, str(tmp_path / "right"), "--json"]) == 0
    message = json.loads(capsys.readouterr().out.splitlines()[0])
    assert (message["message"], message["key_id"]) == ("request", "00112233")
    assert main([*command, str(tmp_path / "wrong")]) == 0
    out, errors = capsys.readouterr()
    assert "[not under these keys]" in out
    assert "no whole packet is under the keys" in errors


def test_a_capture_in_clear_is_called_so(tmp_path, capsys):
    assert main(["drill", "take-turns", "--out", str(tmp_path)]) == 0
    storage.create(tmp_path / "key", key_text([KEY]))
    capsys.readouterr()
    assert main(["decode", str(tmp_path / "drill.pcap"), "--key-file", str(tmp_path / "key")]) == 0
    out, errors = capsys.readouterr()
    assert "~ video" in out
    assert all("[in clear]" in line for line in out.splitlines()[1:-1])
    assert errors.endswith("drill.pcap: this capture is in clear, so it needs no --key-file\n")
