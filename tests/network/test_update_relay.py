"""What a gateway lets through of the datagrams on the port of updates."""

from offnet.network.update_relay import UpdateRelay
from offnet.wire import update
from tests.protocol.test_updates import FLEET, make


def test_only_what_the_fleet_has_signed_passes_and_no_echo():
    relay, (piece, *_) = UpdateRelay(), make(2, range(3))
    fleet = update.public_key(FLEET)
    forged = piece.data[:30] + b"x" + piece.data[31:]
    passed = [relay.admits(0, fleet, data) for data in (b"junk", forged, piece.data, piece.data)]
    assert passed == [False, False, True, False]
    assert relay.admits(5, fleet, piece.data)
