"""A program written against the release's `offnet.client`. It provokes every kind of event.

Its arguments are the sockets of alpha, bravo, and a radio with alpha's ID. It runs on alpha's
host, and prints alpha's events and its status at each stage.
"""

import json
import subprocess
import sys

from offnet.client import Client, DaemonError, RequestError

ALPHA, BRAVO, DUPLICATE = sys.argv[1:]
events, seen, statuses = Client(ALPHA).events(), [], {}


def expect(name, group, **values):
    wanted = {"event": name, "group": group, **values}
    while event := events.get(15):
        seen.append(event)
        if wanted.items() <= event.items():
            return
    sys.exit(f"no event {wanted} in {seen}")


def note_status(stage, group):
    with Client(ALPHA, group) as radio:
        statuses[stage] = radio.status()


def raises(kind, action):
    try:
        action()
    except kind:
        return True
    return False


Client(ALPHA).reload()
note_status("idle", "alone")  # in a shared group, a radio that starts is heard at once
assert raises(RequestError, Client(ALPHA, "absent").status)
assert raises(DaemonError, Client(ALPHA + ".absent").status)

with Client(ALPHA, "fire") as alpha, Client(BRAVO, "fire") as bravo:
    assert alpha.press(5)["event"] == "granted"
    assert bravo.press(1)["event"] == "queued"
    note_status("transmitting", "fire")
    bravo.release()
    assert bravo.press(emergency=True, hold=True)["event"] == "granted"
    expect("revoked", "fire")
    expect("state", "fire", state="has_no_permission")
    alpha.show(bravo.status()["id"])
    assert alpha.press(imminent_peril=True)["event"] == "queued"
    note_status("queued", "fire")
    bravo.close()  # which ends its hold
    expect("granted", "fire", call_type="imminent_peril")
    alpha.release()
    expect("released", "fire")

with Client(ALPHA, "medic") as alpha, Client(BRAVO, "medic") as bravo:
    assert bravo.press(5)["event"] == "granted"
    expect("transmitter_started", "medic")
    assert alpha.press()["event"] == "rejected"
    note_status("listening", "medic")
    assert alpha.press(anyway=True)["anyway"]
    alpha.release()
    bravo.release()
    expect("state", "medic", state="silence")
    alpha.call("end")
    alpha.call("join")
    alpha.call("end")
    alpha.call("start", 3)
    expect("granted", "medic", priority=3)
    alpha.release()

with Client(ALPHA, "brief") as alpha:
    assert alpha.press()["event"] == "granted"
    expect("time_warning", "brief")
    expect("inactive", "brief")

Client(BRAVO, "mixed").press()
expect("mismatch", "mixed")
note_status("mismatch", "mixed")
Client(DUPLICATE, "duplicate").press()
expect("twin", "duplicate")
note_status("duplicate", "duplicate")

subprocess.run(["ip", "link", "set", "air0", "down"], check=True)
expect("link", "fire", up=False)
# Since 0.2.0, bravo's emergency leaves an alert, so its alarm ends only when bravo is not heard.
if not any((event["event"], event.get("state")) == ("alarm", "ended") for event in seen):
    expect("alarm", "fire", state="ended")
note_status("link down", "fire")
subprocess.run(["ip", "link", "set", "air0", "up"], check=True)
expect("link", "fire", up=True)

print(json.dumps({"events": seen, "status": statuses}))
