"""What a new output changes for whom, and which cards need a visit for it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from offnet.config import Config, gateway, web
from offnet.fleet.earlier import OWN_BOARD, Card
from offnet.fleet.keys import RADIO_KEY
from offnet.media.settings import FILE as MEDIA_FILE

SUPERSEDED = "out-of-date.txt"  # in an output from which a later one was made

_ONLY_BY_CARD = {
    RADIO_KEY: "a key of its own",
    MEDIA_FILE: "its devices",
    web.FILE: "its command post",
    gateway.FILE: "its gateway",
    OWN_BOARD: "its board",
}


def changes(before: Mapping[str, Card], after: Mapping[str, Card]) -> Iterator[str]:
    yield from (f"{name} joins" for name in after if name not in before)
    yield from (f"{name} leaves" for name in before if name not in after)
    for name in (each for each in after if each in before):
        old, new = _facts(before[name].config), _facts(after[name].config)
        if told := [f"{key} {old[key]} -> {new[key]}" for key in new if old[key] != new[key]]:
            yield f"{name} changes: {'; '.join(told)}"


def _facts(config: Config) -> dict[str, object]:
    rules = config.groups[0].settings
    return {
        "ID": config.radio.id,
        "name": config.names.get(config.radio.id, "none"),
        "priority": rules.priority,
        "groups": ", ".join(group.name for group in config.groups),
    }


def visits(before: Mapping[str, Card], after: Mapping[str, Card]) -> dict[str, str]:
    """The cards to write, each with what no update can give it."""
    found = {}
    for name, new in after.items():
        if not (old := before.get(name)):
            found[name] = "it is new"
            continue
        needs = [
            what for file, what in _ONLY_BY_CARD.items() if _text(old, file) != _text(new, file)
        ]
        if old.network._replace(gateway=new.network.gateway) != new.network:
            needs.append("its network, which could cut it off")
        if old.config.radio.interface != new.config.radio.interface:
            needs.append("its interface, which could cut it off")
        if old.config.radio.board != new.config.radio.board:
            needs.append(_ONLY_BY_CARD[OWN_BOARD])
        if needs:
            found[name] = f"for {' and '.join(dict.fromkeys(needs))}"
    return found


def _text(card: Card, name: str) -> bytes:
    with suppress(FileNotFoundError):
        return (card.folder / name).read_bytes()
    return b""


def mark_superseded(earlier: Path, out: Path, revision: int) -> None:
    with suppress(OSError):  # it may be on a disk that is read-only
        text = f"revision {revision} was made from it, in {out.absolute()}\n"
        (earlier / SUPERSEDED).write_text(text, "utf-8", "replace")


def superseded(folder: Path) -> str | None:
    with suppress(OSError):
        why = (folder / SUPERSEDED).read_text("utf-8", "replace").strip()
        return f"{folder} is out of date: {why}"
    return None
