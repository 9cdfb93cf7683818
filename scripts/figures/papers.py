"""Redraw the papers' experiments, the figures of docs/papers.md, and print the numbers behind them."""

import argparse
from pathlib import Path

from experiments import rounds, spheres, timings
from experiments.curves import FULL, QUICK
from experiments.figures import save

EXPERIMENTS = {
    "rounds": rounds.against_size,
    "guo-jerrum": rounds.against_guo_jerrum,
    "spheres": spheres.draw,
    "huber": timings.draw,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/images"), metavar="FOLDER")
    parser.add_argument("--only", choices=EXPERIMENTS, nargs="+", default=list(EXPERIMENTS))
    parser.add_argument(
        "--quick", action="store_true", help="a few samples at the first points of each curve"
    )
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.only:
        save(EXPERIMENTS[name](QUICK if args.quick else FULL), args.out / f"papers-{name}.png")


if __name__ == "__main__":
    main()
