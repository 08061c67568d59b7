"""Picture and speech on a shared, lossy 1 Mbit/s channel. Prints a Markdown table."""

import os
from argparse import ArgumentParser
from functools import partial

from benchmarks.link import baselines, contention, first_picture, speech, steady, table

ROWS = {
    "clean": steady.no_loss,
    "loss10": steady.ten_percent,
    "bursts": partial(steady.heavy_loss, steady.BURSTS, 0.95),
    "loss30": partial(steady.heavy_loss, steady.THIRTY, 0.9),
    "baselines": baselines.baselines,
    "overload": contention.overload,
    "talkers": contention.two_talkers,
    "first": first_picture.first_picture,
    "words": speech.edges,
    "edge": speech.edge_of_range,
    "crowd": steady.crowd,
    "unheard": steady.unheard,
}


def main() -> None:
    parser = ArgumentParser(prog="make bench-link ARGS=", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)} (default: all)")
    parser.add_argument("--only", choices=("clear", "keyed"), help="(default: both)")
    parser.add_argument("--seconds", type=float, default=20, help="on the air (default: 20)")
    parser.add_argument("--verbose", action="store_true", help="also show the daemons' counters")
    args = parser.parse_args()
    if unknown := [row for row in args.rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    if not 4 <= args.seconds <= 300:
        parser.error("--seconds must be from 4 to 300")
    if os.geteuid():
        parser.error("network namespaces need root")
    modes = [args.only] if args.only else ["clear", "keyed"]
    print(table.header(modes), flush=True)
    case = None
    for row in args.rows or ROWS:
        options = (table.Options(args.seconds, mode == "keyed", args.verbose) for mode in modes)
        for lines in zip(*(list(ROWS[row](each)) for each in options), strict=True):
            print(table.markdown(lines, lines[0].case != case), flush=True)
            case = lines[0].case


if __name__ == "__main__":
    main()
