"""Whether `link_rate` can carry the settings, judged from the files. `offnet check` asks too."""

from collections.abc import Iterator

from offnet.config import Config, ConfigError, Group
from offnet.config.timers import suitable_timers, timer_faults
from offnet.config.values import show, show_duration
from offnet.media.settings import FILE, MediaSettings, read_settings
from offnet.protocol.rate import MIN_VIDEO, RateController
from offnet.text import show_bit_rate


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


def _timers(group: Group, rate: int) -> Iterator[str]:
    timers, talkers = group.settings.timers, group.settings.max_transmitters
    better = suitable_timers(rate, talkers, timers)
    fix = "lower max_transmitters, or use a faster link"
    if not any(timer_faults(rate, talkers, better)):
        t201, t205 = show_duration(better.T201), show_duration(better.T205)
        fix = f"raise T201 to {t201} and T205 to {t205} on every radio"
    return (f"{fault}; {fix}" for fault in timer_faults(rate, talkers, timers))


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
