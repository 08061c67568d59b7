"""Edits a generated scenario's contents, and writes them as a file that people can read."""

from collections.abc import Collection, Mapping

from offnet.config.writing import literal
from offnet.drill.generate import Content


def time_text(seconds: float) -> str:
    """To the microsecond, which is all that a scenario file keeps."""
    return f"{seconds:.6f}".rstrip("0").rstrip(".") + "s"


def without(table: Content, *keys: str) -> Content:
    return {key: value for key, value in table.items() if key not in keys}


def without_radios(content: Content, gone: Collection[str]) -> Content:
    """Steps that need those radios go too."""
    steps = (_step_without(step, gone) for step in content["steps"])
    return content | {"radios": without(content["radios"], *gone), "steps": [*filter(None, steps)]}


def _step_without(step: Content, gone: Collection[str]) -> Content | None:
    if "partition" in step:
        islands = [[name for name in each if name not in gone] for each in step["partition"]]
        return step | {"partition": islands} if all(islands) else None
    named = (name for v in step.values() for name in (v if isinstance(v, list) else [v]))
    return None if any(name in gone for name in named) else step


def to_toml(content: Content) -> str:
    lines = [f"{key} = {_value(v)}" for key, v in without(content, "steps").items() if v]
    if content["steps"]:
        lines += ["", "steps = [", *(f"  {_value(step)}," for step in content["steps"]), "]"]
    return "\n".join(lines) + "\n"


def _value(value: object) -> str:
    """Every key is offnet's own or a generated name, so none needs quotes."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return literal(value)
