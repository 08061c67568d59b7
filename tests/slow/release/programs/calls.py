"""A program that uses the release's `offnet.client` for alerts, the roll call and calls.

Its arguments are the sockets of alpha and bravo. It prints the events that it waits for, and the
status at each stage.
"""

import json
import sys

from offnet.client import Client

alpha, bravo = map(Client, sys.argv[1:])
events = {alpha: alpha.events(), bravo: bravo.events()}
alpha_id, bravo_id = alpha.status()["id"], bravo.status()["id"]
seen, statuses = [], {}


def expect(radio, name, **values):
    wanted = {"event": name, **values}
    while event := events[radio].get(15):
        if wanted.items() <= event.items():
            seen.append(event)
            return
    sys.exit(f"no event {wanted}")


def note_status(stage, radio, key):
    statuses[stage] = radio.status()["groups"][0][key]
    assert statuses[stage], stage


alpha.select("medic")
expect(alpha, "selected", group="medic")
alpha.select("fire")
seen.append(alpha.who())
note_status("roll call", alpha, "roll_call")

alpha.dial(bravo_id)
expect(bravo, "private_call", state="incoming")
note_status("ringing", bravo, "private_call")
bravo.call("accept")
expect(alpha, "private_call", state="connected")
alpha.call("end")
expect(bravo, "private_call", state="ended")
expect(alpha, "private_call", state="ended")

alpha.request_push(bravo_id)
expect(bravo, "push_request", state="incoming")
note_status("asked to push", bravo, "push_request")
bravo.call("reject")
expect(alpha, "push_result")

alpha.call("start")
expect(bravo, "call", state="active")
note_status("in a call", bravo, "call")
alpha.release()

alpha.alert()
expect(bravo, "alarm", state="raised", cause="alert")
expect(alpha, "alert_received")
note_status("alert", alpha, "alert")
note_status("alarm", bravo, "alarms")
bravo.alert("ack", alpha_id)
expect(bravo, "alarm", state="acknowledged")
alpha.alert("cancel")
expect(alpha, "alert", state="cancelled")
expect(bravo, "alarm", state="cancelled")

print(json.dumps({"events": seen, "status": statuses}))
