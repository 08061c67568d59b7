"""The `fleet` back end: real devices, reached over OpenSSH, on their own air.

Each device runs `offnet agent`, and one JSON object a line goes each way:

    to the device                          from it
    {"say": "hello", ...the radio}         "ready" once its drill daemon is up, or "failed"
    {"say": "ping", "sent": T}             "pong", with its clock and its media counts
    {"say": "plan", "actions": [...]}
    {"say": "start", "at": its clock}      "action", "event" and "packet" as they happen; "done"
"""

from offnet.drill.fleet.controller import run

__all__ = ["run"]
