"""The microphone's filter and levels, and a camera's SDP, through real GStreamer elements."""

import asyncio
import math
import shutil
import subprocess
from array import array
from base64 import b64encode
from random import Random

import pytest

from offnet.media import gstreamer, tones
from offnet.media.connection import MediaError
from offnet.media.feed import network
from offnet.media.pipeline import SINK, SOURCE, Pipeline, data_of, structure_of
from offnet.media.settings import MediaSettings, Source


def through(elements, pieces, prepare=lambda _: None):
    async def run():
        found = []
        async with Pipeline(f"{elements} ! {SINK} name=sink", lambda w: MediaError(w, "")) as pipe:
            prepare(pipe)
            pipe.on_sample("sink", found.append)
            pipe.start()
            for number, piece in enumerate(pieces):
                pipe.push("source", piece, pipe.origin + number / 100)
            pipe.element("source").emit("end-of-stream")
            await pipe.ended()
        return found

    return asyncio.run(run())


def conditioned(sound, **settings):
    """As the encoder gets it."""
    chain = list(gstreamer.microphone(MediaSettings(audio=Source("device", "x"), **settings)))
    elements = [
        f"{SOURCE} name=source caps={gstreamer.PCM}",
        *chain[1 : chain.index(gstreamer.OPUS)],
    ]
    pieces = [sound[at : at + 960] for at in range(0, len(sound), 960)]
    return array(
        "h", b"".join(map(data_of, through(" ! ".join([*elements, gstreamer.PCM]), pieces)))
    )


def decibels(samples):
    return 10 * math.log10(sum(each**2 for each in samples) / len(samples) / 32768**2 + 1e-12)


def syllables(level, seconds):
    """A voice at 140 Hz, four times a second, over a little noise."""
    random, made = Random(1), array("h")
    period = [sum(math.sin(math.tau * k * n / 343) / k for k in range(1, 20)) for n in range(343)]
    for n in range(48_000 * seconds):
        swell = max(0, math.sin(math.tau * 4 * n / 48_000)) * (n // 48_000 % 3 < 2)
        made.append(
            round(32768 * 10 ** (level / 20) * 2.5 * swell * period[n % 343] + random.gauss(0, 4))
        )
    return made


@pytest.mark.usefixtures("gst")
def test_no_tone_passes_the_microphone_during_a_talk_but_speech_does():
    sound = b"".join(tones.samples(name, tones.TALK_PITCH) for name in tones.TONES)
    assert decibels(conditioned(sound, levels=False)) < decibels(array("h", sound)) - 40
    speech = syllables(-20, 1)
    assert decibels(conditioned(speech.tobytes(), levels=False)) > decibels(speech) - 1.5


@pytest.mark.usefixtures("gst")
@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs espeak-ng")
def test_a_quiet_microphone_is_raised():
    """It takes real words for the gain control to find a voice."""
    words = "Do not go in. The stairs have collapsed. Use the ladder at the rear of the building."
    wave = subprocess.check_output(["espeak-ng", "--stdout", "-a10", 2 * words])
    spoken = array("h", wave[44:])  # at 22,050 Hz
    speech = array("h", (spoken[n * 147 // 320] for n in range(len(spoken) * 320 // 147)))
    assert decibels(speech[-144_000:]) < -38
    assert decibels(conditioned(speech.tobytes())[-144_000:]) > decibels(speech[-144_000:]) + 9


@pytest.mark.usefixtures("gst")
def test_start_codes_are_taken_out_of_a_cameras_parameter_sets():
    def sets(end):
        return ",".join(b64encode(unit + end).decode() for unit in (b"\x67abc", b"\x68de"))

    def prepare(pipeline):
        pad, gst = pipeline.element("form").get_static_pad("sink"), pipeline.gst
        caps = f'application/x-rtp,sprop-parameter-sets=(string)"{sets(bytes([0, 0, 0, 1]))}"'
        pipeline.element("source").set_property("caps", gst.Caps.from_string(caps))
        pad.add_probe(gst.PadProbeType.EVENT_DOWNSTREAM, network._mend_sets, gst)

    elements = f"{SOURCE} name=source ! capssetter name=form caps=application/x-rtp"
    (sample,) = through(elements, [b"x"], prepare)
    assert structure_of(sample.get_caps()).get_string("sprop-parameter-sets") == sets(b"")
