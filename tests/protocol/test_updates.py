"""Updates on a shared, lossy channel in virtual time, with a lost radio among the others."""

import heapq
from itertools import count
from random import Random

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from offnet.drill.channel import SharedChannel, cost
from offnet.protocol.updates import OVERLAP, Keys, Updates
from offnet.wire import openssl, update

FLEET = bytes(range(32))
TALKER = 0.5  # of the channel


def secret(number):
    return number.to_bytes(32)


def make(revision, members, fleet=FLEET):
    """As large as a real one: some 550 octets for each radio, and a list that they share."""
    random = Random(revision)
    shared = random.randbytes(15 * len(members)).hex()
    files = {secret(n): {"offnet.toml": [random.randbytes(370).hex(), shared]} for n in members}
    return update.split(update.make(fleet, update.Version(revision), files, random.randbytes))


class Fleet:
    def __init__(self, size, loss=0.1, seed=1, in_range=lambda a, b: True):
        self.now, self._due, self._order = 0.0, [], count()
        self.random, self.loss, self.in_range = Random(seed), loss, in_range
        self.channel, self.sent = SharedChannel(self, round(1e6 * (1 - TALKER))), []
        self.radios = [self.new(n) for n in range(size)]
        first = make(1, range(size))
        for number in range(size):
            self.hand(number, first)
            self.radios[number].retire_old_keys()
        self.wait(120)
        self.sent.clear()

    def new(self, number, revision=0):
        return Updates(self.random.randbytes, update.public_key(FLEET), secret(number), revision)

    def at(self, time, step, *arguments):
        heapq.heappush(self._due, (time, next(self._order), step, arguments))

    def hand(self, number, pieces):
        for piece in pieces:
            self.do(number, "take_piece", piece)

    def do(self, number, action, *arguments):
        radio = self.radios[number]
        before = radio.deadline
        getattr(radio, action)(self.now, *arguments)
        for data in radio.take_datagrams():
            self.send(number, data)
        if radio.deadline not in (None, before):
            self.at(radio.deadline, self.do, number, "expire")

    def send(self, number, data):
        self.sent.append((number, data))
        self.channel.send(str(number), cost(len(data)), self._spread, number, data)

    def _spread(self, sender, data):
        for number in range(len(self.radios)):
            if (
                number != sender
                and self.in_range(sender, number)
                and self.random.random() >= self.loss
            ):
                self.do(number, "receive", data)

    def wait(self, seconds):
        end = self.now + seconds
        while self._due and self._due[0][0] <= end:
            self.now, _, step, arguments = heapq.heappop(self._due)
            step(*arguments)
        self.now = end

    @property
    def revisions(self):
        return [radio.opened.version.revision for radio in self.radios]

    def time_until_all_have(self, revision):
        start = self.now
        while set(self.revisions) != {revision} and self.now < start + 300:
            self.wait(0.25)
        return self.now - start


@pytest.mark.parametrize(
    ("size", "seconds", "seed"), [*((15, 10, n) for n in range(5)), (100, 60, 0)]
)
def test_it_reaches_everybody_in_time_and_then_the_fleet_is_silent(size, seconds, seed):
    fleet = Fleet(size, seed=seed)
    fleet.hand(0, make(2, range(size)))
    assert fleet.time_until_all_have(2) <= seconds
    fleet.wait(4 * OVERLAP)
    assert {(radio.keys, radio.deadline) for radio in fleet.radios} == {(Keys.RETIRED, None)}


@pytest.mark.parametrize("seed", range(10))
def test_it_crosses_several_hops_and_the_later_of_two_wins(seed):
    fleet = Fleet(6, seed=seed, in_range=lambda a, b: abs(a - b) == 1)
    fleet.hand(0, make(2, range(6)))
    fleet.hand(5, make(3, range(6)))
    assert fleet.time_until_all_have(3) < 60


def test_the_fleet_changes_keys_together():
    fleet = Fleet(15)
    fleet.hand(0, make(2, range(15)))
    fleet.wait(OVERLAP - 1)
    assert {radio.keys for radio in fleet.radios} == {Keys.OLD}
    fleet.wait(4)
    assert {radio.keys for radio in fleet.radios} == {Keys.NEW}


@pytest.mark.parametrize(("number", "action"), [(2, "link_is_up"), (2, "talks"), (0, "talks")])
def test_a_radio_that_was_away_for_a_month_catches_up_and_uses_the_new_keys_at_once(number, action):
    fleet = Fleet(3)
    fleet.in_range = lambda a, b: 2 not in (a, b)
    fleet.hand(0, make(2, range(3)))
    fleet.wait(30 * 86_400)
    fleet.in_range = lambda a, b: True
    fleet.do(number, action)
    assert fleet.time_until_all_have(2) < 5
    assert fleet.radios[2].keys is Keys.NEW


def test_a_removed_radio_can_open_nothing():
    pieces = [piece.data for piece in make(2, [0, 1])]
    assert [
        bool(update.open_for(secret(n), update.Version(2), pieces).files) for n in range(3)
    ] == [True, True, False]


