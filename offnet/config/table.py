"""A TOML table whose keys and values are checked, with errors that say where and what to do."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from offnet.config.files import ConfigError, read_toml
from offnet.config.values import show, suggestion

T = TypeVar("T")
D = TypeVar("D")


class Table:
    """One table of a file. Call `expect` with its keys, then `get` or `require` each.

    A value's reader is any function that returns the checked value, or raises `ValueError` with
    the fix. `offnet.config.values` has the usual ones.
    """

    def __init__(self, path: str, label: str, content: Mapping[str, object]) -> None:
        self.path = path
        self.label = label  # how errors name it, such as "[radio]"
        self._content = content

    @classmethod
    def read(cls, path: str) -> "Table":
        return cls(path, "", read_toml(path))

    def expect(self, keys: Iterable[str], elsewhere: Mapping[str, str] | None = None) -> None:
        """Refuse every other key. `elsewhere` gives the heading under which such a key belongs.

        Letter case, stray spaces and - for _ make no difference.
        """
        known = {fold(key): key for key in keys}
        headings = {fold(key): home for key, home in (elsewhere or {}).items()}
        content: dict[str, object] = {}
        for written, value in self._content.items():
            key = known.get(fold(written))
            if key is None and fold(written) in headings:
                raise self.error(written, f"misplaced; move it under {headings[fold(written)]}")
            if key is None:
                fix = suggestion(written, known.values())
                fix = fix or f"remove it, or use one of {', '.join(known.values())}"
                raise self.error(written, f"unknown key; {fix}")
            if key in content:
                raise self.error(written, f"given twice in different spellings; write {key} only")
            content[key] = value
        self._content = content

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def __iter__(self) -> Iterator[str]:
        return iter(self._content)

    def get(self, key: str, read: Callable[[object], T], default: D) -> T | D:
        return self._read(key, read) if key in self else default

    def require(self, key: str, read: Callable[[object], T], example: str) -> T:
        if key not in self:
            raise self.error(key, f"missing; add a line such as {key} = {example}")
        return self._read(key, read)

    def table(self, key: str, label: str) -> "Table":
        """The table under `key`, which is empty if the file has none."""
        content = self._content.get(key, {})
        if not isinstance(content, dict):
            raise self.error(key, f"must be one table; head it [{key}], with single brackets")
        return Table(self.path, label, content)

    def tables(self, key: str, named_by: str = "name") -> list["Table"]:
        """The tables headed [[key]], each labelled by its name or else by its number."""
        found = self._content.get(key, [])
        if not isinstance(found, list) or not all(isinstance(item, dict) for item in found):
            raise self.error(key, f"must be a list of tables; head each one [[{key}]]")
        tables = []
        for number, content in enumerate(found, 1):
            name = next((v for k, v in content.items() if fold(k) == named_by), None)
            title = show(name) if name and isinstance(name, str) else f"number {number}"
            tables.append(Table(self.path, f"[[{key}]] {title}", content))
        return tables

    def error(self, key: str, problem: str) -> ConfigError:
        """An error about `key`, for the caller to raise."""
        return ConfigError(self.path, f"{self.label} {key}: {problem}".lstrip())

    def _read(self, key: str, read: Callable[[object], T]) -> T:
        value = self._content[key]
        try:
            return read(value)
        except ValueError as error:
            raise self.error(f"{key} = {show(value)}", str(error)) from None


def fold(key: str) -> str:
    return key.strip().lower().replace("-", "_").replace(" ", "_")
