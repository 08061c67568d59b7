"""A run as one HTML page that needs no network."""

from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined

from offnet.drill.page import figures
from offnet.drill.page.timeline import timeline
from offnet.drill.promises import Verdict
from offnet.drill.promises.bounds import seconds
from offnet.drill.record import Record
from offnet.drill.summary import summarise, wait
from offnet.json_types import Json
from offnet.text import printable, show_bit_rate

__all__ = ["fill", "render"]

_SCRIPTS = ("view.js", "paint.js", "axis.js", "lanes.js", "tips.js", "controls.js")


def render(record: Record, verdict: Verdict, sweep: Sequence[Json] = ()) -> str:
    return fill(
        _read("page.html"),
        run=summarise(record, verdict),
        promises=figures.promises(record, verdict),
        happenings=figures.happenings(record, verdict),
        access_bands=figures.access_bands(verdict),
        plots=figures.plots(sweep),
        hearing=figures.hearing(record),
        timeline=timeline(record, verdict),
    )


def fill(template: str, more_script: str = "", **values: object) -> str:
    """`template` extends frame.html, which draws the value `timeline`."""
    environment = Environment(
        loader=FunctionLoader(_read),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(seconds=seconds, wait=wait, printable=printable, share=figures.share)
    environment.filters.update(bit_rate=show_bit_rate)
    script = "\n".join(['"use strict";', *map(_read, _SCRIPTS), more_script])
    return environment.from_string(template).render(
        values,
        style=_read("page.css"),
        script=script,
        # The page's policy lets this script run and no other.
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )


def _read(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
