"""The recorder through every mishap of tests/post/call_out.py, on real daemons."""

import sys

import pytest

from offnet.post.debrief.history import read_history
from tests.post.call_out import listed, record_call_out
from tests.post.support import decoded


@pytest.mark.usefixtures("network")  # it skips the test where namespaces cannot be made
def test_restarts_of_the_daemon_and_the_recorder_leave_the_debrief_true(tmp_path):
    outages = record_call_out(tmp_path, [sys.executable, "-m", "offnet"])
    rows, history = listed(tmp_path), read_history(tmp_path)

    def told(*kinds):
        return [(row.title, row.user) for row in rows if row.kind in kinds]

    assert told("talk", "emergency") == [("Talk", "alpha"), *[("EMERGENCY", "bravo")] * 3]
    assert told("pre-emption") == [("Pre-empted", "alpha")]
    assert told("raised", "acknowledged", "cancelled") == [
        ("Alert raised", "bravo"),
        ("Alert cancelled", "bravo"),
        ("Alert raised", "alpha"),
        ("Alert acknowledged", "alpha"),
        ("Alert cancelled", "alpha"),
        ("Alert raised", "bravo"),
    ]
    for row in (row for row in rows if row.kind in ("talk", "emergency")):
        colours = {colour for file, _ in row.clips for colour in decoded(tmp_path / file)[0]}
        assert colours == {"red" if row.user == "alpha" else "green"}
    gaps = [(history.date + gap.start, history.date + gap.end) for gap in history.gaps]
    assert gaps == [pytest.approx(outage, abs=0.7, rel=0) for outage in outages]
    assert history.unreadable == 0
