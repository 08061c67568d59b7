"""The same random drills in every run. A seed may fail only while it is listed here."""

import json

from offnet.cli import main

KNOWN = {
    306: "access: RADIO was refused with room or rank",  # its refuser missed four messages in a row
}


def test_only_the_known_seeds_fail(capsys):
    main(["drill", "--random", "1500", "--json", "--out", "build/random", "--shrink-time", "5s"])
    result = json.loads(capsys.readouterr().out)
    assert (result["runs"], result["presses"]["ok"]) == (1500, True)
    assert {seed: each["kind"] for each in result["failures"] for seed in each["seeds"]} == KNOWN
