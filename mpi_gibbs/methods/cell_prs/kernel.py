"""Partial rejection sampling of cells: Algorithm 2 of Moka and Kroese.

Each cell holds an exact draw of the process on that cell alone. Two adjacent cells make a bad event when
their edge's uniform number is at least the product of the weights between their points. The resampling
set holds the cells of all bad events, and all neighbours of any occupied cell in it.

An edge is looked at only in a round in which one of its cells was drawn, so its uniform is addressed by
the two cells and the present round, and the ranks on both sides compute the same one.
"""

import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.coupling.box import settle_box
from mpi_gibbs.kernels.coupling.history import History
from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.machine import at, prefetch
from mpi_gibbs.kernels.mesh import PERIODIC, Mesh, Region, cell_bounds, cell_count, wrapped
from mpi_gibbs.kernels.planar import is_planar
from mpi_gibbs.kernels.references import by_reference, general, planar
from mpi_gibbs.kernels.streams import Key, Purpose, key_at, open_stream, to_unit
from mpi_gibbs.kernels.system import (
    Bounds,
    Index,
    Output,
    Point,
    System,
    emit,
    finish_sample,
    read_row,
    write_row,
)
from mpi_gibbs.kernels.weights import weight
from mpi_gibbs.kernels.work import DONE, HALTED, NO_ROOM, OUTPUT_FULL, WORKSPACE_FULL, spend

QUEUED, FILLED, UNTOUCHED, RELEASED, GENERATED = range(5)
"""The entries of `SlabCells.tally`: places in the two lists, the state of the pool, and the work done."""

_AHEAD = 16


@by_reference()
class SlabCells(NamedTuple):
    """One rank's slab of cells, with a halo layer towards each neighbour. Cells are in row-major order."""

    mesh: Mesh
    region: Region
    own: tuple[int, int]
    """The cells [start, stop) that it owns."""
    heads: np.ndarray
    """Each cell's first point in the pool, or 0 if it is empty."""
    in_set: np.ndarray
    queue: np.ndarray
    """The resampling set, in the order of the search."""
    waiting: np.ndarray
    """Its occupied cells, in the same order, from where the search last ran dry."""
    filled: np.ndarray
    """The occupied cells among those just drawn."""
    pool: np.ndarray
    """Rows of coordinates, and of a mark if there are any."""
    links: np.ndarray
    """The next point of the same cell, or of the list of free rows."""
    adjacent: np.ndarray
    words: np.ndarray
    suspects: np.ndarray
    uniforms: np.ndarray
    drawn: np.ndarray
    tally: np.ndarray


