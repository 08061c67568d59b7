"""Files that users write, as frozen and checked values."""

from offnet.config.files import ConfigError
from offnet.config.model import Config, Group, Radio
from offnet.config.radio import load

__all__ = ["Config", "ConfigError", "Group", "Radio", "load"]
