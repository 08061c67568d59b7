"""Compares JSON from two versions. The later one may add keys, but may not drop or change any."""

# Programs compare these values, so they are as fixed as the keys.
_ENUMERATED = {"event", "state", "previous", "call_type", "setting", "role"}


def shape(value, path=""):
    """The set of (path, type) in `value`. A list's items share one path."""
    key = path.rpartition(".")[2]
    found = {(path, repr(value) if key in _ENUMERATED else type(value).__name__)}
    if isinstance(value, dict):
        prefix = f"{path}({value['event']})" if "event" in value else path
        found = found.union(*(shape(item, f"{prefix}.{name}") for name, item in value.items()))
    elif isinstance(value, list):
        found = found.union(*(shape(item, f"{path}[]") for item in value))
    return found


def assert_same_types(old, new):
    missing = sorted(shape(old) - shape(new))
    assert not missing, f"the release has these, and this checkout does not: {missing}"


def assert_same_values(old, new, path="", ignore=()):
    """`ignore` names keys whose values may change, such as text for people."""
    assert type(new) is type(old), f"{path}: {old!r} became {new!r}"
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{path}.{key} is gone"
            if key not in ignore:
                assert_same_values(old[key], new[key], f"{path}.{key}", ignore)
    elif isinstance(old, list):
        assert len(new) == len(old), f"{path}: {old!r} became {new!r}"
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_same_values(*pair, f"{path}[{index}]", ignore)
    else:
        assert new == old, f"{path}: {old!r} became {new!r}"
