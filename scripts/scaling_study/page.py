"""The tables and the figure of docs/scaling.md."""

from benchmarks.page import DOCS, SHORTEST, enlargement, fill, machine, without_compiling

from mpi_gibbs import InputError
from scaling_study import figures, tables
from scaling_study.measure import Bench, Measurement
from scaling_study.problems import PROBLEMS
from scaling_study.projection import METHODS, Projection


def _runs(bench: Bench, method: str) -> list[Measurement]:
    """One rank, the same work on two, and for a method of large windows twice the work on two."""

    def measure(study: str, points: float, ranks: int) -> Measurement:
        return without_compiling(lambda: bench.measure(study, method, points, ranks))

    points = PROBLEMS[method].page_points
    while (shared := measure("strong", points, 2)).total < SHORTEST:
        points *= enlargement(shared.total)
    runs = [measure("strong", points, 1), shared]
    if method in METHODS:
        runs.append(measure("weak", points, 2))
    print(tables.timings([runs]), flush=True)
    return runs


def regenerate(bench: Bench) -> None:
    if bench.cores < 2:
        raise InputError("the tables of docs/scaling.md need two cores")
    # Messages are counted on a smaller sample, since for a large one point-prs takes bands in place of halos.
    counted = {method: bench.measure("strong", method, PROBLEMS[method].points, 2) for method in METHODS}
    studies = {method: _runs(bench, method) for method in PROBLEMS}
    projections = [Projection([studies[method][0], counted[method]]) for method in METHODS]
    figures.plot_projection(projections, tables.SIZES, DOCS / "images" / "scaling-projection.png")
    blocks = {
        "machine": machine(),
        "timings": tables.timings(list(studies.values())),
        "counts": tables.counts(projections),
        "projection": tables.projected(projections),
    }
    fill(DOCS / "scaling.md", blocks)
    print(f"wrote {DOCS / 'scaling.md'} and its figure")
