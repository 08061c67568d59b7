"""Whether `link_rate` can carry the settings, judged from the files. `offnet check` asks too."""

from collections.abc import Iterator

from offnet.config import Config, ConfigError, Group
from offnet.config.values import show, show_bit_rate, show_duration
from offnet.core import LINK_OVERHEAD
from offnet.media.settings import FILE, MediaSettings, read_settings
from offnet.media.streams import MAX_PACKET
from offnet.session.rate import MIN_VIDEO, RateController

_KEEP_ALIVE, _MESSAGE = 12, 80  # octets; a message's size varies with the user ID
_HEADERS = 28  # octets of IPv4 and UDP
_IN_KERNEL = 2  # video packets of each transmitter that a message may wait behind
_MOST_FOR_CONTROL = 0.25  # of the channel


def warnings(config: Config) -> Iterator[str]:
    """Each ends with its fix, after a semicolon. Each group is judged as if it were alone."""
    if (rate := config.radio.link_rate) is None:
        return
    for group in config.groups:
        for warning in (*_timers(group, rate), *_transmitters(group, rate)):
            yield f"[[group]] {show(group.name)} {warning}"
    try:
        yield from _bitrate(config, read_settings(config.path, {}), rate)
    except ConfigError as error:
        yield f"the feed's bit rate was not checked: {error}; correct {FILE}"


def _bits(octets: int) -> int:
    """The channel time of one packet."""
    return 8 * (octets + _HEADERS + LINK_OVERHEAD)


def _timers(group: Group, rate: int) -> Iterator[str]:
    timers, talkers = group.settings.timers, group.settings.max_transmitters
    round_trip = (talkers * _IN_KERNEL * _bits(MAX_PACKET) + 2 * _bits(_MESSAGE)) / rate
    if round_trip > timers.T201 * timers.C201:
        needed = round(round_trip / timers.C201 + 0.005, 2)
        yield (
            f"T201: at {show_bit_rate(rate)} an answer can wait {round_trip * 1000:.0f} ms behind "
            f"video, longer than T201 x C201, so a radio may transmit over the limit; "
            f"raise T201 to {show_duration(needed)} and T205 to {show_duration(2 * needed)}"
        )
    each = _bits(_KEEP_ALIVE) / timers.keep_alive + _bits(_MESSAGE) / timers.busy_announce
    control = talkers * each
    if control > _MOST_FOR_CONTROL * rate:
        yield (
            f"T205: keep-alives and announcements can take {control / rate:.0%} of "
            f"{show_bit_rate(rate)}; raise T205, or lower max_transmitters"
        )


def _transmitters(group: Group, rate: int) -> Iterator[str]:
    talkers = group.settings.max_transmitters
    fitting = [count for count in range(1, talkers + 1) if _video_rate(rate, count) > MIN_VIDEO]
    if not fitting and group.video_in:
        yield (
            f"video_in: {show_bit_rate(rate)} leaves no room for a picture beside speech; "
            "remove video_in, or use a faster link"
        )
    elif fitting and talkers not in fitting:
        yield (
            f"max_transmitters: {show_bit_rate(rate)} cannot carry speech and a picture from "
            f"{talkers} radios; lower it to {fitting[-1]}, or use a faster link"
        )


def _bitrate(config: Config, media: MediaSettings, rate: int) -> Iterator[str]:
    wanted = (media.group or config.groups[0].name).casefold()
    group = next((each for each in config.groups if each.name.casefold() == wanted), None)
    if group is None or group.video_in is None or media.video.kind == "none":
        return
    fixed = media.tool == "ffmpeg"  # it hears no feedback, so it must fit when the group is full
    room = _video_rate(rate, group.settings.max_transmitters if fixed else 1) // 1000
    if media.bitrate > room and (fixed or media.bitrate != MediaSettings().bitrate):
        result = "pictures will be dropped" if fixed else "the feed will send less"
        yield (
            f"{FILE} bitrate: {media.bitrate} kbit/s is more than the {room} that "
            f"{show_bit_rate(rate)} leaves for a radio's video, so {result}; lower it"
        )


def _video_rate(rate: int, talkers: int) -> int:
    """What the daemon would allow each encoder at first."""
    return RateController(rate).video_rate(1 / talkers)
