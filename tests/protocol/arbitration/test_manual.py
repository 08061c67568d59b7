"""The manual keeps up with the code."""

import re
from pathlib import Path
from xml.etree import ElementTree as ET

from scripts.state_diagram import edges

ROOT = Path(__file__).parents[3]
LAST = {2: 9, 3: 7, 4: 9, 5: 15, 6: 13, 7: 14, 8: 12, 9: 2}
PROCEDURES = {f"7.2.3.{state}.{n}" for state, last in LAST.items() for n in range(2, last + 1)}


def clauses_in(pattern):
    text = " ".join(path.read_text() for path in ROOT.glob(pattern))
    return {found.replace("_", ".") for found in re.findall(r"7[._]2[._]3[._]\d[._]\d+", text)}


def test_every_procedure_can_be_found_by_its_number():
    for place in (
        "offnet/protocol/arbitration/**/*.py",
        "tests/protocol/arbitration/*.py",
        "docs/reference/clause-7.md",
    ):
        assert PROCEDURES - clauses_in(place) == set(), place


def test_the_state_diagram_is_current():
    drawn = {
        tuple(group.get("id").split(":")): [t.text.strip() for t in group.findall("{*}text")]
        for group in ET.parse(ROOT / "docs/images/states.svg").iter()
        if group.get("class") == "edge"
    }
    assert drawn == edges()
