"""The figures and tables of docs/scaling.md."""

import platform
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from scaling_study import figures, tables
from scaling_study.measure import Bench, Measurement
from scaling_study.problems import PROBLEMS
from scaling_study.projection import METHODS, Projection

DOCS = Path(__file__).resolve().parents[2] / "docs"


def _machine(bench: Bench) -> str:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return f"Measured on {bench.cores} cores of one {processor}, with Python {platform.python_version()}."


def _study(bench: Bench, study: str, method: str, ranks: list[int]) -> list[Measurement]:
    turns = [
        [bench.measure(study, method, PROBLEMS[method].points, count) for count in ranks] for _ in range(3)
    ]
    runs = [min(repeats, key=lambda run: run.total) for repeats in zip(*turns, strict=True)]
    print(f"{study} scaling of {method}: {sum(run.start_up + run.total for run in runs):.0f} s", flush=True)
    return runs


def regenerate(bench: Bench) -> None:
    strong = [_study(bench, "strong", method, [1, 2, 4]) for method in METHODS]
    weak = [
        [replace(runs[0], study="weak"), *_study(bench, "weak", runs[0].method, [2, 4])] for runs in strong
    ]
    others = [_study(bench, "strong", method, [1, 2]) for method in PROBLEMS if method not in METHODS]
    projections = [Projection(runs) for runs in strong]
    figures.plot_studies(strong, DOCS / "images" / "scaling-strong.png")
    figures.plot_studies(weak, DOCS / "images" / "scaling-weak.png")
    figures.plot_projection(projections, tables.SIZES, DOCS / "images" / "scaling-projection.png")
    blocks = {
        "machine": _machine(bench),
        "strong": tables.timings(strong),
        "weak": tables.timings(weak),
        "others": tables.timings(others),
        "counts": tables.counts(projections),
        "projection": tables.projected(projections),
    }
    page = DOCS / "scaling.md"
    page.write_text(
        re.sub(
            r"<!-- begin (\w+) -->.*?<!-- end \1 -->",
            lambda match: f"<!-- begin {match[1]} -->\n{blocks[match[1]]}\n<!-- end {match[1]} -->",
            page.read_text(encoding="utf-8"),
            flags=re.DOTALL,
        ),
        encoding="utf-8",
    )
    print(f"wrote {page} and its figures")
