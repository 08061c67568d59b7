"""What a gateway lets through of the datagrams on the port of updates."""

from offnet.network.update_relay import UpdateRelay
from offnet.wire import update
from tests.protocol.test_updates import FLEET, make, secret


def test_only_what_the_fleet_has_signed_passes_and_no_echo():
    relay, (piece, *_) = UpdateRelay(), make(2, range(3))
    fleet = update.public_key(FLEET)
    forged = piece.data[:30] + b"x" + piece.data[31:]
    passed = [relay.admits(0, fleet, data) for data in (b"junk", forged, piece.data, piece.data)]
    assert passed == [False, False, True, False]
    assert relay.admits(5, fleet, piece.data)


def test_a_lost_radio_cannot_use_up_the_rates():
    relay, fleet = UpdateRelay(), update.public_key(FLEET)
    old, new = make(2, range(100)), make(3, range(1, 100))

    def announcement(number, nonce):
        """Both have only the old update, but radio 0 is lost."""
        own = update.open_for(secret(number), old[0].version, [piece.data for piece in old])
        claim = own.version, False, update.public_key(secret(number)), own.certificate
        said = update.VersionAnnouncement(*claim, bytes(8), bytes(8), nonce.to_bytes(4), 0)
        return update.write_announcement(secret(number), said)

    assert relay.admits(0, fleet, new[0].data)
    for junk in [piece.data for piece in old] + [announcement(0, n) for n in range(30)]:
        relay.admits(0, fleet, junk)
    assert relay.admits(0, fleet, announcement(1, 0))
    assert relay.admits(0, fleet, new[1].data)