def test_an_update_that_is_forged_altered_or_older_is_not_taken():
    fleet = Fleet(2)
    fleet.hand(0, make(3, range(2)))
    altered = [
        piece._replace(data=piece.data[:30] + b"x" + piece.data[31:]) for piece in make(4, range(2))
    ]
    for pieces in make(9, range(2), fleet=secret(1)), altered, make(2, range(2)):
        for piece in pieces:
            fleet.send(1, piece.data)
    fleet.wait(30)
    assert fleet.revisions == [3, 3]


def test_a_lost_radio_neither_holds_up_the_change_nor_keeps_the_fleet_sending():
    fleet, lost = Fleet(6), 5
    fleet.hand(0, make(2, range(5)))

    def attack(recording):
        """It replays, asks every challenge, and poses as a source of this and a later revision."""
        fleet.send(lost, fleet.random.choice(recording))
        said = [each for data in recording if (each := update.read_announcement(data))]
        for revision in 1, 2, 9:
            forged = fleet.random.choice(said)
            forged = forged._replace(
                version=update.Version(revision),
                sender=update.public_key(secret(lost)),
                answers=forged.challenge,
                nonce=fleet.random.randbytes(4),
            )
            fleet.send(lost, update.write_announcement(secret(lost), forged))
        fleet.wait(0.25)

    fleet.wait(0.6)
    for _ in range(40):
        attack([data for _, data in fleet.sent])
    assert fleet.revisions[:lost] == [2] * lost
    fleet.wait(3 * OVERLAP)
    recording = [data for number, data in fleet.sent if number != lost]
    for _ in range(200):
        attack(recording)
    fleet.sent.clear()
    for _ in range(200):
        attack(recording)
    assert {number for number, _ in fleet.sent} == {lost}


def test_the_bindings_agree_with_another_user_of_openssl():
    key, nonce, text = bytes(range(32)), bytes(12), b"a roster"
    theirs = Ed25519PrivateKey.from_private_bytes(key)
    assert openssl.sign(key, text) == theirs.sign(text)
    assert openssl.verify(openssl.public_key(key), theirs.sign(text), text)
    assert not openssl.verify(openssl.public_key(key), theirs.sign(text), text + b"!")
    sealed = nonce + AESGCM(key).encrypt(nonce, text, None)
    assert (openssl.seal(key, nonce, text), openssl.unseal(key, sealed)) == (sealed, text)
    with pytest.raises(ValueError, match="not authentic"):
        openssl.unseal(key, sealed[:-1] + bytes([sealed[-1] ^ 1]))


def test_a_lost_radio_cannot_keep_one_that_lags_from_the_latest():
    fleet = Fleet(3)
    fleet.in_range = lambda a, b: 1 not in (a, b)
    fleet.hand(0, two := make(2, range(3)))
    fleet.wait(30)
    lost, fleet.in_range = fleet.radios[2].opened, lambda a, b: False
    fleet.hand(0, make(3, range(2)))
    fleet.in_range = lambda a, b: 2 not in (a, b)
    fleet.do(1, "link_is_up")
    claim = lost.version, False, update.public_key(secret(2)), lost.certificate
    for _ in range(200):
        for _ in range(4):
            said = update.VersionAnnouncement(
                *claim, fleet.random.randbytes(8), bytes(8), bytes(4), 0
            )
            fleet.do(1, "receive", update.write_announcement(secret(2), said))
        fleet.do(1, "receive", two[0].data)
        fleet.wait(0.04)
    assert fleet.revisions[1] == 3


@pytest.mark.parametrize("seed", range(40))
def test_a_random_season_ends_with_one_revision_and_silence(seed):
    """Updates to any radio, amid fades and power cuts. No radio ever goes back to an older one."""
    random = Random(seed)
    size, away, latest = random.randint(2, 8), set(), 1
    fleet = Fleet(size, random.choice((0, 0.1, 0.3)), seed, lambda *ends: away.isdisjoint(ends))
    for _ in range(12):
        number, before = random.randrange(size), fleet.revisions
        match random.choice(("update", "fade", "power cut", "talks")):
            case "update":
                fleet.hand(number, make(latest := latest + 1, range(size)))
            case "fade":
                away ^= {number}
            case "power cut":
                stored = update.split(b"".join(fleet.radios[number].opened.pieces))
                fleet.radios[number] = fleet.new(number)
                fleet.hand(number, stored)
                fleet.do(number, "link_is_up")
            case action:
                fleet.do(number, action)
        fleet.wait(random.choice((0.1, 1, 5, 100)))
        assert all(now >= then for now, then in zip(fleet.revisions, before, strict=True))
    away.clear()
    for number in [*range(size)] * 3:  # an idle fleet is silent, so somebody must talk
        fleet.do(number, "talks")
        fleet.wait(35)
    assert set(fleet.revisions) == {latest}
    fleet.wait(4 * OVERLAP)
    assert {(radio.keys, radio.deadline) for radio in fleet.radios} == {(Keys.RETIRED, None)}
