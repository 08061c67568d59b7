"""A gateway in a keyed group and a clear one."""

import sys
from contextlib import ExitStack

from offnet.config import load
from offnet.config.gateway import group_id
from tests.support.sites import Sites
from tests.support.waiting import until

OPEN = '\n[[group]]\nname = "open"\naddress = "239.255.77.7"\naudio_in = 6006\naudio_out = [6204]\n'
PLACE = "239.255.77.7:20032"
FIXED_SSRC = """
from offnet.protocol import radio, ssrcs
radio.draw_identity = lambda *given: ssrcs.draw_identity(*given)._replace(audio_ssrc=777)
from offnet.cli import main
exit(main())
"""


def test_a_clear_talker_with_a_keyed_ones_ssrc_gets_none_of_its_words(
    network, short_path, new_source, new_sink
):
    with ExitStack() as resources:
        sites = Sites(resources, short_path, (["alpha", "other", "base+"], ["hq+"]))
        alpha, other, base, hq = sites.values()
        for radio in other, base, hq:
            radio.config.write_text(radio.config.read_text() + OPEN)
        alpha.program = other.program = sys.executable, "-c", FIXED_SSRC
        server, name = short_path / "server.toml", group_id(PLACE)
        text = server.read_text().replace("groups = [", f'groups = ["{name}", ')
        server.write_text(f'{text}\n[[group]]\nid = "{name}"\nplace = "{PLACE}"\n')
        sites.start()
        new_source(load(alpha.config).groups[0].audio_in, "keyed", alpha.host)
        new_source(6006, "clear", other.host)
        heard = new_sink(6204, hq.host)
        assert alpha.press()["event"] == other.press(group="open")["event"] == "granted"
        until(lambda: hq.on_air() == [alpha.id] and len(heard.marks()) > 200, "both talkers")
        assert set(heard.marks()) == {"clear"}
