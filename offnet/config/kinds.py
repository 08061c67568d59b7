"""The kinds of file that offnet reads, and how the TOML ones are told apart."""

from collections.abc import Iterable

from offnet.config.table import fold

KINDS = {
    "radio": "a radio's configuration",
    "board": "a board file",
    "media": "a media.toml",
    "web": "a web.toml",
    "server": "a server.toml",
    "gateway": "a gateway.toml",
    "network": "a card's network.toml",
    "key": "a key file",
    "roster": "a provisioning roster",
    "fleet": "a fleet roster",
    "scenario": "a drill scenario",
    "record": "a drill record",
    "card": "a card folder",
    "capture": "a packet capture",
}

_TOP_LEVEL_KEYS = {  # the first kind that matches is taken
    "server": {"client", "media_port"},
    "gateway": {"secret", "server_id", "authority"},
    "radio": {"radio", "id", "interface"},  # the last two, if the [radio] heading is missing
    "key": {"key"},
    "board": {"chip", "button", "output"},
    "scenario": {"duration", "radios", "steps"},
    "web": {"watch", "talk", "listen"},
    "network": {"kind", "channel", "country"},
    "media": {"with", "video", "audio", "size", "fps", "bitrate"},
}


def toml_kind(keys: Iterable[str]) -> str | None:
    """The kind that a file's top-level keys show, if they show one."""
    found = set(map(fold, keys))
    return next((kind for kind, marks in _TOP_LEVEL_KEYS.items() if found & marks), None)
