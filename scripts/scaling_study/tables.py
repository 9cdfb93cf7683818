"""Measurements and projections as Markdown tables."""

import math
from collections.abc import Iterable, Sequence

from scaling_study.measure import Measurement
from scaling_study.projection import MOST_RANKS, Projection

SIZES = (1e6, 1e8, 1e10)


def _table(header: str, rows: Iterable[Sequence[object]]) -> str:
    names = header.split("; ")
    lines = [names, ["---", *["---:"] * (len(names) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def timings(studies: Sequence[Sequence[Measurement]]) -> str:
    return _table(
        "method; ranks; points; wall s; sampling s; of which halo; collectives; writing; efficiency",
        (
            [
                run.method,
                f"{run.ranks:,}" + " (oversubscribed)" * run.oversubscribed,
                f"{run.points:,}",
                *(
                    f"{seconds:.2f}"
                    for seconds in (run.wall, run.total, run.halo, run.collectives, run.writing)
                ),
                f"{100 * run.efficiency(runs[0]):.0f} %",
            ]
            for runs in studies
            for run in runs
        ),
    )


def counts(projections: Sequence[Projection]) -> str:
    rows = []
    for projection in projections:
        run = projection.counted
        numbers = run.ranks, run.side, run.halo_exchanges, run.collective_calls, run.bytes_exchanged
        rows.append([run.method, f"{1e9 * projection.point_seconds:.0f}", *(f"{n:,}" for n in numbers)])
    return _table("method; ns a point; ranks; side; halo exchanges; collectives; bytes exchanged", rows)


def projected(projections: Sequence[Projection]) -> str:
    return _table(
        f"method; points; ranks that can have work; most ranks at 50 %; projected seconds on {MOST_RANKS:,}; "
        "of which writing; efficiency, writing aside; efficiency",
        (
            [
                projection.method,
                f"1e{math.log10(points):.0f}",
                f"{projection.most_ranks(points):,}",
                f"{projection.last_paying(points):,}",
                f"{projection.seconds(points, MOST_RANKS).total(writing=True):.2g}",
                f"{projection.seconds(points, MOST_RANKS).writing:.2g}",
                *(f"{100 * projection.efficiency(points, MOST_RANKS, w):.0f} %" for w in (False, True)),
            ]
            for projection in projections
            for points in SIZES
        ),
    )
