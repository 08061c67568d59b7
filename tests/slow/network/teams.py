"""What the tests with real gateways share."""

from offnet.config import load
from tests.support.rtp import Sink, Source
from tests.support.waiting import until


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))


def gateway_file(radio):
    return radio.config.with_name("gateway.toml")


def reason(radio):
    """Why its site has no server, as its user is told."""
    return (radio.status()["network"] or {}).get("reason") or ""


def talk(talker, listener, **press):
    """One whole transmission, which the listener's player must get."""
    words = f"the words of {talker.name}"
    source = Source(load(talker.config).groups[0].audio_in, words, talker.host)
    sink = Sink(load(listener.config).groups[0].audio_out[0], listener.host)
    try:
        assert talker.press(**press)["event"] == "granted"
        until(lambda: sink.marks().count(words) > 20, f"{words} at {listener.name}")
        assert listener.on_air() == [talker.id]
        talker.release()
        until(lambda: not listener.on_air(), "the end")
    finally:
        source.close()
        sink.close()
