"""`offnet report`: a recording's debrief page."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from offnet.cli import _options
from offnet.errors import OffnetError
from offnet.text import printable

FILE = "report.html"


def add_arguments(parser: ArgumentParser) -> None:
    meaning = f"what `offnet record` wrote; the page becomes its {FILE}"
    parser.add_argument("folder", metavar="DIR", type=_options.filled, help=meaning)
    _options.add_json(parser)


def run(args: Namespace) -> int:
    from offnet.post.debrief.history import read_history
    from offnet.post.debrief.page import render

    folder = Path(args.folder)
    history, path = read_history(folder), folder / FILE
    try:
        path.write_text(render(history, folder), "utf-8")
    except OSError as error:
        raise OffnetError(f"cannot write {path}: {error.strerror}") from None
    result = {"ok": True, "page": str(path), "clips": len(history.clips)}
    print(json.dumps(result) if args.json else printable(f"wrote {path}"))
    return 0
