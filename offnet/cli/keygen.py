"""`offnet keygen`: make a key file, or take it one step through a rotation."""

import fcntl
import json
import os
import re
import shlex
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path

from offnet.cli._options import add_json
from offnet.client.wording import key_roles
from offnet.config import ConfigError, storage
from offnet.config.keyfile import key_text, new_key, read_comments, read_keys
from offnet.errors import InputError
from offnet.protocol.keys import MAX_KEYS, Key
from offnet.text import printable

Keys = tuple[Key, ...]

_FILE = "group.key"

EPILOG = (
    "It never overwrites a file with a new one. Each step of a rotation keeps the file's owner, "
    "mode and comments. Put the file on every radio and reload before the next step."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default=_FILE, help=f"the key file (default: {_FILE})"
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--private", action="store_true", help="make the new file for a private call")
    add("--add", action="store_true", help="rotation, step 1: also accept a new key")
    add("--promote", metavar="ID", help="step 2: send with that key")
    add("--retire", metavar="ID", help="step 3: forget that key")
    add("--list", action="store_true", help="only show the file's key IDs")
    add_json(parser)


def run(args: Namespace) -> int:
    if args.file == "-":
        raise InputError("-: a key is never printed or piped; name a file")
    name = shlex.quote(args.file)
    everywhere = "Copy it to every radio of the group and reload each"
    try:
        if args.list:
            keys, advice = read_keys(args.file), ""
        elif args.add:
            keys, _ = _rotate(args)
            advice = f"{everywhere}; only then: offnet keygen {name} --promote {keys[-1]}"
        elif args.promote is not None or args.retire is not None:
            keys, changed = _rotate(args)
            advice = f"{everywhere}." if changed else "Nothing changed: that key already sends."
            if args.promote and changed:
                advice = f"{everywhere}; only then: offnet keygen {name} --retire {keys[1]}"
        else:
            keys = (new_key(private=args.private),)
            storage.create(Path(args.file), key_text(keys))
            advice = "Copy it to every radio of the group, and name it as the group's key_file."
    except FileExistsError:
        fix = "name another file, or start a rotation with --add"
        raise ConfigError(args.file, f"already exists; {fix}") from None
    except OSError as error:
        raise ConfigError(args.file, f"cannot be written: {error.strerror}") from None
    if args.json:
        ids = list(map(str, keys))
        print(json.dumps({"ok": True, "path": os.path.abspath(args.file), "key_ids": ids}))
    else:
        print(printable(f"{name} {key_roles(keys)}. {advice}".strip()))
    return 0


def _rotate(args: Namespace) -> tuple[Keys, bool]:
    """The keys afterwards, and whether they changed."""
    read_keys(args.file)  # its errors are the clearest
    path = Path(args.file).resolve()
    with ExitStack() as stack:
        # Two steps at once would lose one. The file is replaced, so its directory has the lock.
        folder = os.open(path.parent, os.O_RDONLY)
        stack.callback(os.close, folder)
        fcntl.flock(folder, fcntl.LOCK_EX)
        before = read_keys(args.file)
        if (keys := _step(before, args)) != before:
            storage.rewrite(path, key_text(keys, read_comments(args.file)))
    return keys, keys != before


def _step(keys: Keys, args: Namespace) -> Keys:
    if args.add:
        if len(keys) == MAX_KEYS:
            raise ConfigError(args.file, f"holds {MAX_KEYS} keys, the most; --retire one first")
        while (fresh := new_key(private=keys[0].private)).gmk_id in {k.gmk_id for k in keys}:
            pass
        return (*keys, fresh)
    wanted = (args.promote or args.retire or "").strip().lower().removeprefix("0x")
    chosen = next((key for key in keys if str(key) == wanted), None)
    if chosen is None:  # what was typed may be the key itself
        what = f"key {wanted}" if re.fullmatch(r"[0-9a-f]{8}", wanted) else "such key ID"
        raise InputError(f"{args.file} has no {what}; it {key_roles(keys)}")
    others = tuple(key for key in keys if key != chosen)
    if args.promote:
        return (chosen, *others)
    if chosen == keys[0]:
        raise ConfigError(args.file, f"{chosen} protects what is sent; --promote another first")
    return others
