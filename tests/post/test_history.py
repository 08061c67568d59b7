"""A recording's events, read without a daemon."""

import json

from offnet.post.debrief.history import read_history


def test_each_of_many_transmissions_finds_its_own_clip(tmp_path):
    events = [{"event": "recording", "time": 1, "monotonic": 0, "id": "me", "max_transmitters": 1}]
    press = {"id": "alpha", "group": "fire", "call_type": "normal", "priority": 0}
    for start in range(0, 5000, 10):
        events.append({"event": "transmitter_started", "monotonic": start, **press})
        if start != 70:
            events.append({"event": "clip", "monotonic": start, "file": f"{start}.mp4", **press})
        events.append({"event": "transmitter_stopped", "monotonic": start + 3, **press})
    (tmp_path / "events.jsonl").write_text("\n".join(map(json.dumps, events)))
    history = read_history(tmp_path)
    assert len(history.spans) == 500
    assert history.faults == [(70, "no picture or sound of alpha was recorded")]
