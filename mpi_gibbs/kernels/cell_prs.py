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

from mpi_gibbs.kernels.box import settle_box
from mpi_gibbs.kernels.history import NO_ROOM, Past
from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.machine import at, prefetch
from mpi_gibbs.kernels.mesh import PERIODIC, Mesh, Region, cell_bounds, cell_count, wrapped
from mpi_gibbs.kernels.meter import DONE, HALTED, OUTPUT_FULL, WORKSPACE_FULL, spend
from mpi_gibbs.kernels.planar import is_planar, planar_mesh, planar_scene
from mpi_gibbs.kernels.scene import (
    Bounds,
    Index,
    Output,
    Point,
    Scene,
    emit,
    finish_sample,
    read_row,
    write_row,
)
from mpi_gibbs.kernels.streams import Key, Purpose, key_at, open_stream, to_unit
from mpi_gibbs.kernels.weights import weight

QUEUED, FILLED, UNTOUCHED, RELEASED, GENERATED = range(5)
"""The entries of `Board.tally`: places in the two lists, the state of the pool, and the work done."""

_AHEAD = 16


class Board(NamedTuple):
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
def _name(board: Board, cell: int) -> int:
    """A cell's row-major number in the whole window."""
    layer = board.region.count[1] * board.region.count[2]
    total, name = board.mesh.window.count[0] * layer, cell + board.region.first[0] * layer
    return name + total if name < 0 else name - total if name >= total else name


@inline
def _steps(board: Board, axis: int, i: int) -> tuple[int, int]:
    """The steps to the two adjacent cells on an axis; 0 where there is none, or it is counted already."""
    count = board.region.count[axis]
    wraps = board.mesh.boundary == PERIODIC and count > 2 and (axis > 0 or board.own[0] == 0)
    return (-1 if i > 0 else count - 1 if wraps else 0), (1 if i < count - 1 else 1 - count if wraps else 0)


@inline
def _list_adjacent(board: Board, cell: int) -> int:
    """Put the cell and those adjacent to it in `board.adjacent`, each once, and count them."""
    position, adjacent = _position(board.region, cell), board.adjacent
    _, rows, columns = board.region.count
    adjacent[0], count = cell, 1
    if board.mesh.dim == 2 and 0 < position[0] < board.region.count[0] - 1 and 0 < position[1] < rows - 1:
        adjacent[1], adjacent[2], adjacent[3] = cell - rows - 1, cell - rows, cell - rows + 1
        adjacent[4], adjacent[5] = cell - 1, cell + 1
        adjacent[6], adjacent[7], adjacent[8] = cell + rows - 1, cell + rows, cell + rows + 1
        return 9
    for axis in range(board.mesh.dim):
        stride, known = (rows * columns, columns, 1)[axis], count
        for step in _steps(board, axis, position[axis]):
            for i in range(known if step else 0):
                adjacent[at(count)] = adjacent[at(i)] + step * stride
                count += 1
    return count


@inline
def _pooled(board: Board, row: int) -> Point:
    pool, dim, i = board.pool, board.mesh.dim, at(row)
    y, z = pool[i, 1] if dim > 1 else 0.0, pool[i, 2] if dim > 2 else 0.0
    return Point(pool[i, 0], y, z, pool[i, dim] if pool.shape[1] > dim else 0.0, 0.0)


@inline
def _release(board: Board, row: int) -> None:
    """Free the rows of a cell's list."""
    while row:
        after = board.links[at(row)]
        board.links[at(row)], board.tally[RELEASED] = board.tally[RELEASED], row
        row = after


@inline
def _occupy(board: Board, cell: int, p: Point) -> bool:
    """Put a point at the head of a cell's list, or return False if the pool is full."""
    tally, row = board.tally, board.tally[RELEASED]
    if row:
        tally[RELEASED] = board.links[at(row)]
    elif tally[UNTOUCHED] < len(board.pool):
        row = tally[UNTOUCHED]
        tally[UNTOUCHED] += 1
    else:
        return False
    if board.heads[at(cell)] == 0:
        board.filled[at(tally[FILLED])] = cell
        tally[FILLED] += 1
    pool, dim = board.pool, board.mesh.dim
    # Whatever this table has no column for is overwritten by a later store.
    pool[at(row), pool.shape[1] - 1] = p.mark
    pool[at(row), dim - 1], pool[at(row), min(dim - 1, 1)], pool[at(row), 0] = p.z, p.y, p.x
    board.links[at(row)], board.heads[at(cell)] = board.heads[at(cell)], row
    return True


