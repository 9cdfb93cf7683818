"""One rank's slab of a point-prs sample, and what it tells its neighbours."""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.cell_list import (
    NEVER,
    OVERFLOWED,
    CellList,
    count_cell,
    is_flagged,
    list_cell,
    point_in,
    set_flag,
)
from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.mesh import Mesh, Region, layer_of, locate, wrapped
from mpi_gibbs.kernels.references import by_reference
from mpi_gibbs.kernels.system import (
    Point,
    System,
    read_row,
    write_row,
)
from mpi_gibbs.kernels.work import DONE, HALTED, WORKSPACE_FULL, spend

BAD, FRESH, GENERATED, ROUNDS = range(4)
"""The entries of `SlabPoints.tally`."""


@by_reference()
class SlabPoints(NamedTuple):
    """One rank's slab of the sample, with a halo layer towards each neighbour."""

    mesh: Mesh
    region: Region
    layers: tuple[int, int]
    """The layers [start, stop) whose bad points it finds, and whose fresh points it draws."""
    core: tuple[int, int]
    """The layers that it counts and writes: the same, except in a band."""
    cell_list: CellList
    bad: np.ndarray
    """The slots of the bad points."""
    fresh: np.ndarray
    """Rows of the points that are about to be added, each with its parent's tag."""
    streams: np.ndarray
    tally: np.ndarray


@inline
def in_layers(part: SlabPoints, layers: tuple[int, int], p: Point) -> bool:
    start, stop = layers
    if stop - start == part.mesh.window.count[0]:
        return True
    return 0 <= wrapped(part.mesh, (layer_of(part.mesh, p) - start, 0, 0))[0] < stop - start


@inline
def owns(part: SlabPoints, p: Point) -> bool:
    return in_layers(part, part.layers, p)


@inline
def first_cell(part: SlabPoints, layer: int) -> int:
    return (layer - part.region.first[0]) * part.region.count[1] * part.region.count[2]


@inline
def status_of(part: SlabPoints, counter: np.ndarray) -> int:
    if not spend(counter, 1):
        return HALTED
    full = part.cell_list.state[OVERFLOWED] or part.tally[BAD] == len(part.bad) - 1
    return WORKSPACE_FULL if full or part.tally[FRESH] == len(part.fresh) - 1 else DONE


@inline
def note_bad(part: SlabPoints, count: int, slot: int, is_bad: int) -> int:
    part.bad[at(count)] = slot
    return min(count + is_bad, len(part.bad) - 1)


@inner
def _keep(rows: np.ndarray, count: int, p: Point) -> int:
    if count < len(rows):
        write_row(rows, count, p)
    return count + 1


@entry
def edge_rows(system: System, part: SlabPoints, layer: int, of_fresh: bool, rows: np.ndarray) -> int:
    """Copy a layer's bad points, or its fresh ones, as far as they fit. Counts them all."""
    count = 0
    if of_fresh:
        for row in range(part.tally[FRESH]):
            if layer_of(part.mesh, read_row(part.fresh, row)) == layer:
                count = _keep(rows, count, read_row(part.fresh, row))
        return count
    for cell in range(first_cell(part, layer), first_cell(part, layer + 1)):
        for i in range(
            list_cell(part.cell_list, cell, NEVER) if count_cell(part.cell_list, cell, NEVER)[1] else 0
        ):
            if is_flagged(part.cell_list, part.cell_list.hits[i]):
                count = _keep(rows, count, point_in(system, part.cell_list, part.cell_list.hits[i]))
    return count


@entry
def mark_halo(system: System, part: SlabPoints, rows: np.ndarray, counter: np.ndarray) -> int:
    """Flag the halo's copies of points that their owner found bad."""
    cell_list = part.cell_list
    for row in range(len(rows)):
        p = read_row(rows, row)
        listed = list_cell(cell_list, locate(part.mesh, part.region, p).cell, NEVER)
        for i in range(listed):
            copy = point_in(system, cell_list, cell_list.hits[i])
            if copy.tag == p.tag and copy.x == p.x:
                set_flag(cell_list, cell_list.hits[i])
                part.tally[BAD] = note_bad(part, part.tally[BAD], cell_list.hits[i], 1)
    return status_of(part, counter)
