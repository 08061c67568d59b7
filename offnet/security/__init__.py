"""Keys, and what TS 33.180 derives from them. The daemon loads this, so it stays light."""

from offnet.security.derivation import CS_CALLEE, CS_CALLER, CS_GROUP, guk_id, master
from offnet.security.key import MAX_KEYS, Key, new_key

__all__ = ["CS_CALLEE", "CS_CALLER", "CS_GROUP", "MAX_KEYS", "Key", "guk_id", "master", "new_key"]
