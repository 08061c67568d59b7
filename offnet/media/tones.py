"""The tones that tell a user what the radio does. Each has its own pitch and rhythm."""

import math
from array import array
from functools import cache

from offnet.media.streams import AUDIO_CLOCK

_LEVEL = 6000  # of 32767: speech can still be understood beside it
_RAMP = 0.012  # seconds in which a note swells and fades, so that it stays within its pitch

TALK_PITCH, TALK_BAND = 3300, 350
"""Hz. While a loudspeaker's radio talks, every tone has this pitch, and keeps only its rhythm.
The feed filters it out of the microphone, with the band on either side."""

TONES: dict[str, tuple[tuple[int, float], ...]] = {  # notes as (hertz, seconds); 0 Hz is a rest
    "go_ahead": ((1400, 0.06),),
    "refused": ((300, 0.5),),
    "queued": ((600, 0.1), (0, 0.08), (600, 0.1)),
    "cut_off": ((1200, 0.12), (800, 0.12), (400, 0.24)),
    "time_warning": ((2000, 0.04), (0, 0.04), (2000, 0.04), (0, 0.04), (2000, 0.04)),
    "link_lost": ((500, 0.3), (0, 0.1), (350, 0.3)),
    "emergency": ((1700, 0.1), (2400, 0.1)) * 3,
    "ringing": ((1000, 0.15), (1250, 0.15)) * 2,
    "alert_unanswered": ((700, 0.1), (0, 0.3), (700, 0.1)),
    "alert_received": ((750, 0.08), (1050, 0.08), (1500, 0.16)),
    "alert_cancelled": ((950, 0.35), (0, 0.08), (950, 0.07)),
    "microphone_silent": ((450, 0.25), (0, 0.1)) * 3,
    "message": ((1600, 0.06), (0, 0.05), (1600, 0.06), (1900, 0.12)),
    "network_lost": ((550, 0.2), (0, 0.06), (1150, 0.2), (0, 0.06), (550, 0.2)),
    "network_back": ((1450, 0.1), (0, 0.06), (1800, 0.2)),
    "unheard": ((2200, 0.15), (0, 0.1), (2200, 0.15)),
    "selected": ((900, 0.05), (1100, 0.05)),
}


@cache
def samples(name: str, pitch: int | None = None) -> bytes:
    """One channel of 16-bit samples. A tone that a newer daemon names is silent."""
    made = array("h")
    for hertz, seconds in TONES.get(name, ()):
        count, ramp = round(seconds * AUDIO_CLOCK), _RAMP * AUDIO_CLOCK
        made.extend(
            round(
                _LEVEL
                * math.sin(math.pi / 2 * min(1, n / ramp, (count - n) / ramp)) ** 2
                * math.sin(math.tau * (hertz and (pitch or hertz)) * n / AUDIO_CLOCK)
            )
            for n in range(count)
        )
    return made.tobytes()
