"""The grid of the coarse sweep: eight lanes a cell, 16 bits a coordinate, and a ring of empty cells round it.

A cell is 2¹⁴ units wide. Coordinates wrap modulo 2¹⁶, which no search reaches across. A point's *base* is
the lowest of the two by two (by two) cells that hold its rivals. In a mixture each type has its own grid.
"""

import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.coupling.history import BIRTH, History, Span, read_life
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.lanes import LANES
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.mesh import FREE, PERIODIC, Mesh, Region
from mpi_gibbs.kernels.references import by_reference
from mpi_gibbs.kernels.system import System
from mpi_gibbs.methods.dcftp.shorts import RUN, VACANT

HALF_CELL_BITS = 13
FOREVER = (1 << 15) - 1
_TICKS = 32_000

BASE, CELL, X, Y, Z, BORN, DIES, ROW, FIELDS = range(9)
"""A birth: the first slots of its base and of its own cell, its coarse values, and the row of its life."""


@by_reference()
class Coarse(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    deaths: np.ndarray
    """Twice the tick of death, plus 1 if the point is in L."""
    rows: np.ndarray
    """The row of its life."""
    fog: np.ndarray
    """For each base, until when it may have rivals that the grid does not hold; on the scale of `deaths`."""
    offsets: np.ndarray
    """For each bit of a mask, how far its slot is from the base's first."""
    births: np.ndarray
    surely_within: int
    maybe_within: int
    """Limits on a coarse squared distance; see `_limits`."""


def _limits(reach: float, sides: tuple[float, ...]) -> tuple[int, int]:
    """Below the first a pair is within range, and from the second on it is not.

    Rounding puts a distance off by less than 2 units, and each axis's square by less than 1.
    """
    shortest, longest = (reach / side * (2 << HALF_CELL_BITS) for side in (max(sides), min(sides)))
    return math.floor(max(shortest - 2, 0) ** 2 / 2**16) - 2, math.floor((longest + 2) ** 2 / 2**16) + 1


def build_coarse(cells: int, births: int, reach: float, sides: tuple[float, ...]) -> Coarse:
    """Room for so many cells, the ring included, and for an era of so many births."""
    slots = (cells + 2) * LANES
    x, y, z, deaths = np.zeros((4, slots), np.int16)
    rows, fog, offsets = (
        np.zeros(slots, np.int32),
        np.zeros(cells + 1, np.int16),
        np.zeros(4 * RUN + 1, np.int64),
    )
    return Coarse(
        x, y, z, deaths, rows, fog, offsets, np.empty(births * FIELDS, np.int32), *_limits(reach, sides)
    )


NO_COARSE = build_coarse(0, 0, 1.0, (2.0,))


@inline
def padded_cells(region: Region, in_space: bool) -> tuple[int, int, int]:
    """The grid's layers, rows and columns. In the plane there is one layer."""
    a, b, c = region.count
    return (a + 2, b + 2, c + 2) if in_space else (1, a + 2, b + 2)


@inner
def suits(coarse: Coarse, mesh: Mesh, region: Region, typed: bool) -> bool:
    """Whether the region fits, and neither crosses a seam of a torus nor goes round it."""
    layers, rows, columns = padded_cells(region, mesh.dim > 2)
    for axis in range(mesh.dim if mesh.boundary == PERIODIC else 0):
        first, count, size = region.first[axis], region.count[axis], mesh.window.count[axis]
        if first < 0 or first + count > size or count == size:
            return False
    return (1 + typed) * layers * rows * columns < len(coarse.fog)


@inline
def _is_edge(mesh: Mesh, region: Region, axis: int, base: int) -> bool:
    first, count = region.first[axis], region.count[axis]
    if mesh.boundary != FREE:
        return base == 0 or base == count
    return (base == 0 and first > 0) or (base == count and first + count < mesh.window.count[axis])


@inner
def open_grid(coarse: Coarse, mesh: Mesh, region: Region, typed: bool) -> int:
    """Empty it, and count its slots. An artificial edge is a fog that never lifts."""
    in_space, base = mesh.dim > 2, 0
    layers, rows, columns = padded_cells(region, in_space)
    for bit in range(len(coarse.offsets)):
        run = bit // RUN
        coarse.offsets[bit] = ((run >> 1) * rows + (run & 1)) * columns * LANES + bit % RUN
    for i in range(layers + typed):
        for j in range(rows):
            edge = (in_space and _is_edge(mesh, region, 0, i)) or _is_edge(mesh, region, mesh.dim - 2, j)
            for k in range(columns):
                coarse.fog[at(base)] = FOREVER if edge or _is_edge(mesh, region, mesh.dim - 1, k) else VACANT
                for lane in range(LANES):
                    coarse.deaths[at(base * LANES + lane)] = VACANT
                base += 1
    return base * LANES


@inline
def tick_of(span: Span, time: float) -> int:
    """An even number that never falls as time goes on, from −depth to 1."""
    return 2 * int((time + span.depth) * (_TICKS / (span.depth + 1))) - _TICKS


@inline
def _on_axis(mesh: Mesh, region: Region, axis: int, x: float) -> tuple[int, int, int]:
    """The coarse coordinate, the base, and 1 if the point's own cell is the one after that."""
    units = math.floor((x - mesh.anchor[axis]) * (mesh.halves_per_length[axis] * (1 << HALF_CELL_BITS)))
    half = min(max((units >> HALF_CELL_BITS) - 2 * region.first[axis], 0), 2 * region.count[axis] - 1)
    return units, (half + 1) >> 1, ~half & 1


@inline
def list_births(
    system: System, mesh: Mesh, region: Region, history: History, span: Span, era: int, coarse: Coarse
) -> int:
    """Fill `births` in the order of time, and count them. Era 0 has no order."""
    in_space, births, start = system.dim > 2, coarse.births, history.eras[era, 0]
    _, rows, columns = padded_cells(region, in_space)
    count = history.eras[era, 1] - start
    for i in range(count):
        row = start + (history.order[at(i)] & 0xFFFFFFFF if era else i)
        p = read_life(system, history.lives, row)
        x, base, own = _on_axis(mesh, region, 0, p.x)
        y, next_base, next_own = _on_axis(mesh, region, 1, p.y)
        z, base, own = 0, base * (rows if in_space else columns) + next_base, 2 * own + next_own
        if in_space:
            z, next_base, next_own = _on_axis(mesh, region, 2, p.z)
            base, own = base * columns + next_base, 2 * own + next_own
        first = i * FIELDS
        cell = base * LANES + coarse.offsets[at(own * LANES)]
        if system.marked:
            base, cell = base + (p.mark == 0) * rows * columns, cell + int(p.mark) * rows * columns * LANES
        births[at(first + BASE)], births[at(first + CELL)] = base * LANES, cell
        births[at(first + X)], births[at(first + Y)], births[at(first + Z)] = x, y, z
        births[at(first + BORN)] = tick_of(span, max(history.lives[at(row), BIRTH], -span.depth))
        births[at(first + DIES)], births[at(first + ROW)] = tick_of(span, p.tag), row
    return count
