"""One attempt of acceptance-rejection: Poisson points, drawn one by one until the first clash."""

import numpy as np

from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.streams import Stream, exponential
from mpi_gibbs.kernels.system import (
    Bounds,
    Point,
    System,
    draw_point,
    inset,
    read_row,
    volume,
    write_row,
)
from mpi_gibbs.kernels.thinning import admit
from mpi_gibbs.kernels.weights import clash, squared_distance
from mpi_gibbs.kernels.work import NO_ROOM, REJECTED, spend


@inline
def clashes_with_rows(system: System, p: Point, rows: np.ndarray, start: int, stop: int) -> bool:
    for i in range(start, stop):
        q = read_row(rows, i)
        if squared_distance(system, p, q) < system.rules.range**2 and (
            system.rules.hard or clash(system, p, q)
        ):
            return True
    return False


@inner
def try_poisson(
    system: System, box: Bounds, stream: Stream, rows: np.ndarray, start: int, counter: np.ndarray
) -> tuple[int, int]:
    """One attempt in a box, written from row `start`. Returns its end or failure, and the points drawn."""
    left, box = system.activity * volume(box), inset(box, system.bounds.low)
    end, generated = start, 0
    while spend(counter, 1 + ((end - start) >> 4 if system.rules.strongest > 0 else 0)):
        stream, gap = exponential(stream)
        left -= gap
        if left <= 0:
            return end, generated
        stream, p = draw_point(system, box, stream, system.tagged)
        stream, exists = admit(system, p, stream)
        generated += 1
        if not exists:
            continue
        if system.rules.strongest > 0 and clashes_with_rows(system, p, rows, start, end):
            break
        if end == len(rows):
            return NO_ROOM, generated
        write_row(rows, end, p)
        end += 1
    return REJECTED, generated
