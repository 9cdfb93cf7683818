"""The points of a region's cells, laid out for vector neighbour tests.

A chunk holds up to eight points of one cell, as planes of eight x, eight y and so on, tags last. Cell c
starts in chunk c + 1 and continues in linked chunks, so it has no fixed capacity. Chunk 0 is always
empty. Slot 8 × chunk + lane names one point.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.lanes import LANES, above, below, load
from mpi_gibbs.kernels.machine import at, count_bits, lowest_bit
from mpi_gibbs.kernels.scene import Point, Scene

USED, FLAGGED = 0, 32
"""The bits at which a chunk's two masks start, so that those of four chunks pack into one word."""

UNTOUCHED, RELEASED, OVERFLOWED, TOIL = range(4)
"""The entries of `Grid.state`: the first chunk never used, a list of chunks to reuse, a flag, and the work
of searches beyond their first step."""

CACHED_VALUES = 1 << 15
"""A grid of more values than this is worth prefetching."""

NEVER = -np.inf
"""The time to pass where points do not expire. Otherwise only points whose tag is later count."""


class Grid(NamedTuple):
    planes: np.ndarray
    masks: np.ndarray
    links: np.ndarray
    stride: int
    """The values in one chunk."""
    hits: np.ndarray
    """A list of slots."""
    quads: np.ndarray
    """What the last search found."""
    state: np.ndarray


@inline
def clear(grid: Grid, cells: int) -> bool:
    """Empty the grid for a region of so many cells, or return False if it is too small."""
    if cells + 1 > len(grid.masks):
        return False
    for chunk in range(cells + 1):
        grid.masks[at(chunk)] = grid.links[at(chunk)] = 0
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
def store(scene: Scene, grid: Grid, chunk: int, lane: int, p: Point) -> None:
    x = chunk * grid.stride + lane
    grid.planes[at(x)] = p.x
    if scene.dim > 1:
        grid.planes[at(x + LANES)] = p.y
    if scene.dim > 2:
        grid.planes[at(x + 2 * LANES)] = p.z
    if scene.marked:
        grid.planes[at(x + grid.stride - 2 * LANES)] = p.mark
    grid.planes[at(x + grid.stride - LANES)] = p.tag


@inline
def occupy(scene: Scene, grid: Grid, chunk: int, lane: int, p: Point, flag: int) -> None:
    grid.masks[at(chunk)] = grid.masks[at(chunk)] & ~(1 << FLAGGED << lane) | (1 | flag << FLAGGED) << lane
    store(scene, grid, chunk, lane, p)


@inline
def is_flagged(grid: Grid, slot: int) -> int:
    return grid.masks[at(slot >> 3)] >> (FLAGGED + (slot & 7)) & 1


@inline
def set_flag(grid: Grid, slot: int) -> None:
    grid.masks[at(slot >> 3)] |= 1 << (FLAGGED + (slot & 7))


@inline
def remove(grid: Grid, slot: int) -> None:
    """Free a slot. Its point can still be read until the next insertion."""
    grid.masks[at(slot >> 3)] &= ~((1 << USED | 1 << FLAGGED) << (slot & 7))


@inline
def alive_in(grid: Grid, chunk: int, now: float) -> int:
    used = grid.masks[at(chunk)] & 255
    if now == NEVER:
        return used
    return used & above(load(grid.planes, (chunk * grid.stride,), grid.stride - LANES), now)


@inner
def _chunk_with_room(grid: Grid, chunk: int, now: float) -> int:
    """The cell's first chunk with a free lane, linking a new one if need be and releasing a dead one."""
    links, state = grid.links, grid.state
    while alive_in(grid, chunk, now) == 255:
        if links[chunk] == 0:
            fresh = state[RELEASED]
            if fresh:
                state[RELEASED] = links[fresh]
            elif state[UNTOUCHED] < len(links):
                fresh = state[UNTOUCHED]
                state[UNTOUCHED] += 1
            else:
                state[OVERFLOWED] = 1
                remove(grid, chunk * LANES)
                return chunk
            grid.masks[fresh], links[fresh], links[chunk] = 0, 0, fresh
        chunk = links[chunk]
    after = links[chunk]
    if after and alive_in(grid, after, now) == 0:
        links[chunk], links[after], state[RELEASED] = links[after], state[RELEASED], after
    return chunk


@inline
def insert(scene: Scene, grid: Grid, cell: int, p: Point, flag: int, now: float) -> int:
    """Add a point and return its slot. Out of room, it sets OVERFLOWED and the grid's content is void."""
    chunk = cell + 1
    alive = alive_in(grid, chunk, now)
    if (alive == 255) | (grid.links[at(chunk)] != 0):
        chunk = _chunk_with_room(grid, chunk, now)
        alive = alive_in(grid, chunk, now)
    lane = lowest_bit(~alive)
    occupy(scene, grid, chunk, lane, p, flag)
    return chunk * LANES + lane


@inline
def note_hit(grid: Grid, found: int, slot: int) -> int:
    if found == len(grid.hits):
        grid.state[OVERFLOWED] = 1
        return found
    grid.hits[at(found)] = slot
    return found + 1


@inline
def toil(grid: Grid) -> int:
    """The work of long searches since the last call."""
    work = grid.state[TOIL] >> 2
    grid.state[TOIL] &= 3
    return work


@inline
def count_cell(grid: Grid, cell: int, now: float) -> tuple[int, int]:
    """The number of a cell's points, and of its flagged ones."""
    found, flagged, chunk = 0, 0, cell + 1
    while chunk:
        alive = alive_in(grid, chunk, now)
        found, flagged = (
            found + count_bits(alive),
            flagged + count_bits(alive & grid.masks[at(chunk)] >> FLAGGED),
        )
        chunk = grid.links[at(chunk)]
    return found, flagged


@inline
def _lower_tags(grid: Grid, chunk: int, slot: int, tag: float, now: float) -> int:
    tags = load(grid.planes, (chunk * grid.stride,), grid.stride - LANES)
    earlier = (1 << min(max(slot - chunk * LANES, 0), LANES)) - 1
    return count_bits((below(tags, tag) | ~above(tags, tag) & earlier) & alive_in(grid, chunk, now))


@inline
def list_cell(grid: Grid, cell: int, now: float) -> int:
    """Put a cell's slots in `grid.hits` in order of tag, which is the order of all output. Counts them."""
    found, chunk = 0, cell + 1
    while chunk:
        alive = alive_in(grid, chunk, now)
        while alive:
            lane, alive = lowest_bit(alive), alive & alive - 1
            slot, tag = chunk * LANES + lane, grid.planes[at((chunk + 1) * grid.stride - LANES + lane)]
            rank, other = 0, cell + 1
            while other:
                rank, other = rank + _lower_tags(grid, other, slot, tag, now), grid.links[at(other)]
            note_hit(grid, min(rank, len(grid.hits)), slot)
            found += 1
        chunk = grid.links[at(chunk)]
    return 0 if found > len(grid.hits) else found
