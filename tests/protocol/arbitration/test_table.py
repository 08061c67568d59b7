"""Each row of the table declares every state that it can lead to."""

import pytest

from offnet.protocol.arbitration import State
from offnet.protocol.arbitration.table import TABLE, Input
from tests.protocol.arbitration.bench import GRANTED, ME, A, pending
from tests.protocol.arbitration.stories import story


def test_random_inputs_lead_only_where_their_rows_say():
    reached = {b.state for seed in range(300) for b in story(seed)}  # the bench checks each row
    assert reached == set(State)


@pytest.mark.parametrize("wrong", [(), (State.TRANSMISSION_ARBITRATION,)])
def test_a_wrong_row_is_caught_though_another_row_allows_the_change(monkeypatch, wrong):
    key = State.PENDING_REQUEST, Input.GRANTED
    monkeypatch.setitem(TABLE, key, TABLE[key]._replace(leads_to=wrong))
    with pytest.raises(AssertionError, match="GRANTED led from pending_request to has_perm"):
        pending().hear(GRANTED, A, ME)
