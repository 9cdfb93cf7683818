"""The grid of blocked cells: those in which any new centre would overlap a sphere already placed.

Places are measured from the low corner of the box. A row of cells along x is a run of bits.
"""

import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at, count_bits
from mpi_gibbs.kernels.references import by_reference
from mpi_gibbs.kernels.streams import U64, Stream, uniform
from mpi_gibbs.kernels.system import Index, Vector

WORD = 64


@by_reference()
class Cells(NamedTuple):
    """An unused axis has one cell of edge 1. Rows fill whole words, but a line is a single cell."""

    counts: Index
    edges: Vector
    periodic: bool
    margin: float
    """Added to a sphere's radius, it gives the radius of the ball whose cells the sphere blocks."""
    blocked: np.ndarray
    """uint64 (rows, words)."""


@inline
def clear(cells: Cells) -> None:
    for row in range(cells.blocked.shape[0]):
        for word in range(cells.blocked.shape[1]):
            cells.blocked[at(row), at(word)] = 0


@inline
def draw_unblocked(cells: Cells, dim: int, stream: Stream) -> tuple[Stream, Vector, int]:
    """A uniform place in the free cells, as shares of the sides, and the cells tried. One must be free."""
    nx, ny, nz = cells.counts
    y = z = 0.0
    tries = 0
    while True:
        stream, x = uniform(stream)
        if dim > 1:
            stream, y = uniform(stream)
        if dim > 2:
            stream, z = uniform(stream)
        column, tries = int(x * nx), tries + 1
        word = cells.blocked[at(int(z * nz) * ny + int(y * ny)), at(column >> 6)]
        if not (word >> U64(column & 63)) & U64(1):
            return stream, (x, y, z), tries


@inline
def _block_bits(blocked: np.ndarray, row: int, word: int, start: int, length: int) -> int:
    """Block 1 to 64 cells of a word, going round at its end, and count those that were free."""
    run = ~U64(0) >> U64(WORD - length)
    run = (run << U64(start & 63)) | (run >> U64(-start & 63))
    before = blocked[at(row), at(word)]
    blocked[at(row), at(word)] = before | run
    return count_bits(np.int64(run & ~before))


@inline
def _span(cells: Cells, axis: int, centre: float, reach: float) -> tuple[int, int]:
    """The cells wholly within `reach` of a centre, both in cell edges. On a torus the ends may wrap."""
    count = cells.counts[axis]
    if cells.periodic:
        reach = min(reach, count / 2 + 1)
    low, high = (-count, 2 * count) if cells.periodic else (0, count)
    return math.ceil(max(centre - reach, low)), math.floor(min(centre + reach, high))


@inline
def _farthest(cell: int, centre: float, edge: float) -> float:
    return (abs(cell + 0.5 - centre) + 0.5) * edge


@inline
def _wrapped(cell: int, count: int) -> int:
    return cell + count * ((cell < 0) - (cell >= count))


@inline
def _block_row(cells: Cells, row: int, centre: float, reach: float) -> int:
    start, stop = _span(cells, 0, centre, reach)
    count, added = cells.counts[0], 0
    stop = min(stop, start + count)
    if count == WORD and start < stop:
        return _block_bits(cells.blocked, row, 0, start, stop - start)
    while start < stop:
        length = min(stop - start, WORD - (start & 63))
        added += _block_bits(cells.blocked, row, _wrapped(start, count) >> 6, start, length)
        start += length
    return added


@inner
def block_ball(cells: Cells, dim: int, place: Vector, radius: float) -> tuple[int, int]:
    """Block the cells wholly inside a sphere's ball. Returns how many were free, and the rows visited."""
    (nx, ny, nz), (dx, dy, dz) = cells.counts, cells.edges
    x, y, z, reach = place[0] * nx, place[1] * ny, place[2] * nz, radius + cells.margin
    first_y, stop_y = _span(cells, 1, y, reach / dy)
    first_z, stop_z = _span(cells, 2, z, reach / dz) if dim > 2 else (0, 1)
    added, per_edge = 0, 1 / dx
    for k in range(first_z, stop_z):
        in_layer = reach**2 - (_farthest(k, z, dz) ** 2 if dim > 2 else 0.0)
        for j in range(first_y, stop_y):
            in_row = in_layer - _farthest(j, y, dy) ** 2
            if in_row > 0:
                row = _wrapped(k, nz) * ny + _wrapped(j, ny)
                added += _block_row(cells, row, x, math.sqrt(in_row) * per_edge)
    return added, max(stop_z - first_z, 0) * max(stop_y - first_y, 0)