@inline
def _box_of(scene: Scene, board: Board, cell: int) -> Bounds:
    i, j, k = _position(board.region, cell)
    low, high = cell_bounds(board.mesh, wrapped(board.mesh, (i + board.region.first[0], j, k)))
    x, y, z = scene.bounds.high
    return Bounds(
        low, (max(min(high[0], x), low[0]), max(min(high[1], y), low[1]), max(min(high[2], z), low[2]))
    )


@inline
def _screen(board: Board, key: Key, round_: int, first: int, size: int, chance: float) -> int:
    """Empty a block of the cells to be drawn, and list those that may have a point at time 0.

    The uniform that gives a cell's first gap shows that most have none. Four cells share one address.
    """
    listed, vacated, group, words = 0, 0, -1, board.words
    for i in range(first, first + size):
        cell = i
        if round_ > 1:
            cell, ahead = board.queue[at(i)], board.queue[at(min(i + _AHEAD, board.tally[QUEUED] - 1))]
            prefetch(board.in_set, ahead)
            prefetch(board.heads, ahead)
            board.in_set[at(cell)] = 0
            board.waiting[at(vacated)] = head = board.heads[at(cell)]
            board.heads[at(cell)], vacated = 0, vacated + (head != 0)
        name = _name(board, cell)
        if round_ > 1 or name >> 2 != group:
            group = name >> 2
            words[0], words[1], words[2], words[3] = open_stream(key, Purpose.CELL_EMPTY, group, round_, 0)
        u = to_unit(words[at(name & 3)])
        board.suspects[at(listed)], board.uniforms[at(listed)] = cell, u
        listed += (u < chance) & (board.own[0] <= cell) & (cell < board.own[1])
    for i in range(vacated):
        _release(board, board.waiting[at(i)])
    return listed


@inline
def _redraw(scene: Scene, board: Board, past: Past, key: Key, round_: int, meter: np.ndarray) -> int:
    """Draw every cell in round 1, and the resampling set later. Halo cells are only emptied."""
    tally, side = board.tally, board.mesh.side
    if round_ == 1:
        for cell in range(cell_count(board.region)):
            board.heads[at(cell)] = board.in_set[at(cell)] = 0
        tally[UNTOUCHED], tally[RELEASED], tally[GENERATED] = 1, 0, 0
    tally[FILLED], total = 0, cell_count(board.region) if round_ == 1 else tally[QUEUED]
    chance = -math.expm1(-scene.activity * side[0] * side[1] * side[2] * (1 + 2.0**-10))
    for first in range(0, total, len(board.suspects)):
        size = min(len(board.suspects), total - first)
        listed = _screen(board, key, round_, first, size, chance)
        for i in range(listed):
            cell = board.suspects[at(i)]
            box, stream = (
                _box_of(scene, board, cell),
                open_stream(key, Purpose.CELL_HISTORY, _name(board, cell), round_, 0),
            )
            count, generated = settle_box(
                scene, box, (stream, -math.log1p(-board.uniforms[at(i)])), past, board.drawn, 0, meter
            )
            if count < 0:
                return WORKSPACE_FULL if count == NO_ROOM else HALTED
            tally[GENERATED] += generated
            for row in range(count):
                if not _occupy(board, cell, read_row(board.drawn, row)):
                    return WORKSPACE_FULL
        if not spend(meter, (size >> 2) + listed):
            return HALTED
    tally[QUEUED] = 0
    return DONE


@inline
def _join(board: Board, cell: int, queued: int, waiting: int) -> tuple[int, int]:
    new, board.in_set[at(cell)] = 1 - board.in_set[at(cell)], 1
    board.queue[at(queued)] = board.waiting[at(waiting)] = cell
    return queued + new, waiting + (new & (board.heads[at(cell)] != 0))


@inline
def _search(board: Board, queued: int, waiting: int) -> int:
    """Run the breadth-first search to exhaustion within this slab."""
    searched = 0
    while searched < waiting:
        for i in range(1, _list_adjacent(board, board.waiting[at(searched)])):
            queued, waiting = _join(board, board.adjacent[at(i)], queued, waiting)
        searched += 1
    return queued


@inline
def _is_bad(scene: Scene, board: Board, key: Key, round_: int, a: int, b: int) -> bool:
    if _name(board, a) > _name(board, b):
        a, b = b, a  # one order for the product, so that both ranks round alike
    product, row = 1.0, board.heads[at(a)]
    while row:
        other = board.heads[at(b)]
        while other:
            product *= weight(scene, _pooled(board, row), _pooled(board, other))
            other = board.links[at(other)]
        row = board.links[at(row)]
    if product == 1 or product == 0:
        return product == 0
    return (
        to_unit(open_stream(key, Purpose.CELL_EDGE, _name(board, a), _name(board, b), round_)[0]) >= product
    )


