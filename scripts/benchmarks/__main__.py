"""Print the benchmark's tables. It wants a quiet machine, two cores, and R with spatstat.random."""

import argparse
import re
from pathlib import Path

from scripts.benchmarks import reach, targets

SECTIONS = {
    "fastest": targets.fastest,
    "cell-prs": targets.cell_prs,
    "other-models": targets.other_models,
    "crowded": targets.crowded,
    "streaming": targets.streaming,
    "auto": targets.automatic,
    "speed": reach.speed,
    "reach": reach.reach,
    "highest-activity": targets.highest_activity,
}
PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


def table_of(section: str) -> str:
    print(f"\n{section}\n")
    lines: list[str] = []
    for row in SECTIONS[section]():
        new = [f"| {' | '.join(row)} |"] + ([] if lines else ["| --- " * len(row) + "|"])
        print(*new, sep="\n", flush=True)
        lines += new
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)"
    )
    parser.add_argument(
        "--update", action="store_true", help="also write the tables into docs/performance.md"
    )
    args = parser.parse_args()
    if unknown := set(args.sections) - SECTIONS.keys():
        parser.error(f"there is no section {unknown.pop()}")
    for section in args.sections or SECTIONS:
        table = table_of(section)
        if args.update:
            block = re.compile(f"(<!-- {section} -->\n).*?(<!-- end -->)", re.DOTALL)
            PAGE.write_text(block.sub(rf"\g<1>{table}\n\g<2>", PAGE.read_text()))


if __name__ == "__main__":
    main()
