"""Values as TOML, for the files that offnet writes itself."""

import json
from collections.abc import Mapping


def literal(value: object) -> str:
    """A table inline. JSON writes printable text, numbers, flags and their lists as TOML does."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)} = {literal(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def assignments(values: Mapping[str, object]) -> str:
    """A line for each value but empty text. Text of several lines must be PEM, or as plain."""
    return "".join(
        f'{key} = """\n{value}"""\n'
        if isinstance(value, str) and "\n" in value
        else f"{key} = {literal(value)}\n"
        for key, value in values.items()
        if value != ""
    )
