"""Media between two gateways, over a path that loses, repeats and reorders."""

from random import Random

import pytest

from offnet.capture.protection import SrtpDecryptor
from offnet.media import rtp
from offnet.network.streams import GroupCipher, Incoming, Outgoing, read_nack, write_nack
from offnet.protocol.keys import Key
from offnet.wire.medium import Medium

KEY, OTHER = Key(b"k" * 16, 1, b"r" * 16), Key(b"o" * 16, 2, b"r" * 16)
SSRC, STEP, ONE_WAY = 77, 0.02, 0.08


def cipher(user, *keys):
    made = GroupCipher(user, Random(user).randbytes)
    made.keys = keys
    return made


def packet(number):
    return rtp.Packet(False, 96, 999, number, 5, b"secret %d" % number).write()


def crossed(medium, seed, loss, count=500):
    """The numbers that come out, each with its delay."""
    random, near, far = Random(seed), cipher("sip:a", KEY), cipher("sip:b", KEY)
    outgoing, incoming, path, found = Outgoing(medium, random.randbytes), None, [], []
    for step in range(count + 50):
        now = step * STEP
        outgoing.add(now, packet(step))
        sent = outgoing.take(now, SSRC, near, is_last=False)
        path += [(now + ONE_WAY + random.choice((0, STEP)), each) for each in sent]
        due, path = [each for at, each in path if at <= now], [e for e in path if e[0] > now]
        for data in (each for each in due if random.random() >= loss):
            if nack := read_nack(data):
                outgoing.asked_for(now, nack[1])
            elif first_copy := far.open_media(data):
                index, opened, _ = first_copy
                incoming = incoming or Incoming(now, index)
                incoming.add(now, index, opened)
        played = incoming.take(now, medium, is_last=False) if incoming else []
        numbers = [rtp.read(each).timestamp for each in played]
        found += [(number, now - number * STEP) for number in numbers]
        if incoming and medium is Medium.VIDEO and (missing := incoming.missing(now)):
            path.append((now + ONE_WAY, write_nack(1, SSRC, missing)))
    return [each for each in found if each[0] < count]


@pytest.mark.parametrize(("medium", "longest"), [(Medium.AUDIO, 0.2), (Medium.VIDEO, 0.55)])
def test_two_percent_of_loss_is_made_good_in_order(medium, longest):
    runs = [crossed(medium, seed, 0.02) for seed in range(10)]
    assert all(run == sorted(dict(run).items()) for run in runs)
    assert sum(map(len, runs)) >= 0.997 * 5000
    assert max(delay for run in runs for _, delay in run) <= longest


def test_only_the_groups_key_opens_it_and_a_capture_reads_it():
    outgoing = Outgoing(Medium.VIDEO, Random(1).randbytes)
    outgoing.add(0, packet(3))
    (data,) = outgoing.take(0, SSRC, cipher("sip:a", KEY), is_last=True)
    assert b"secret" not in data
    assert cipher("sip:b", OTHER).open_media(data) is None
    assert cipher("sip:b", KEY).open_media(data[:13] + b"x" + data[14:]) is None
    far = cipher("sip:b", OTHER, KEY)
    assert rtp.read(far.open_media(data)[1]).payload == b"secret 3"
    assert far.open_media(data) is None
    assert rtp.read(SrtpDecryptor([KEY]).open(data)[0]).ssrc == SSRC


def test_control_is_taken_once_and_junk_never():
    far, data = cipher("sip:b", KEY), cipher("sip:a", KEY).protect_control(write_nack(1, 2, [3]))
    for size in range(len(data)):
        cut = data[:size] + data[-8:]
        assert cut == data or far.open_control(cut) is None
        assert far.open_media(cut + bytes(4)) is None
    assert read_nack(far.open_control(data)[0]) == (2, [3])
    assert far.open_control(data) is None
