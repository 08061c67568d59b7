"""Video SSRC comes as late as it can, and still belongs to the right radio."""

import pytest

from offnet.protocol.arbitration.messages import read
from offnet.wire import MAX_DATAGRAM, Field, encode
from tests.wire.samples import HAND_OVERS, PLAIN, written


@pytest.mark.parametrize("control", PLAIN + HAND_OVERS)
def test_what_a_reader_may_not_know_follows_the_standards_other_fields(control):
    message = written(control)
    order = [field for field, _ in message.fields]
    assert order[order.index(Field.INDICATOR) + 1 :][:4] == [
        *(Field.VIDEO_SSRC, Field.PRESS_NUMBER, Field.TICKET),
        *([Field.USER_ID] if control.transmitters else []),
    ]
    got = read(message)
    assert (got.subject, got.transmitters) == (control.subject, control.transmitters)
    assert len(encode(message)) <= MAX_DATAGRAM
