"""The timer presets on a shared channel, in simulation: `python -m benchmarks.presets`."""

from argparse import ArgumentParser
from itertools import product

from offnet.config.table import Table
from offnet.drill import scenario
from offnet.drill.model import Scenario
from offnet.drill.summary import wait
from offnet.drill.sweep import Variant, rows, sweep

TIMERS = {
    "40/80": {"preset": "sidelink"},
    "60/120": {"preset": "wifi"},
    "100/200": {"T201": "100ms", "T205": "200ms"},
}
RATES = "6Mbit/s", "1Mbit/s", "400kbit/s"
DELAYS = "20ms", "60ms"


def drill(rate: str, delay: str, limit: int, radios: int, timers: object) -> Scenario:
    content = {
        "duration": "20s",
        "radios": {f"r{number}": number * 4 // radios for number in range(radios)},
        "group": {"max_transmitters": limit, "queueing": limit > 1},
        "timers": timers,
        "link": {"rate": rate, "loss": "10%", "burst": "50ms", "delay": ["2ms", delay]},
        "traffic": {"idle": "4s", "hold": ["500ms", "3s"], "emergency": "5%"},
    }
    return scenario.read(Table("presets", "", content))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25, help="for each group, link and timers")
    parser.add_argument("--radios", type=int, default=8)
    parser.add_argument("--rates", nargs="+", default=RATES)
    parser.add_argument("--delays", nargs="+", default=DELAYS, help="the longest, one way")
    parser.add_argument("--limits", nargs="+", type=int, default=(1, 3), help="above 1, a queue")
    args = parser.parse_args()
    print("| Rate | Delay | Limit | Timers | Over the limit | Longest | Median | p99 | Failed |")
    print("|---" * 9 + "|")
    seeds = range(args.runs)
    for rate, delay, limit in product(args.rates, args.delays, args.limits):
        drills = [drill(rate, delay, limit, args.radios, timers) for timers in TIMERS.values()]
        variants = [Variant({}, drill) for drill in drills]
        for name, row in zip(TIMERS, rows(variants, sweep(variants, seeds)), strict=True):
            over, access = row["over_limit"], row["access"]
            cells = [rate, delay, str(limit), name, f"{over['share']:.2%}"]
            cells += map(wait, (over["longest"], access["p50"], access["p99"]))
            print(f"| {' | '.join(cells)} | {len(row['failed_seeds'])} |", flush=True)


if __name__ == "__main__":
    main()
