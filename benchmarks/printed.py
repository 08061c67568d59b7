"""offnet beside clause 7.2.3 as printed: `make compare` prints tables for the manual's figures.

`python -m benchmarks.printed [SEEDS] modes` prints only the table of offnet's own procedures.
"""

import sys
import time
from collections.abc import Sequence

from offnet.drill import scenario, sim
from offnet.drill.promises import judge
from offnet.drill.promises.bounds import seconds
from offnet.drill.sweep import Variant, rows, sweep
from offnet.json_types import Json

STORIES = ("pre-emption", "last-slot", "islands-meet", "hand-over-emergency", "dead-arbitrator")
BUSY = ("busy-group", "busy-mixed")
MODES = ("busy-queue", "busy-self", "busy-anyway")


def _rows(
    name: str, seeds: range, printed: object = None, limits: Sequence[int] = (1, 2)
) -> list[Json]:
    changes: list[dict[str, object]] = [
        {"group.max_transmitters": limit, "link.loss": loss, "printed": printed or []}
        for limit in limits
        for loss in (0, 0.1, 0.3)
    ]
    variants = [Variant(each, scenario.find(name, each)) for each in changes]
    return rows(variants, sweep(variants, seeds))


def busy(name: str, seeds: range) -> None:
    ours, theirs = _rows(name, seeds), _rows(name, seeds, "all")
    print(f"\n`{name}`, each cell as offnet / printed:\n")
    print("| Limit | Loss | Over the limit | Longest | Granted in 300 ms | Failed runs |")
    print("|---|---|---|---|---|---|")
    for both in zip(ours, theirs, strict=True):
        cells = [" / ".join(pair) for pair in zip(*map(_figures, both), strict=True)]
        print(f"| {both[0]['max_transmitters']} | {both[0]['loss']:.0%} | {' | '.join(cells)} |")


def mixed(seeds: range) -> None:
    print("\n| Drill | Over the limit, at 0%, 10% and 30% loss | Granted in 300 ms |")
    print("|---|---|---|")
    for name in BUSY:
        found = _rows(name, seeds, ["r1", "r3", "r5", "r7"], [2])  # one of each priority
        over = ", ".join(f"{row['over_limit']['share']:.2%}" for row in found)
        in_time = ", ".join(f"{row['access']['in_time']:.0%}" for row in found)
        print(f"| `{name}` | {over} | {in_time} |")


def modes(seeds: range) -> None:
    """The printed text has none of these procedures, so there is nothing to set beside them."""
    heads = "Over the limit | Longest | Granted in 300 ms | Failed runs | Next on air in 300 ms"
    print(f"\n| Drill | Limit | Loss | {heads} |\n{'|---' * 8}|")
    for name in MODES:
        for row in _rows(name, seeds):
            turns = f"{row['queue']['in_time']:.2%}" if row["queue"] else ""
            cells = f"`{name}`", str(row["max_transmitters"]), f"{row['loss']:.0%}"
            print(f"| {' | '.join([*cells, *_figures(row), turns])} |")


def _figures(row: Json) -> list[str]:
    over, failed = row["over_limit"], len(row["failed_seeds"])
    return [
        f"{over['share']:.4%}",
        seconds(over["longest"]),
        f"{row['access']['in_time']:.2%}",
        str(failed),
    ]


def stories() -> None:
    print("\n| Drill | offnet | As printed |\n|---|---|---|")
    for name in STORIES:
        verdicts = [judge(sim.run(scenario.find(name, {"printed": p}), 1)) for p in ([], "all")]
        cells = [v.violations[0].text if v.violations else "passes" for v in verdicts]
        print(f"| `{name}` | {' | '.join(cells)} |")


def cost() -> None:
    took = []
    for length in (600, 6000):
        start = time.process_time()
        judge(sim.run(scenario.find("busy-group")._replace(duration=length), 1))
        took.append(time.process_time() - start)
    print(f"\n`busy-group` takes {took[0]:.2f} s, and {took[1] / took[0]:.1f}x at 10x the length.")


if __name__ == "__main__":
    chosen = range(1, 1 + next((int(word) for word in sys.argv[1:] if word != "modes"), 100))
    if "modes" not in sys.argv:
        stories()
        for drill in BUSY:
            busy(drill, chosen)
        mixed(chosen[:12])
        cost()
    modes(chosen)
