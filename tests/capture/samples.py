"""Every message and every field of clause 9, and the tools' plumbing."""

import os
import subprocess

from offnet.capture.layers import Field, MessageType, Subchannel, craft
from offnet.capture.writer import write_pcap
from offnet.wire import Cause, QueueInfo, TrackInfo
from offnet.wire.catalogue import PROTOCOLS

ALPHA, BRAVO = "sip:alpha@fire.example", "sip:bravo@fire.example"
START = 1_700_000_000.25
VALUES = {
    "octet": 1,
    "uint8": 7,
    "uint16": 0x1002,
    "ssrc": 0xFEDCBA98,
    "uri": "sip:zoë@fire.example",
    "name": "MCV1",
    "cause": Cause(4, "make way"),
    "queue_info": QueueInfo(2, 9),
    "track_info": TrackInfo(1, "chief", (5, 6)),
    "octets": bytes.fromhex("0102030405"),
    "mbms_subchannel": Subchannel("239.1.2.3", 1, 5004, 2, 5006, 3, 5008, 4, 5010),
    "mbs_subchannel": Subchannel("ff05::7", 1, 5004, control_ssrc=77),
}
REQUEST = bytes(
    craft(
        MessageType.REQUEST,
        (Field.PRIORITY, 5),
        (Field.USER_ID, ALPHA),
        (Field.VIDEO_SSRC, 11),
        (Field.INDICATOR, 0x1000),
        ssrc=1,
    )
)


def every_message():
    """(protocol, kind, packet), each packet with all the fields of its protocol."""
    for name, protocol in PROTOCOLS.items():
        fields = [(number, VALUES[f.coding.name]) for number, f in protocol.fields.items()]
        for subtype, kind in protocol.types.items():
            packet = craft(kind, *fields, ssrc=9, ack=subtype != kind.subtype)
            packet.app_name = name
            yield protocol, kind, packet


def capture(path, *payloads, port=20032, step=0.1):
    packets = enumerate(payloads)
    write_pcap(path, ((START + n * step, "10.0.0.1", "239.1.1.1", port, p) for n, p in packets))
    return path


def tool(*command):
    if os.geteuid() == 0:  # Wireshark 4.4 runs no Lua for root
        command = "unshare", "--user", *command
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout
