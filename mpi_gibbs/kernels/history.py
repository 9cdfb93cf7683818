"""The dominating birth-and-death process, and the sweep of a bounding chain through it.

Each box has one stream, read from the present into the past, so a deeper look extends a shallower one.
Deaths form a Poisson process in time. One further unit of it, on (0, 1), stands for the points alive at
time 0. Each point was born an exponential time before its death or before 0, and its time of death is
its tag.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.chains import CLIQUE, PAPANGELOU, PLAIN, plain_birth, swap_birth
from mpi_gibbs.kernels.grid import OVERFLOWED, Grid, clear, insert, list_cell, point_in, rank_in_cell, toil
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at, prefetch
from mpi_gibbs.kernels.mesh import FREE, Mesh, Region, cell_count, locate
from mpi_gibbs.kernels.meter import DONE, HALTED, WORKSPACE_FULL, spend
from mpi_gibbs.kernels.scene import (
    Bounds,
    Point,
    Scene,
    Vector,
    admit,
    draw_point,
    inset,
    read_row,
    volume,
    write_row,
)
from mpi_gibbs.kernels.streams import Stream, exponential

DEATH, BIRTH, COLUMNS = 4, 5, 6
DIGIT_BITS = 11
IN_DOUBT, NO_ROOM = -1, -2


class Past(NamedTuple):
    """The buffers of one sweep."""

    lives: np.ndarray
    """Rows of a point and its time of birth."""
    order: np.ndarray
    spare: np.ndarray
    buckets: np.ndarray
    grid: Grid


@inline
def look_back(
    scene: Scene, box: Bounds, anchor: Vector, stream: Stream, depth: float, lives: np.ndarray, end: int
) -> int:
    """Add the box's points that die after −depth, from row `end`. Returns the new end, or NO_ROOM."""
    mean_gap, box = 1 / (scene.activity * volume(box)), inset(box, anchor)
    death = 1.0
    while True:
        stream, gap = exponential(stream)
        death -= gap * mean_gap
        if not death > -depth:
            return end
        if end == len(lives):
            return NO_ROOM
        stream, p = draw_point(scene, box, stream, False)
        stream, age = exponential(stream)
        stream, exists = admit(scene, p, stream)
        write_row(lives, end, Point(p.x, p.y, p.z, p.mark, death))
        lives[at(end), BIRTH] = min(death, 0.0) - age
        end += exists


@inline
def _born_before(lives: np.ndarray, a: int, b: int) -> bool:
    a, b = a & 0xFFFFFFFF, b & 0xFFFFFFFF
    return (lives[a, BIRTH], lives[a, DEATH]) < (lives[b, BIRTH], lives[b, DEATH])


@inline
def _scatter(
    source: np.ndarray, target: np.ndarray, count: int, buckets: np.ndarray, shift: int, digits: int
) -> None:
    total = 0
    for digit in range(digits):
        buckets[at(digit)], total = total, total + buckets[at(digit)]
    for i in range(count):
        item = source[at(i)]
        digit = at(item >> shift & digits - 1)
        target[at(buckets[digit])] = item
        buckets[digit] += 1


@inner
def sort_by_birth(past: Past, count: int, depth: float) -> None:
    """Fill `order` with the rows by time of birth, in its low 32 bits. Those born before −depth lead.

    Two radix passes sort a coarse time, and insertion orders the few that share one.
    """
    lives, order, low, high = past.lives, past.order, past.buckets[0], past.buckets[1]
    width = 2
    while width < DIGIT_BITS and 1 << 2 * width < 32 * count:
        width += 1
    digits = 1 << width
    for digit in range(digits):
        low[at(digit)] = high[at(digit)] = 0
    scale = (digits * digits - 2) / depth
    for i in range(count):
        birth = lives[at(i), BIRTH]
        tick = 0 if birth < -depth else 1 + int((birth + depth) * scale)
        order[at(i)] = tick << 32 | i
        low[at(tick & digits - 1)] += 1
        high[at(tick >> width)] += 1
    _scatter(order, past.spare, count, low, 32, digits)
    _scatter(past.spare, order, count, high, 32 + width, digits)
    for i in range(1, count):
        item, j = order[at(i)], i
        while j > 0 and order[at(j - 1)] >> 32 == item >> 32 != 0 and _born_before(lives, item, order[j - 1]):
            order[j], order[j - 1], j = order[j - 1], item, j - 1


