"""Promise 6: a radio that was ever heard stays on the roll, with its time and its position."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf

from offnet.drill.promises.alerts import Users
from offnet.drill.promises.bounds import Violation

_STORING = 1.0  # seconds before a power cut, in which a new radio may not have reached the disk
_STALE = 60.0  # seconds by which "last heard" may fall back when a radio is cut off


def violations(users: Users) -> Iterator[Violation]:
    names = {user: name for name, user in users.ids.items()}
    heard: defaultdict[str, list[tuple[float, str]]] = defaultdict(list)
    placed: defaultdict[str, list[tuple[float, str]]] = defaultdict(list)
    for time, radio, event in users.events:
        if event["event"] in ("alert_received", "position") and event["id"] != users.ids[radio]:
            heard[radio].append((time, event["id"]))
        elif event["event"] == "alarm" and event["state"] == "raised" and event["position"]:
            if event["cause"] == "alert":  # word of an emergency may come from the arbitrator
                heard[radio].append((time, event["id"]))
            placed[radio].append((time, event["id"]))
    looked: dict[str, float] = {}
    for time, radio, _, _, roll in users.views:
        if users.did(radio, ("kill", "restart", "reboot"), looked.get(radio, inf), time):
            for known in heard, placed:
                known[radio] = [each for each in known[radio] if each[0] < looked[radio] - _STORING]
        looked[radio] = time
        last = {user: at for at, user in sorted(heard[radio]) if at < time}
        with_position = {user for at, user in placed[radio] if at < time}
        margin = _STALE if users.did(radio, ("restart", "reboot"), -inf, time) else 1e-3
        for user, at in (dict.fromkeys(sorted(with_position), -inf) | last).items():
            if not (entry := roll.get(user)):
                fault = "dropped {} from its roll"
            elif user in with_position and not entry["position"]:
                fault = "lost the position of {}"
            elif not -1e-3 <= entry["age"] <= time - at + margin:
                fault = "is wrong about when it heard {}"
            else:
                continue
            text = f"{radio} {fault.format(names[user])}"
            yield Violation("roll", time, time, (radio, names[user]), text)
        # Just before its time, so that the view after a stop answers for the one before.
        heard[radio] += [(time - max(e["age"], 1e-6), user) for user, e in roll.items()]
        placed[radio] += [(time - 1e-6, user) for user, e in roll.items() if e["position"]]
