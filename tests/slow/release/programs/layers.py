"""A program written against the release's `offnet.capture.layers`. It dissects a capture."""

import json
import sys

from scapy.utils import rdpcap

from offnet.capture.layers import Field, MCVideo, MessageType, bind_udp, craft

bind_udp()
messages = [packet[MCVideo] for packet in rdpcap(sys.argv[1]) if MCVideo in packet]
dissected = [
    [m.kind.name, m.ssrc, m.get(Field.USER_ID), [[i.id, i.len] for i in m.items], bytes(m).hex()]
    for m in messages
]
crafted = {k.name: bytes(craft(k, (Field.USER_ID, "sip:a@b"), ssrc=1)).hex() for k in MessageType}
fields = {field.name: field.id for field in Field}
print(json.dumps({"dissected": dissected, "crafted": crafted, "fields": fields}))