@inner
def sweep(
    scene: Scene,
    mesh: Mesh,
    region: Region,
    past: Past,
    count: int,
    depth: float,
    chain: int,
    meter: np.ndarray,
) -> int:
    """Run a bounding chain from −depth to 0 through the first `count` lives."""
    grid, lives = past.grid, past.lives
    if not clear(grid, cell_count(region)):
        return WORKSPACE_FULL
    sort_by_birth(past, count, depth)
    unclean_until = -depth
    for i in range(count):
        ahead = (past.order[at(min(i + 12, count - 1))] & 0xFFFFFFFF) * COLUMNS
        prefetch(lives, ahead)
        prefetch(lives, ahead + BIRTH)
        row = past.order[at(i)] & 0xFFFFFFFF
        p, birth = read_row(lives, row), lives[at(row), BIRTH]
        place, now = locate(mesh, region, p), max(birth, -depth)
        if chain >= PLAIN:
            trusted = birth >= -depth and (chain != PAPANGELOU or now >= unclean_until)
            unclean_until = max(unclean_until, plain_birth(scene, grid, place, p, now, trusted))
        elif birth < -depth:
            insert(scene, grid, place.cell, p, 0, now)
        else:
            swap_birth(scene, grid, place, p, now, chain == CLIQUE)
        if i & 255 == 255 and not spend(meter, 256 + toil(grid)):
            return HALTED
    if not spend(meter, 4 + (count & 255) + toil(grid)):
        return HALTED
    return WORKSPACE_FULL if grid.state[OVERFLOWED] else DONE


@inline
def harvest(scene: Scene, grid: Grid, cell: int, rows: np.ndarray, start: int) -> int:
    """After a sweep, copy a cell's points from row `start` on. Returns their end, IN_DOUBT or NO_ROOM."""
    count, sure = list_cell(grid, cell, 0.0)
    if grid.state[OVERFLOWED]:
        return NO_ROOM
    if sure < count:
        return IN_DOUBT
    if start + count > len(rows):
        return NO_ROOM
    for i in range(count):
        slot = grid.hits[at(i)]
        write_row(rows, start + rank_in_cell(grid, cell, slot, 0.0), point_in(scene, grid, slot))
    return start + count


@inline
def _born_alone(lives: np.ndarray, count: int, depth: float) -> bool:
    """Whether the one point alive at time 0 was born into an empty box, so that no sweep is needed."""
    return count > 0 and lives[0, DEATH] > 0 and lives[0, BIRTH] > (lives[1, DEATH] if count > 1 else -depth)


@inline
def settle_box(
    scene: Scene, box: Bounds, stream: Stream, past: Past, rows: np.ndarray, start: int, meter: np.ndarray
) -> tuple[int, int]:
    """Draw the process of one small box, alone, by the clique chain at doubling depths.

    Returns the end of its rows, NO_ROOM, or IN_DOUBT if halted; and the points generated.
    """
    whole = Region((0, 0, 0), (1, 1, 1))
    mesh = Mesh(1, FREE, box.low, (1.0, 1.0, 1.0), (0.0, 0.0, 0.0), whole)
    depth, generated = 2.0 + min(0.25 * scene.activity * volume(box), 8.0), 0
    while True:
        count = look_back(scene, box, scene.bounds.low, stream, depth, past.lives, 0)
        if count == NO_ROOM:
            return NO_ROOM, generated
        generated += count
        if _born_alone(past.lives, count, depth) and start < len(rows):
            write_row(rows, start, read_row(past.lives, 0))
            return start + 1, generated
        status = sweep(scene, mesh, whole, past, count, depth, CLIQUE, meter)
        if status != DONE:
            return (IN_DOUBT if status == HALTED else NO_ROOM), generated
        end = harvest(scene, past.grid, 0, rows, start)
        if end != IN_DOUBT:
            return end, generated
        depth *= 2