@inline
def _find_bad(scene: Scene, board: Board, key: Key, round_: int, meter: np.ndarray) -> int:
    """Look at the edges of the cells just drawn, and search outwards from each bad event."""
    queued, waiting, adjacent = 0, 0, board.adjacent
    for i in range(board.tally[FILLED]):
        cell, occupied = board.filled[at(i)], 0
        ahead = board.filled[at(min(i + _AHEAD, board.tally[FILLED] - 1))]
        for near in (ahead - board.region.count[1], ahead, ahead + board.region.count[1]):
            prefetch(board.heads, near)
        for j in range(1, _list_adjacent(board, cell)):
            other = adjacent[at(occupied)] = adjacent[at(j)]
            occupied += (board.heads[at(other)] != 0) & ((round_ > 1) | (other > cell))
        for j in range(occupied):
            if _is_bad(scene, board, key, round_, cell, adjacent[at(j)]):
                queued, waiting = _join(board, cell, queued, waiting)
                queued, waiting = _join(board, adjacent[at(j)], queued, waiting)
        queued, waiting = _search(board, queued, waiting), 0
        if not spend(meter, 1):
            return HALTED
    board.tally[QUEUED] = queued
    return DONE


@inline
def _planar(b: Board) -> Board:
    region = Region(b.region.first, (b.region.count[0], b.region.count[1], 1))
    return Board(planar_mesh(b.mesh), region, *b[2:])


@entry
def redraw(scene: Scene, board: Board, past: Past, key: Key, round_: int, meter: np.ndarray) -> int:
    if is_planar(scene):
        return _redraw(planar_scene(scene), _planar(board), past, key, round_, meter)
    return _redraw(scene, board, past, key, round_, meter)


@entry
def find_bad(scene: Scene, board: Board, key: Key, round_: int, meter: np.ndarray) -> int:
    if is_planar(scene):
        return _find_bad(planar_scene(scene), _planar(board), key, round_, meter)
    return _find_bad(scene, board, key, round_, meter)


@entry
def finish(scene: Scene, board: Board, rounds: int, out: Output) -> int:
    """Write this slab's points, cell by cell."""
    end, occupied = out.cursor[1], 0
    for cell in range(board.own[0], board.own[1]):
        board.filled[at(occupied)] = cell
        occupied += board.heads[at(cell)] != 0
    for i in range(occupied):
        row = board.heads[at(board.filled[at(i)])]
        while row:
            if end == len(out.points):
                return OUTPUT_FULL
            end, row = emit(scene, out, end, _pooled(board, row)), board.links[at(row)]
    finish_sample(out, end, board.tally[GENERATED], rounds)
    return DONE


@entry
def draw_whole(
    scene: Scene, board: Board, past: Past, keys: np.ndarray, out: Output, meter: np.ndarray
) -> int:
    for sample in range(out.cursor[0], len(keys)):
        key, status, rounds = key_at(keys, sample), DONE, np.int64(0)
        while status == DONE and (rounds == 0 or board.tally[QUEUED] > 0):
            rounds += 1
            status = redraw(scene, board, past, key, rounds, meter)
            if status == DONE:
                status = find_bad(scene, board, key, rounds, meter)
        if status == DONE:
            status = finish(scene, board, rounds, out)
        if status != DONE:
            return status
    return DONE


@inner
def _copy_cell(board: Board, cell: int, place: int, rows: np.ndarray, count: int) -> int:
    row = board.heads[cell]
    while row:
        if count < len(rows):
            write_row(rows, count, _pooled(board, row))
            rows[count, 5] = place
        count, row = count + 1, board.links[row]
    return count


@entry
def edge_points(board: Board, first: int, rows: np.ndarray) -> int:
    """Copy the points just drawn in the layer that starts at cell `first`, each with its cell's place."""
    count, layer = 0, board.region.count[1] * board.region.count[2]
    for i in range(board.tally[FILLED]):
        if first <= board.filled[at(i)] < first + layer:
            count = _copy_cell(board, board.filled[i], board.filled[i] - first, rows, count)
    return count


@entry
def fill_halo(board: Board, first: int, rows: np.ndarray, meter: np.ndarray) -> int:
    """Take in what `edge_points` gave a neighbour. Going backwards keeps each cell's order."""
    for row in range(len(rows) - 1, -1, -1):
        if not _occupy(board, first + int(rows[row, 5]), read_row(rows, row)):
            return WORKSPACE_FULL
    return DONE


@entry
def extend_set(board: Board, cells: np.ndarray, meter: np.ndarray) -> int:
    """Add cells that a neighbour's search reached, and search on from them."""
    queued, waiting = board.tally[QUEUED], 0
    for cell in cells:
        queued, waiting = _join(board, cell, queued, waiting)
    board.tally[QUEUED] = _search(board, queued, waiting)
    return DONE
