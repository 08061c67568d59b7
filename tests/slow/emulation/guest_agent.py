"""Runs in the guest, with a JSON line each way. A text is a shell command, and its status and
output come back. A list is a daemon's socket and a request, and the reply comes back."""

import json
import socket
import subprocess


def answer(order):
    if isinstance(order, str):
        shell = ["bash", "-ec", order]
        done = subprocess.run(shell, capture_output=True, errors="replace", check=False)
        return [done.returncode, done.stdout, done.stderr]
    try:
        with socket.socket(socket.AF_UNIX) as control:
            control.settimeout(20)
            control.connect(order[0])
            control.sendall(json.dumps(order[1]).encode() + b"\n")
            return json.loads(control.makefile().readline())
    except (OSError, ValueError) as error:
        return {"ok": False, "error": str(error)}


with open("/dev/virtio-ports/tests", "r+b", buffering=0) as port:
    port.write(b'"ready"\n')
    while True:
        pending = b""
        while not pending.endswith(b"\n"):
            pending += port.read(65536)
        reply = json.dumps(answer(json.loads(pending))).encode() + b"\n"
        while reply:
            reply = reply[port.write(reply) :]
