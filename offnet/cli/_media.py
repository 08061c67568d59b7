"""What `offnet feed` and `offnet play` share."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from offnet.config import Config, ConfigError, Group
from offnet.config.radio import DEFAULT_CONFIG, load_without_keys
from offnet.errors import InputError
from offnet.media import gstreamer, pipeline, tools
from offnet.media.connection import warn
from offnet.media.settings import FILE, TOOLS, MediaSettings, read_settings
from offnet.media.streams import find_group
from offnet.text import match_case


def add_media_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        default=DEFAULT_CONFIG,
        help=f"the radio's file; a {FILE} beside it is read too (default: {DEFAULT_CONFIG})",
    )
    parser.add_argument(
        "--group",
        metavar="NAME",
        help="the group, in any letter case (default: follow `offnet select`)",
    )
    parser.add_argument(
        "--with", metavar="TOOL", help=f"{' or '.join(TOOLS)} (default: whichever is installed)"
    )
    parser.add_argument("--print", action="store_true", help="show the command, and run nothing")


def read(args: Namespace) -> tuple[Config, Group, MediaSettings]:
    """The group is the one that is named, or else the first. The settings spell it as it does."""
    config = load_without_keys(args.config)
    settings = read_settings(config.path, vars(args))
    name = settings.group and match_case(settings.group, [group.name for group in config.groups])
    return config, find_group(config, name), settings._replace(group=name)


def choose_tool(args: Namespace, settings: MediaSettings, *own: str) -> tools.Tool:
    """`own` names the flags that take GStreamer elements."""
    for name in own:
        if (elements := getattr(args, name)) is not None:
            flag = f"--{name.replace('_', '-')}"
            if settings.tool == "ffmpeg":
                raise InputError(f"{flag} takes GStreamer elements; add --with gstreamer")
            if not elements.strip():
                raise InputError(f"{flag} is empty; give it GStreamer elements")
    given = any(getattr(args, name) for name in own)
    return tools.choose("gstreamer" if given else settings.tool)


def in_process(args: Namespace, tool: tools.Tool, limits: str) -> bool:
    """Whether GStreamer can run in this process. `limits` tells what is lost otherwise."""
    if args.print or tool is not gstreamer:
        return False
    if not pipeline.load_gst():
        warn(f"PyGObject is missing, so {limits}; install the packages {pipeline.PACKAGES}")
        return False
    return True


def start(args: Namespace, tool: tools.Tool, *commands: tools.Command) -> int:
    if not args.print:
        tools.require(tool, *commands)
        if len(commands) > 1:
            tools.pipe(*commands)
        tools.become(commands[0])
    print(tools.as_shell(*commands))
    return 0


def check_new(path: str) -> None:
    """Tell now of a file that would be written only once somebody has talked."""
    try:
        Path(path).touch(exist_ok=False)
        os.unlink(path)
    except FileExistsError:
        raise ConfigError(path, "already exists; name another file, or move it away") from None
    except OSError as error:
        raise ConfigError(path, f"cannot be written: {error.strerror}") from None
