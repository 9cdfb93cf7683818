"""The points of a region's cells, laid out for vector neighbour tests.

A chunk holds up to eight points of one cell, as planes of eight x, eight y and so on, tags last. Cell c
starts in chunk c + 1 and continues in linked chunks, so it has no fixed capacity. Chunk 0 is always
empty. Slot 8 × chunk + lane names one point.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.lanes import (
    LANES,
    SET_LANES,
    above,
    add,
    below,
    load,
    squared_separation,
    write_set_lanes,
)
from mpi_gibbs.kernels.machine import at, count_bits, lowest_bit
from mpi_gibbs.kernels.mesh import Place
from mpi_gibbs.kernels.scene import Point, Scene

USED, FLAGGED, LINK = 0, 8, 16
"""Where a chunk's header keeps its mask of used lanes, its mask of flagged lanes, and the next chunk."""

UNTOUCHED, RELEASED, OVERFLOWED, SEEN = range(4)
"""The entries of `Grid.state`: the first chunk never used, a list of chunks to reuse, a flag, and
how many points the searches have found."""

NEVER = -np.inf
"""The time to pass where points do not expire. Otherwise a point's tag is its time of death."""


class Grid(NamedTuple):
    planes: np.ndarray
    headers: np.ndarray
    stride: int
    """The values in one chunk."""
    hits: np.ndarray
    """The slots that the last search found."""
    state: np.ndarray


@inline
def clear(grid: Grid, cells: int) -> bool:
    """Empty the grid for a region of so many cells, or return False if it is too small."""
    if cells + 1 > len(grid.headers):
        return False
    for chunk in range(cells + 1):
        grid.headers[at(chunk)] = 0
    grid.state[UNTOUCHED], grid.state[RELEASED], grid.state[OVERFLOWED] = cells + 1, 0, 0
    return True


@inline
def point_in(scene: Scene, grid: Grid, slot: int) -> Point:
    x = (slot >> 3) * grid.stride + (slot & 7)
    tag = x + grid.stride - LANES
    return Point(
        grid.planes[at(x)],
        grid.planes[at(x + LANES)] if scene.dim > 1 else 0.0,
        grid.planes[at(x + 2 * LANES)] if scene.dim > 2 else 0.0,
        grid.planes[at(tag - LANES)] if scene.marked else 0.0,
        grid.planes[at(tag)],
    )


@inline
def is_flagged(grid: Grid, slot: int) -> int:
    return grid.headers[at(slot >> 3)] >> (FLAGGED + (slot & 7)) & 1


@inline
def set_flag(grid: Grid, slot: int, flag: int) -> None:
    """Flag a point if `flag` is 1; if it is 0, leave it as it is."""
    grid.headers[at(slot >> 3)] |= flag << (FLAGGED + (slot & 7))


@inline
def unflag(grid: Grid, slot: int) -> None:
    grid.headers[at(slot >> 3)] &= ~(1 << (FLAGGED + (slot & 7)))


@inline
def remove(grid: Grid, slot: int) -> None:
    """Free a slot. Its point can still be read until the next insertion."""
    grid.headers[at(slot >> 3)] &= ~(((1 << USED) | (1 << FLAGGED)) << (slot & 7))


@inline
def _alive(grid: Grid, chunk: int, now: float) -> int:
    used = grid.headers[at(chunk)] & 255
    return used if now == NEVER else used & above(load(grid.planes, (chunk + 1) * grid.stride - LANES), now)


@inner
def _chunk_with_room(grid: Grid, chunk: int, now: float) -> int:
    """The cell's first chunk with a free lane, linking a new one if need be and releasing a dead one."""
    headers, state = grid.headers, grid.state
    while _alive(grid, chunk, now) == 255:
        if headers[chunk] >> LINK == 0:
            fresh = state[RELEASED]
            if fresh:
                state[RELEASED] = headers[fresh] >> LINK
            elif state[UNTOUCHED] < len(headers):
                fresh = state[UNTOUCHED]
                state[UNTOUCHED] += 1
            else:
                state[OVERFLOWED] = 1
                remove(grid, chunk * LANES)
                return chunk
            headers[fresh] = 0
            headers[chunk] |= fresh << LINK
        chunk = headers[chunk] >> LINK
    after = headers[chunk] >> LINK
    if after and _alive(grid, after, now) == 0:
        headers[chunk] = (headers[chunk] & 0xFFFF) | (headers[after] >> LINK << LINK)
        headers[after], state[RELEASED] = state[RELEASED] << LINK, after
    return chunk


@inline
def insert(scene: Scene, grid: Grid, cell: int, p: Point, flag: int, now: float) -> int:
    """Add a point and return its slot. Out of room, it sets OVERFLOWED and the grid's content is void."""
    chunk = cell + 1
    alive = _alive(grid, chunk, now)
    if (alive == 255) | (grid.headers[at(chunk)] >> LINK != 0):
        chunk = _chunk_with_room(grid, chunk, now)
        alive = _alive(grid, chunk, now)
    lane = lowest_bit(~alive)
    grid.headers[at(chunk)] = (
        grid.headers[at(chunk)] & ~(1 << FLAGGED << lane) | (1 | flag << FLAGGED) << lane
    )
    x = chunk * grid.stride + lane
    grid.planes[at(x)] = p.x
    if scene.dim > 1:
        grid.planes[at(x + LANES)] = p.y
    if scene.dim > 2:
        grid.planes[at(x + 2 * LANES)] = p.z
    if scene.marked:
        grid.planes[at(x + grid.stride - 2 * LANES)] = p.mark
    grid.planes[at(x + grid.stride - LANES)] = p.tag
    return chunk * LANES + lane


@inline
def _record(grid: Grid, found: int, chunk: int, mask: int) -> int:
    write_set_lanes(grid.hits, found, SET_LANES, mask, chunk * LANES)
    return min(found + count_bits(mask), len(grid.hits) - LANES)


@inline
def _checked(grid: Grid, found: int) -> int:
    if found == len(grid.hits) - LANES:
        grid.state[OVERFLOWED] = 1
    return found


@inline
def _search_cell(
    scene: Scene, grid: Grid, chunk: int, p: Point, among: int, now: float, totals: tuple[int, int]
) -> tuple[int, int]:
    found, flagged = totals
    while True:
        header, base = grid.headers[at(chunk)], chunk * grid.stride
        squared = squared_separation(load(grid.planes, base), p.x, scene.period[0])
        if scene.dim > 1:
            squared = add(squared, squared_separation(load(grid.planes, base + LANES), p.y, scene.period[1]))
        if scene.dim > 2:
            squared = add(
                squared, squared_separation(load(grid.planes, base + 2 * LANES), p.z, scene.period[2])
            )
        mask = (
            below(squared, scene.rules.range * scene.rules.range) & header >> among & _alive(grid, chunk, now)
        )
        found, flagged = _record(grid, found, chunk, mask), flagged + count_bits(mask & header >> FLAGGED)
        chunk = header >> LINK
        if chunk == 0:
            return found, flagged


@inline
def search(scene: Scene, grid: Grid, place: Place, p: Point, among: int, now: float) -> tuple[int, int]:
    """Put the USED or FLAGGED points within range of p in `grid.hits`. Counts them, and the flagged."""
    totals = 0, 0
    chunk, (x, y, z) = place.cell + 1, place.steps
    while True:
        totals = _search_cell(scene, grid, chunk, p, among, now, totals)
        if x != 0:
            totals = _search_cell(scene, grid, chunk + x, p, among, now, totals)
        if y != 0:
            totals = _search_cell(scene, grid, chunk + y, p, among, now, totals)
            if x != 0:
                totals = _search_cell(scene, grid, chunk + x + y, p, among, now, totals)
        if z == 0:
            grid.state[SEEN] += totals[0]
            return _checked(grid, totals[0]), totals[1]
        chunk, z = chunk + z, 0


@inline
def toil(grid: Grid) -> int:
    """The work of looking at the points found since the last call."""
    work = grid.state[SEEN] >> 3
    grid.state[SEEN] &= 7
    return work


@inline
def list_cell(grid: Grid, cell: int, now: float) -> tuple[int, int]:
    """Put a cell's points in `grid.hits`, in no set order. Counts them, and the flagged."""
    found, flagged, chunk = 0, 0, cell + 1
    while chunk:
        header, mask = grid.headers[at(chunk)], _alive(grid, chunk, now)
        found, flagged = _record(grid, found, chunk, mask), flagged + count_bits(mask & header >> FLAGGED)
        chunk = header >> LINK
    return _checked(grid, found), flagged


@inline
def rank_in_cell(grid: Grid, cell: int, slot: int, now: float) -> int:
    """How many of the cell's points come before this one in order of tag, the order of all output."""
    tags = grid.stride - LANES
    tag = grid.planes[at((slot >> 3) * grid.stride + tags + (slot & 7))]
    rank, chunk = 0, cell + 1
    while chunk:
        lanes = load(grid.planes, chunk * grid.stride + tags)
        earlier = (1 << min(max(slot - chunk * LANES, 0), LANES)) - 1
        before = below(lanes, tag) | (~above(lanes, tag) & earlier)
        rank += count_bits(before & _alive(grid, chunk, now))
        chunk = grid.headers[at(chunk)] >> LINK
    return rank