@inline
def _position(region: Region, cell: int) -> Index:
    line = int(np.int64(at(cell) // at(region.count[2]))) if region.count[2] > 1 else cell
    layer = int(np.int64(at(line) // at(region.count[1])))
    return layer, line - layer * region.count[1], cell - line * region.count[2]


@inline
def _name(slab_cells: SlabCells, cell: int) -> int:
    """A cell's row-major number in the whole window."""
    layer = slab_cells.region.count[1] * slab_cells.region.count[2]
    total, name = slab_cells.mesh.window.count[0] * layer, cell + slab_cells.region.first[0] * layer
    return name + total if name < 0 else name - total if name >= total else name


@inline
def _steps(slab_cells: SlabCells, axis: int, i: int) -> tuple[int, int]:
    """The steps to the two adjacent cells on an axis; 0 where there is none, or it is counted already."""
    count = slab_cells.region.count[axis]
    wraps = slab_cells.mesh.boundary == PERIODIC and count > 2 and (axis > 0 or slab_cells.own[0] == 0)
    return (-1 if i > 0 else count - 1 if wraps else 0), (1 if i < count - 1 else 1 - count if wraps else 0)


@inline
def _list_adjacent(slab_cells: SlabCells, cell: int) -> int:
    """Put the cell and those adjacent to it in `slab_cells.adjacent`, each once, and count them."""
    position, adjacent = _position(slab_cells.region, cell), slab_cells.adjacent
    _, rows, columns = slab_cells.region.count
    adjacent[0], count = cell, 1
    if (
        slab_cells.mesh.dim == 2
        and 0 < position[0] < slab_cells.region.count[0] - 1
        and 0 < position[1] < rows - 1
    ):
        adjacent[1], adjacent[2], adjacent[3] = cell - rows - 1, cell - rows, cell - rows + 1
        adjacent[4], adjacent[5] = cell - 1, cell + 1
        adjacent[6], adjacent[7], adjacent[8] = cell + rows - 1, cell + rows, cell + rows + 1
        return 9
    for axis in range(slab_cells.mesh.dim):
        stride, known = (rows * columns, columns, 1)[axis], count
        for step in _steps(slab_cells, axis, position[axis]):
            for i in range(known if step else 0):
                adjacent[at(count)] = adjacent[at(i)] + step * stride
                count += 1
    return count


@inline
def _pooled(slab_cells: SlabCells, row: int) -> Point:
    pool, dim, i = slab_cells.pool, slab_cells.mesh.dim, at(row)
    y, z = pool[i, 1] if dim > 1 else 0.0, pool[i, 2] if dim > 2 else 0.0
    return Point(pool[i, 0], y, z, pool[i, dim] if pool.shape[1] > dim else 0.0, 0.0)


@inline
def _release(slab_cells: SlabCells, row: int) -> None:
    """Free the rows of a cell's list."""
    while row:
        after = slab_cells.links[at(row)]
        slab_cells.links[at(row)], slab_cells.tally[RELEASED] = slab_cells.tally[RELEASED], row
        row = after


@inline
def _occupy(slab_cells: SlabCells, cell: int, p: Point) -> bool:
    """Put a point at the head of a cell's list, or return False if the pool is full."""
    tally, row = slab_cells.tally, slab_cells.tally[RELEASED]
    if row:
        tally[RELEASED] = slab_cells.links[at(row)]
    elif tally[UNTOUCHED] < len(slab_cells.pool):
        row = tally[UNTOUCHED]
        tally[UNTOUCHED] += 1
    else:
        return False
    if slab_cells.heads[at(cell)] == 0:
        slab_cells.filled[at(tally[FILLED])] = cell
        tally[FILLED] += 1
    pool, dim = slab_cells.pool, slab_cells.mesh.dim
    # Whatever this table has no column for is overwritten by a later store.
    pool[at(row), pool.shape[1] - 1] = p.mark
    pool[at(row), dim - 1], pool[at(row), min(dim - 1, 1)], pool[at(row), 0] = p.z, p.y, p.x
    slab_cells.links[at(row)], slab_cells.heads[at(cell)] = slab_cells.heads[at(cell)], row
    return True


@inline
def _box_of(system: System, slab_cells: SlabCells, cell: int) -> Bounds:
    i, j, k = _position(slab_cells.region, cell)
    low, high = cell_bounds(slab_cells.mesh, wrapped(slab_cells.mesh, (i + slab_cells.region.first[0], j, k)))
    x, y, z = system.bounds.high
    return Bounds(
        low, (max(min(high[0], x), low[0]), max(min(high[1], y), low[1]), max(min(high[2], z), low[2]))
    )


@inline
def _screen(slab_cells: SlabCells, key: Key, round_: int, first: int, size: int, chance: float) -> int:
    """Empty a block of the cells to be drawn, and list those that may have a point at time 0.

    The uniform that gives a cell's first gap shows that most have none. Four cells share one address.
    """
    listed, vacated, group, words = 0, 0, -1, slab_cells.words
    for i in range(first, first + size):
        cell = i
        if round_ > 1:
            cell, ahead = (
                slab_cells.queue[at(i)],
                slab_cells.queue[at(min(i + _AHEAD, slab_cells.tally[QUEUED] - 1))],
            )
            prefetch(slab_cells.in_set, ahead)
            prefetch(slab_cells.heads, ahead)
            slab_cells.in_set[at(cell)] = 0
            slab_cells.waiting[at(vacated)] = head = slab_cells.heads[at(cell)]
            slab_cells.heads[at(cell)], vacated = 0, vacated + (head != 0)
        name = _name(slab_cells, cell)
        if round_ > 1 or name >> 2 != group:
            group = name >> 2
            words[0], words[1], words[2], words[3] = open_stream(key, Purpose.CELL_EMPTY, group, round_, 0)
        u = to_unit(words[at(name & 3)])
        slab_cells.suspects[at(listed)], slab_cells.uniforms[at(listed)] = cell, u
        listed += (u < chance) & (slab_cells.own[0] <= cell) & (cell < slab_cells.own[1])
    for i in range(vacated):
        _release(slab_cells, slab_cells.waiting[at(i)])
    return listed


@inline
def _redraw(
    system: System, slab_cells: SlabCells, history: History, key: Key, round_: int, counter: np.ndarray
) -> int:
    """Draw every cell in round 1, and the resampling set later. Halo cells are only emptied."""
    tally, side = slab_cells.tally, slab_cells.mesh.side
    if round_ == 1:
        for cell in range(cell_count(slab_cells.region)):
            slab_cells.heads[at(cell)] = slab_cells.in_set[at(cell)] = 0
        tally[UNTOUCHED], tally[RELEASED], tally[GENERATED] = 1, 0, 0
    tally[FILLED], total = 0, cell_count(slab_cells.region) if round_ == 1 else tally[QUEUED]
    chance = -math.expm1(-system.activity * side[0] * side[1] * side[2] * (1 + 2.0**-10))
    for first in range(0, total, len(slab_cells.suspects)):
        size = min(len(slab_cells.suspects), total - first)
        listed = _screen(slab_cells, key, round_, first, size, chance)
        for i in range(listed):
            cell = slab_cells.suspects[at(i)]
            box, stream = (
                _box_of(system, slab_cells, cell),
                open_stream(key, Purpose.CELL_HISTORY, _name(slab_cells, cell), round_, 0),
            )
            count, generated = settle_box(
                system,
                box,
                (stream, -math.log1p(-slab_cells.uniforms[at(i)])),
                history,
                slab_cells.drawn,
                0,
                counter,
            )
            if count < 0:
                return WORKSPACE_FULL if count == NO_ROOM else HALTED
            tally[GENERATED] += generated
            for row in range(count):
                if not _occupy(slab_cells, cell, read_row(slab_cells.drawn, row)):
                    return WORKSPACE_FULL
        if not spend(counter, (size >> 2) + listed):
            return HALTED
    tally[QUEUED] = 0
    return DONE


@inline
def _join(slab_cells: SlabCells, cell: int, queued: int, waiting: int) -> tuple[int, int]:
    new, slab_cells.in_set[at(cell)] = 1 - slab_cells.in_set[at(cell)], 1
    slab_cells.queue[at(queued)] = slab_cells.waiting[at(waiting)] = cell
    return queued + new, waiting + (new & (slab_cells.heads[at(cell)] != 0))


@inline
def _search(slab_cells: SlabCells, queued: int, waiting: int) -> int:
    """Run the breadth-first search to exhaustion within this slab."""
    searched = 0
    while searched < waiting:
        for i in range(1, _list_adjacent(slab_cells, slab_cells.waiting[at(searched)])):
            queued, waiting = _join(slab_cells, slab_cells.adjacent[at(i)], queued, waiting)
        searched += 1
    return queued


@inline
def _is_bad(system: System, slab_cells: SlabCells, key: Key, round_: int, a: int, b: int) -> bool:
    if _name(slab_cells, a) > _name(slab_cells, b):
        a, b = b, a  # one order for the product, so that both ranks round alike
    product, row = 1.0, slab_cells.heads[at(a)]
    while row:
        other = slab_cells.heads[at(b)]
        while other:
            product *= weight(system, _pooled(slab_cells, row), _pooled(slab_cells, other))
            other = slab_cells.links[at(other)]
        row = slab_cells.links[at(row)]
    if product == 1 or product == 0:
        return product == 0
    return (
        to_unit(open_stream(key, Purpose.CELL_EDGE, _name(slab_cells, a), _name(slab_cells, b), round_)[0])
        >= product
    )


@inline
def _find_bad(system: System, slab_cells: SlabCells, key: Key, round_: int, counter: np.ndarray) -> int:
    """Look at the edges of the cells just drawn, and search outwards from each bad event."""
    queued, waiting, adjacent = 0, 0, slab_cells.adjacent
    for i in range(slab_cells.tally[FILLED]):
        cell, occupied = slab_cells.filled[at(i)], 0
        ahead = slab_cells.filled[at(min(i + _AHEAD, slab_cells.tally[FILLED] - 1))]
        for near in (ahead - slab_cells.region.count[1], ahead, ahead + slab_cells.region.count[1]):
            prefetch(slab_cells.heads, near)
        for j in range(1, _list_adjacent(slab_cells, cell)):
            other = adjacent[at(occupied)] = adjacent[at(j)]
            occupied += (slab_cells.heads[at(other)] != 0) & ((round_ > 1) | (other > cell))
        for j in range(occupied):
            if _is_bad(system, slab_cells, key, round_, cell, adjacent[at(j)]):
                queued, waiting = _join(slab_cells, cell, queued, waiting)
                queued, waiting = _join(slab_cells, adjacent[at(j)], queued, waiting)
        queued, waiting = _search(slab_cells, queued, waiting), 0
        if not spend(counter, 1):
            return HALTED
    slab_cells.tally[QUEUED] = queued
    return DONE


@entry
def redraw(
    system: System, slab_cells: SlabCells, history: History, key: Key, round_: int, counter: np.ndarray
) -> int:
    if is_planar(system):
        return _redraw(planar(system), planar(slab_cells), history, key, round_, counter)
    return _redraw(general(system), general(slab_cells), history, key, round_, counter)


@entry
def find_bad(system: System, slab_cells: SlabCells, key: Key, round_: int, counter: np.ndarray) -> int:
    if is_planar(system):
        return _find_bad(planar(system), planar(slab_cells), key, round_, counter)
    return _find_bad(general(system), general(slab_cells), key, round_, counter)


@entry
def finish(system: System, slab_cells: SlabCells, rounds: int, out: Output) -> int:
    """Write this slab's points, cell by cell."""
    end, occupied = out.cursor[1], 0
    for cell in range(slab_cells.own[0], slab_cells.own[1]):
        slab_cells.filled[at(occupied)] = cell
        occupied += slab_cells.heads[at(cell)] != 0
    for i in range(occupied):
        row = slab_cells.heads[at(slab_cells.filled[at(i)])]
        while row:
            if end == len(out.points):
                return OUTPUT_FULL
            end, row = emit(system, out, end, _pooled(slab_cells, row)), slab_cells.links[at(row)]
    finish_sample(out, end, slab_cells.tally[GENERATED], rounds)
    return DONE


@entry
def draw_whole(
    system: System,
    slab_cells: SlabCells,
    history: History,
    keys: np.ndarray,
    out: Output,
    counter: np.ndarray,
) -> int:
    for sample in range(out.cursor[0], len(keys)):
        key, status, rounds = key_at(keys, sample), DONE, np.int64(0)
        while status == DONE and (rounds == 0 or slab_cells.tally[QUEUED] > 0):
            rounds += 1
            status = redraw(system, slab_cells, history, key, rounds, counter)
            if status == DONE:
                status = find_bad(system, slab_cells, key, rounds, counter)
        if status == DONE:
            status = finish(system, slab_cells, rounds, out)
        if status != DONE:
            return status
    return DONE


@inner
def _copy_cell(slab_cells: SlabCells, cell: int, place: int, rows: np.ndarray, count: int) -> int:
    row = slab_cells.heads[cell]
    while row:
        if count < len(rows):
            write_row(rows, count, _pooled(slab_cells, row))
            rows[count, 5] = place
        count, row = count + 1, slab_cells.links[row]
    return count


@entry
def edge_points(slab_cells: SlabCells, first: int, rows: np.ndarray) -> int:
    """Copy the points just drawn in the layer that starts at cell `first`, each with its cell's place."""
    count, layer = 0, slab_cells.region.count[1] * slab_cells.region.count[2]
    for i in range(slab_cells.tally[FILLED]):
        if first <= slab_cells.filled[at(i)] < first + layer:
            count = _copy_cell(slab_cells, slab_cells.filled[i], slab_cells.filled[i] - first, rows, count)
    return count


@entry
def fill_halo(slab_cells: SlabCells, first: int, rows: np.ndarray, counter: np.ndarray) -> int:
    """Take in what `edge_points` gave a neighbour. Going backwards keeps each cell's order."""
    for row in range(len(rows) - 1, -1, -1):
        if not _occupy(slab_cells, first + int(rows[row, 5]), read_row(rows, row)):
            return WORKSPACE_FULL
    return DONE


@entry
def extend_set(slab_cells: SlabCells, cells: np.ndarray, counter: np.ndarray) -> int:
    """Add cells that a neighbour's search reached, and search on from them."""
    queued, waiting = slab_cells.tally[QUEUED], 0
    for cell in cells:
        queued, waiting = _join(slab_cells, cell, queued, waiting)
    slab_cells.tally[QUEUED] = _search(slab_cells, queued, waiting)
    return DONE
