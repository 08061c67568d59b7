"""As much of the daemon's status as Cursor-on-Target is drawn from."""

POST, ALPHA = "sip:post@test.example", "sip:alpha@test.example"
FIX = {"latitude": 48.1, "longitude": -11.5, "age": 2.0}


def status(fix=FIX, alarms=(), alert=None, names=None):
    group = {"roll": [{"id": ALPHA, "position": fix}], "alarms": list(alarms), "alert": alert}
    return {"id": POST, "names": names or {}, "position": None, "groups": [group]}


def alarm(**changes):
    flags = {"active": True, "lost": False, "acknowledged": False, "proven": True}
    return {"id": ALPHA, "cause": "alert", "age": 1.0, "position": None, **flags, **changes}
