"""Runs in the guest: a shell command in, its status and output back, a JSON line each way."""

import json
import subprocess

with open("/dev/virtio-ports/tests", "r+b", buffering=0) as port:
    port.write(b'"ready"\n')
    pending = b""
    while True:
        while not pending.endswith(b"\n"):
            pending += port.read(65536)
        done = subprocess.run(
            ["bash", "-ec", json.loads(pending)], capture_output=True, errors="replace", check=False
        )
        pending = b""
        reply = json.dumps([done.returncode, done.stdout, done.stderr]).encode() + b"\n"
        while reply:
            reply = reply[port.write(reply) :]
