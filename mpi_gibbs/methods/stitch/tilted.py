"""Leaves drawn by rejection from a proposal that already knows most of the crowding.

A leaf is cut into cells so small that no pair within one has a weight above some ceiling c. A cell is
proposed n uniform points with probability proportional to λⁿ c^(n(n−1)/2) / n!, where λ is its Poisson mean.
What remains of the density is each pair's weight, divided by c if both points share a cell. That product is
at most 1, and is the chance of acceptance.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.planar import is_planar
from mpi_gibbs.kernels.references import by_reference, general, planar
from mpi_gibbs.kernels.streams import Stream, uniform
from mpi_gibbs.kernels.system import Bounds, System, draw_point, inset, read_row, write_row
from mpi_gibbs.kernels.thinning import admit
from mpi_gibbs.kernels.weights import weight
from mpi_gibbs.kernels.work import NO_ROOM, REJECTED, spend

_COMPARED = 4
"""So many entries of the law of the count are compared without a branch."""


@by_reference()
class Tilt(NamedTuple):
    cells: np.ndarray
    """Each cell's low corner, then their common sides, as shares of the leaf's sides. Empty for no tilt."""
    count_law: np.ndarray
    """Cumulative. It ends where what is left is lost in rounding."""
    ceiling: float


@inline
def _cell_of(tilt: Tilt, box: Bounds, cell: int) -> Bounds:
    cells, last, low, high = tilt.cells, len(tilt.cells) - 1, box.low, box.high
    width, height, depth = high[0] - low[0], high[1] - low[1], high[2] - low[2]
    x, y = low[0] + cells[at(cell), 0] * width, low[1] + cells[at(cell), 1] * height
    z = low[2] + cells[at(cell), 2] * depth
    far = x + cells[at(last), 0] * width, y + cells[at(last), 1] * height, z + cells[at(last), 2] * depth
    return Bounds((x, y, z), (min(far[0], high[0]), min(far[1], high[1]), min(far[2], high[2])))


@inline
def _draw(
    system: System, tilt: Tilt, box: Bounds, stream: Stream, rows: np.ndarray, start: int, counter: np.ndarray
) -> tuple[int, int]:
    box, law, generated = inset(box, system.bounds.low), tilt.count_law, 0
    lift = 1 / tilt.ceiling if tilt.ceiling > 0 else 0.0
    while True:
        stream, needed = uniform(stream)
        end, cell, chance, work = start, 0, 1.0, 1
        while (cell < len(tilt.cells) - 1) & (chance > needed):
            stream, u = uniform(stream)
            count, bounds, first, before = 0, _cell_of(tilt, box, cell), end, chance
            for entry in range(_COMPARED):
                count += u >= law[entry]
            while u >= law[at(count)]:
                count += 1
            if end + count > len(rows):
                return NO_ROOM, generated
            cell, generated, work = cell + 1, generated + count, work + count + (count * (end - start) >> 3)
            for _ in range(count):
                stream, p = draw_point(system, bounds, stream, system.tagged)
                stream, exists = admit(system, p, stream)
                if not exists:  # thinning is a factor of this cell alone, so only it is drawn again
                    cell, end, chance = cell - 1, first, before
                    if not spend(counter, 1):
                        return REJECTED, generated
                    break
                for row in range(start, end):
                    chance *= weight(system, p, read_row(rows, row)) * (lift if row >= first else 1.0)
                write_row(rows, end, p)
                end += 1
        if not spend(counter, 1 + (work >> 2)):
            return REJECTED, generated
        if chance > needed:
            return end, generated


@inner
def draw_tilted(
    system: System, tilt: Tilt, box: Bounds, stream: Stream, rows: np.ndarray, start: int, counter: np.ndarray
) -> tuple[int, int]:
    """One leaf, from row `start`. Returns its end, NO_ROOM, or REJECTED if halted; and the points drawn."""
    if is_planar(system):
        return _draw(planar(system), tilt, box, stream, rows, start, counter)
    return _draw(general(system), tilt, box, stream, rows, start, counter)
