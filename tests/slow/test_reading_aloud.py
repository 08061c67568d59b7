"""A text message through a real player that has no screen."""

from tests.support.media import Player, loudest
from tests.support.waiting import until


def test_a_radio_with_no_screen_reads_it_aloud(network, new_radio, new_group, own):
    group = new_group()
    alpha, bravo = (new_radio(n, group, host=network.host()).start() for n in ("alpha", "bravo"))
    player = own(Player(bravo, "gstreamer", "--only", "audio"))
    alpha.ask("send", text="Go")
    state = bravo.config.with_suffix(".toml.state")
    until(lambda: state.exists() and '"is_pending": false' in state.read_text(), "it to be read")
    assert loudest(player.sound.read_bytes(), 100) > 200  # the voice, which is below every tone
