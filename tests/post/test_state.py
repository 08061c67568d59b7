"""What the page is told, for a real daemon's status with other radios written into it."""

import pytest

from offnet.post.state import MAX_TRACK, extend_tracks, message_state, page_state

IVAN, DOG = "sip:radio-4fbc9e@test.example", "sip:dog@test.example"


def fix(north, age=0.0):
    return {"latitude": 54 + north / 111_200, "longitude": -3.0, "age": age}


def on_roll(user, **keys):
    entry = dict.fromkeys(["position", "version", "revision", "battery", "key_id"])
    entry |= {"age": 1.0, "proven_age": 1.0, "before_restart": False, "alert": False, "faults": []}
    return entry | {"id": user, **keys}


@pytest.fixture
def status(new_radio):
    groups = (
        {"name": "fire", "address": "239.255.58.1"},
        {"name": "medic", "address": "239.255.58.2"},
    )
    return new_radio("post", *groups).start().ask("status") | {"names": {IVAN: "Иван"}}


def test_names_and_revisions(status):
    status["fleet"] = {"revision": 4}
    status["groups"][0]["roll"] = [on_roll(IVAN, revision=3), on_roll(DOG, revision=4)]
    status["groups"][0]["queue"] = [{"id": IVAN}]
    status["groups"][0]["alert"] = {"age": 1, "received_by": [IVAN, DOG]}
    state = page_state(status, 0, {})
    assert [(row["name"], row["revision"], row["differs"]) for row in state["roll"]] == [
        ("dog", "revision 4", False),
        ("Иван", "revision 3, behind the post's 4", True),
    ]
    assert state["queue"] == ["Иван"]
    assert state["alert"] == "your emergency alert is on; received by Иван, dog"

    message = {"message_id": "1", "id": IVAN, "in_group": "fire", "to": status["id"], "age": 5}
    message |= {"text": "a\n\x1b", "place": None, "outgoing": False}
    shown = message_state(message | {"received_by": [], "waiting_for": []}, status, 100)
    assert [shown[key] for key in ("from", "to", "text", "at")] == ["Иван", "you", "a\n\\x1b", 95]


def test_an_alarm_has_the_latest_fix_and_the_group_in_which_its_user_speaks(status):
    fire, medic = status["groups"]
    alarm = {"id": IVAN, "cause": "emergency", "active": True, "lost": False, "proven": True}
    fire["alarms"] = [alarm | {"acknowledged": False, "age": 60, "position": fix(100, age=60)}]
    medic["roll"], medic["transmitters"] = [on_roll(IVAN, position=fix(500))], [{"id": IVAN}]
    (shown,) = page_state(status, 100, {})["alarms"]
    assert (shown["group"], shown["raised"], shown["position"]["direction"]) == ("medic", 40, None)

    status["position"] = fix(0, age=600)
    state = page_state(status, 100, {IVAN: 90})
    (shown,) = state["alarms"]
    assert shown["raised"] == 90
    assert shown["position"]["direction"] == "500 m N (000°) of the post, as it stood 10 min ago"
    assert {m["name"]: m["kind"] for m in state["markers"]} == {"post": "post", "Иван": "alarm"}


def test_a_track_grows_only_with_movement_and_is_bounded(status):
    def walk(tracks, steps):
        for north in steps:
            status["groups"][0]["roll"] = [on_roll(DOG, position=fix(north))]
            tracks = extend_tracks(tracks, status)
        return tracks

    assert walk({}, [0, 3, 6, 20]) == {DOG: ((54, -3), (54.00018, -3))}
    tracks = walk({}, range(0, 40 * MAX_TRACK, 20))
    assert (len(tracks[DOG]), tracks[DOG][-1][0] > 54.07) == (MAX_TRACK, True)
    status["groups"][0]["roll"] = []
    assert extend_tracks(tracks, status) == {}


def test_a_lost_server_is_a_notice(status):
    network = {"connected": True, "gateway": DOG, "reason": None, "unheard": False}
    status["groups"][0]["network"] = network
    assert page_state(status, 0, {})["network"] == ""
    network |= {"connected": False, "reason": "no answer"}
    assert page_state(status, 0, {})["network"] == "The other sites are OUT OF REACH: no answer"
