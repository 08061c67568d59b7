"""Values published by Etherstack, Streamwide and OpenMCX, and one worked example."""

import json

import pytest

from offnet.config.keyfile import new_key
from offnet.protocol.keys import CS_CALLEE, CS_CALLER, CS_GROUP, Key, guk_id, master


def key(gmk, gmk_id=0, rand=""):
    return Key(bytes.fromhex(gmk), gmk_id, bytes.fromhex(rand))


ETHERSTACK = key("fcfe65cd967c58d260b603ccb9a887a9", 0x09BF9D37, "6819e679461120e10ac458cce67b8024")
STREAMWIDE = key("a27b7d578eeb9b1ee7705e385996d300", 0, "4339f62f55aac86348846a482c893802")
COUNTING = Key(bytes(range(16)), 0x00112233, bytes(range(16, 32)))


@pytest.mark.parametrize(
    ("gmk", "user", "expected"),
    [
        (ETHERSTACK, "p25user01@etherstack.com", 0x01C8DE7B),
        (ETHERSTACK, "p25user02@etherstack.co.jp", 0x0ABE69D0),
        (key("07d1a1677ac36d8e81620484689b3c2d", 0x0DF9BC39), "alice@streamwide.com", 0x06A12AEA),
        (COUNTING, "alice@example.org", 0x027CEF1B),
        (key(COUNTING.gmk.hex()), "alice@example.org", 0x026DCD28),  # the bare User Salt
    ],
)
def test_guk_id(gmk, user, expected):
    assert guk_id(gmk, f"sip:{user}") == expected


@pytest.mark.parametrize(
    ("tgk", "csb_id", "cs_id", "expected"),
    [
        (ETHERSTACK, 0x01C8DE7B, 4, "64837d2b4d69a266e4489d3807353ad9 8b2f081ce8e8bdab1f8d9eb8"),
        (ETHERSTACK, 0x0ABE69D0, 4, "de81b70c4ae0ff3f79364df586c2e0ce 750ea7422b4d5a8ff475c6d5"),
        (STREAMWIDE, 0x0633F457, 4, "59aaa49ebb54813602b7cc165961b4e8 745eb4df7d155c473114a799"),
        (COUNTING, 0x01234567, 5, "203fa563df0d041fbe68280782286933 a7a0e72a464284bec66e6e74"),
        (COUNTING, 0x10000001, 2, "6b488f6975ebe3bef880c161b58871f3 85f6d3b4cd08ed7d02ff1cc6"),
        (COUNTING, 0x10000001, 3, "2238a6bb9f615aca5eaf957626a9332a 2c300b21753a2cec34c5bff0"),
        (COUNTING, 0x027CEF1B, 5, "888ee747c08caae011a23bfbbca50c2b ebd30e3353aa7ae94e4bf324"),
    ],
)
def test_master_key_and_salt(tgk, csb_id, cs_id, expected):
    assert [part.hex() for part in master(tgk, csb_id, cs_id)] == expected.split()


def test_the_crypto_session_ids():
    assert (CS_GROUP, CS_CALLER, CS_CALLEE) == (5, 2, 3)


def test_a_key_shows_only_its_id():
    shown = f"{COUNTING} {COUNTING!r} {json.dumps(COUNTING, default=str)}"
    assert shown == '00112233 <Key 00112233> "00112233"'


def test_new_keys_differ_and_state_their_purpose():
    keys = [new_key() for _ in range(20)]
    assert len({part for each in keys for part in (each.gmk, each.rand)}) == 40
    assert {each.gmk_id >> 28 for each in keys} == {0}
    assert new_key(private=True).gmk_id >> 28 == 1
