"""Video SSRC comes as late as it can, and still belongs to the right radio."""

import pytest

from offnet.protocol.arbitration.messages import read
from offnet.wire import MAX_DATAGRAM, Field, encode
from tests.wire.samples import HAND_OVERS, PLAIN, written


@pytest.mark.parametrize("control", PLAIN + HAND_OVERS)
def test_only_a_list_of_transmitters_follows_the_video_ssrc(control):
    message = written(control)
    order = [field for field, _ in message.fields]
    at = order.index(Field.VIDEO_SSRC)
    if control.transmitters:
        assert order[at - 1 : at + 2] == [Field.INDICATOR, Field.VIDEO_SSRC, Field.USER_ID]
    else:
        assert at == len(order) - 1
    got = read(message)
    assert (got.subject, got.transmitters) == (control.subject, control.transmitters)
    assert got.queue == control.queue[: max(len(got.queue), 20)]
    assert len(encode(message)) <= MAX_DATAGRAM
