"""The release reads today's messages as they are meant."""

import json

from offnet.protocol.arbitration.messages import is_about_its_sender, read
from offnet.wire import encode
from tests.wire.samples import HAND_OVERS, PLAIN, written

NEW_FIELDS = "press", "ticket", "far_talker"  # which the release skips


def test_the_release_gets_the_same_meaning(old):
    controls = PLAIN + HAND_OVERS
    messages = [written(control) for control in controls]
    meant = [
        [
            {k: v for k, v in read(message)._asdict().items() if k not in NEW_FIELDS},
            is_about_its_sender(message),
            control.subject.video_ssrc,  # it takes the first, to detect a collision
        ]
        for control, message in zip(controls, messages, strict=True)
    ]
    got = old.script("read_messages.py", *(encode(message).hex() for message in messages))
    got = [[{key: its[key] for key in meant[0][0]}, *rest] for its, *rest in got]
    assert got == json.loads(json.dumps(meant, default=repr))
