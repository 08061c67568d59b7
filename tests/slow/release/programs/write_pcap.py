"""Saves packets, given as JSON, with `offnet.capture.writer`. It prints how many."""

import json
import sys

from offnet.capture.writer import write_pcap

packets = [(*head, bytes.fromhex(payload)) for *head, payload in json.loads(sys.argv[2])]
write_pcap(sys.argv[1], packets)
print(len(packets))
