"""Files that users write, as frozen and checked values."""

from offnet.config.files import ConfigError
from offnet.config.model import Config, RadioSettings
from offnet.config.radio import load
from offnet.protocol.settings import Group

__all__ = ["Config", "ConfigError", "Group", "RadioSettings", "load"]
