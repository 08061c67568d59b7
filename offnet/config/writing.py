"""Values as TOML, for the files that offnet writes itself."""

import json
from collections.abc import Mapping


def literal(value: object) -> str:
    """A table inline. JSON writes printable text, numbers, flags and their lists as TOML does."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)} = {literal(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
