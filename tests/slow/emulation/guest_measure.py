"""Runs in the guest: `access SOCKET` times emergency presses, and `talk SECONDS` is an encoder."""

import socket
import struct
import sys
import time

from offnet.client import Client

if sys.argv[1] == "access":
    with Client(sys.argv[2]) as radio, Client() as talker:
        for _ in range(9):
            while talker.press()["event"] != "granted":
                time.sleep(0.5)
            time.sleep(1)
            with radio.events() as events:
                answer = radio.press(emergency=True)
                asked = next(each for each in events if each.get("state") == "pending_request")
            assert answer["event"] == "granted"
            print(answer["monotonic"] - asked["monotonic"])
            radio.release()
            time.sleep(1)
else:  # 300 kbit/s of video and 24 kbit/s of speech, 25 times a second
    udp, start = socket.socket(type=socket.SOCK_DGRAM), time.monotonic()
    for n in range(25 * int(sys.argv[2])):
        for port, clock, size, count in (5004, 90_000, 750, 2), (5006, 48_000, 120, 1):
            for part in range(count):
                kind = 96 | (part == count - 1) << 7
                header = struct.pack("!BBHII", 0x80, kind, n * count + part, n * clock // 25, port)
                udp.sendto(header + b"\x65\x88".ljust(size, b"\0"), ("127.0.0.1", port))
        time.sleep(max(0, start + (n + 1) / 25 - time.monotonic()))
