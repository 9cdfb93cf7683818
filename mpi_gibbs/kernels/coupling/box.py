"""Drawing the process of one small box by itself: a cell of cell-prs, or a leaf of stitching."""

import numpy as np

from mpi_gibbs.kernels.coupling.history import (
    BIRTH,
    History,
    Opening,
    look_back,
    next_life,
    open_span,
    read_life,
    write_life,
)
from mpi_gibbs.kernels.coupling.sweep import IN_DOUBT, harvest, sweep
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at, count_bits, pick
from mpi_gibbs.kernels.mesh import cell_count
from mpi_gibbs.kernels.streams import exponential
from mpi_gibbs.kernels.system import Bounds, System, inset, read_row, volume, write_row
from mpi_gibbs.kernels.weights import clash
from mpi_gibbs.kernels.work import DONE, HALTED, NO_ROOM, REJECTED

_FEW = 12


@inline
def _harvest_all(system: System, history: History, rows: np.ndarray, start: int) -> int:
    """The points of all cells, in order of tag, so that the mesh does not affect the output."""
    end, cells = start, cell_count(history.alone.mesh.window)
    for cell in range(cells):
        end = harvest(system, history.cell_list, cell, rows, end)
        if end < 0:
            return end
    for row in range(start + 1, end if cells > 1 else 0):
        p, hole = read_row(rows, row), row
        while hole > start and read_row(rows, hole - 1).tag > p.tag:
            write_row(rows, hole, read_row(rows, hole - 1))
            hole -= 1
        write_row(rows, hole, p)
    return end


@inner
def _couple_box(
    system: System,
    box: Bounds,
    opening: Opening,
    history: History,
    rows: np.ndarray,
    start: int,
    counter: np.ndarray,
) -> tuple[int, int]:
    alone, alive = history.alone, system.activity * volume(box)
    depth, generated = alone.depth if alone.depth else 3.0 + min(0.25 * alive, 8.0), 0
    while True:
        span = open_span(history, alive, depth)
        count = look_back(system, box, system.bounds.low, opening, span, history)
        if count == NO_ROOM:
            return NO_ROOM, generated
        status = sweep(system, alone.mesh, alone.mesh.window, box.low, history, span, alone.chain, counter)
        if status != DONE:
            return (REJECTED if status == HALTED else NO_ROOM), generated
        end, generated = _harvest_all(system, history, rows, start), generated + count
        if end != IN_DOUBT:
            return end, generated
        depth *= 2


@inline
def _back_to_empty(system: System, box: Bounds, opening: Opening, lives: np.ndarray) -> int:
    """List the lives since the box was last empty, by time of birth. Counts them, or gives up with −1."""
    mean_gap, box = 1 / (system.activity * volume(box)), inset(box, system.bounds.low)
    (stream, gap), death, horizon, count = opening, 1.0, 0.0, 0
    while True:
        death -= gap * mean_gap
        if not death > horizon:
            return count
        if count == _FEW:
            return -1
        stream, p, born, exists = next_life(system, box, stream, death)
        if exists:
            row, horizon, count = count, min(horizon, born), count + 1
            while row > 0 and lives[at(row - 1), BIRTH] >= born:
                write_life(system, lives, row, read_life(system, lives, row - 1), lives[at(row - 1), BIRTH])
                row -= 1
            write_life(system, lives, row, p, born)
        stream, gap = exponential(stream)


@inline
def _true_chain(system: System, lives: np.ndarray, count: int) -> int:
    """Run the swap chain itself from an empty box. Returns the mask of the lives that it leaves in place."""
    present = min(count, 1)
    for i in range(1, count):
        p, rivals = read_life(system, lives, i), 0
        for j in range(i):
            q = read_life(system, lives, j)
            rivals |= ((q.tag > lives[at(i), BIRTH]) & clash(system, p, q)) << j & present
        present = pick(count_bits(rivals) > 1, present, present & ~rivals | 1 << i)
    return present


@inline
def settle_box(
    system: System,
    box: Bounds,
    opening: Opening,
    history: History,
    rows: np.ndarray,
    start: int,
    counter: np.ndarray,
) -> tuple[int, int]:
    """Draw the process of one small box, alone, by dominated CFTP with the swap chain.

    Returns the end of its rows, NO_ROOM, or REJECTED if halted; and the points generated. If the dominating
    process was empty a few lives ago, the bounds met there. Otherwise a bounding chain goes through the
    same history at doubling depths.
    """
    count = _back_to_empty(system, box, opening, history.lives)
    if count < 0:
        return _couple_box(system, box, opening, history, rows, start, counter)
    if start + count > len(rows):
        return NO_ROOM, count
    present = _true_chain(system, history.lives, count)
    for i in range(count):
        p = read_life(system, history.lives, i)
        write_row(rows, start, p)
        start += present >> i & (p.tag > 0)
    return start, count
