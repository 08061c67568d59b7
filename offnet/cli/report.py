"""`offnet report`: a recording's debrief page."""

import gc
import json
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from offnet.cli import _options
from offnet.errors import OffnetError
from offnet.text import printable

FILE = "report.html"


def add_arguments(parser: ArgumentParser) -> None:
    meaning = f"what `offnet record` wrote; the page becomes its {FILE}, beside tracks.gpx"
    parser.add_argument("folder", metavar="DIR", type=_options.filled, help=meaning)
    _options.add_json(parser)


def run(args: Namespace) -> int:
    from offnet.post.debrief import GPX_FILE
    from offnet.post.debrief.gpx import render_gpx
    from offnet.post.debrief.history import read_history
    from offnet.post.debrief.page import render

    folder = Path(args.folder)
    gc.disable()  # it would search a long recording's lines again and again, and find nothing
    try:
        history = read_history(folder)
        page = render(history, {name for name in os.listdir(folder) if name.endswith(".mp4")})
        (folder / GPX_FILE).write_text(render_gpx(history), "utf-8")
        (folder / FILE).write_text(page, "utf-8")
    except OSError as error:
        raise OffnetError(f"cannot write {error.filename or folder}: {error.strerror}") from None
    finally:
        gc.enable()
    result = {"ok": True, "page": str(folder / FILE), "clips": len(history.clips)}
    print(json.dumps(result) if args.json else printable(f"wrote {folder / FILE}"))
    return 0
