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
from mpi_gibbs.kernels.references import by_reference
from mpi_gibbs.kernels.system import Point, System

USED, FLAGGED = 0, 32
"""The bits at which a chunk's two masks start, so that those of four chunks pack into one word."""

UNTOUCHED, RELEASED, OVERFLOWED, SEARCH_WORK = range(4)
"""The entries of `CellList.state`: the first chunk never used, a list of chunks to reuse, a flag, and the
work of searches beyond their first step."""

CACHED_VALUES = 1 << 15
"""A cell list of more values than this is worth prefetching."""

NEVER = -np.inf
"""The time to pass where points do not expire. Otherwise only points whose tag is later count."""


@by_reference(stride=3 * LANES, wrap=-1)
class CellList(NamedTuple):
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
    wrap: int = -1
    """The mask that takes a cell's number modulo the size of a hashed mesh."""


@inline
def clear(cell_list: CellList, cells: int) -> bool:
    """Empty the cell list for a region of so many cells, or return False if it is too small."""
    if cells + 1 > len(cell_list.masks):
        return False
    for chunk in range(cells + 1):
        cell_list.masks[at(chunk)] = cell_list.links[at(chunk)] = 0
    cell_list.state[UNTOUCHED], cell_list.state[RELEASED], cell_list.state[OVERFLOWED] = cells + 1, 0, 0
    return True


@inline
def point_in(system: System, cell_list: CellList, slot: int) -> Point:
    x = (slot >> 3) * cell_list.stride + (slot & 7)
    tag = x + cell_list.stride - LANES
    return Point(
        cell_list.planes[at(x)],
        cell_list.planes[at(x + LANES)] if system.dim > 1 else 0.0,
        cell_list.planes[at(x + 2 * LANES)] if system.dim > 2 else 0.0,
        cell_list.planes[at(tag - LANES)] if system.marked else 0.0,
        cell_list.planes[at(tag)],
    )


@inline
def store(system: System, cell_list: CellList, chunk: int, lane: int, p: Point) -> None:
    x = chunk * cell_list.stride + lane
    cell_list.planes[at(x)] = p.x
    if system.dim > 1:
        cell_list.planes[at(x + LANES)] = p.y
    if system.dim > 2:
        cell_list.planes[at(x + 2 * LANES)] = p.z
    if system.marked:
        cell_list.planes[at(x + cell_list.stride - 2 * LANES)] = p.mark
    cell_list.planes[at(x + cell_list.stride - LANES)] = p.tag


@inline
def occupy(system: System, cell_list: CellList, chunk: int, lane: int, p: Point, flag: int) -> None:
    cell_list.masks[at(chunk)] = (
        cell_list.masks[at(chunk)] & ~(1 << FLAGGED << lane) | (1 | flag << FLAGGED) << lane
    )
    store(system, cell_list, chunk, lane, p)


@inline
def is_flagged(cell_list: CellList, slot: int) -> int:
    return cell_list.masks[at(slot >> 3)] >> (FLAGGED + (slot & 7)) & 1


@inline
def set_flag(cell_list: CellList, slot: int) -> None:
    cell_list.masks[at(slot >> 3)] |= 1 << (FLAGGED + (slot & 7))


@inline
def clear_flag(cell_list: CellList, slot: int) -> None:
    cell_list.masks[at(slot >> 3)] &= ~(1 << (FLAGGED + (slot & 7)))


@inline
def remove(cell_list: CellList, slot: int) -> None:
    """Free a slot. Its point can still be read until the next insertion."""
    cell_list.masks[at(slot >> 3)] &= ~((1 << USED | 1 << FLAGGED) << (slot & 7))


@inline
def alive_in(cell_list: CellList, chunk: int, now: float) -> int:
    used = cell_list.masks[at(chunk)] & 255
    if now == NEVER:
        return used
    return used & above(load(cell_list.planes, (chunk * cell_list.stride,), cell_list.stride - LANES), now)


@inner
def _chunk_with_room(cell_list: CellList, chunk: int, now: float) -> int:
    """The cell's first chunk with a free lane, linking a new one if need be and releasing a dead one."""
    links, state = cell_list.links, cell_list.state
    while alive_in(cell_list, chunk, now) == 255:
        if links[chunk] == 0:
            fresh = state[RELEASED]
            if fresh:
                state[RELEASED] = links[fresh]
            elif state[UNTOUCHED] < len(links):
                fresh = state[UNTOUCHED]
                state[UNTOUCHED] += 1
            else:
                state[OVERFLOWED] = 1
                remove(cell_list, chunk * LANES)
                return chunk
            cell_list.masks[fresh], links[fresh], links[chunk] = 0, 0, fresh
        chunk = links[chunk]
    after = links[chunk]
    if after and alive_in(cell_list, after, now) == 0:
        links[chunk], links[after], state[RELEASED] = links[after], state[RELEASED], after
    return chunk


@inline
def insert(system: System, cell_list: CellList, cell: int, p: Point, flag: int, now: float) -> int:
    """Add a point and return its slot. Out of room, it sets OVERFLOWED and all content is void."""
    chunk = cell + 1
    alive = alive_in(cell_list, chunk, now)
    if (alive == 255) | (cell_list.links[at(chunk)] != 0):
        chunk = _chunk_with_room(cell_list, chunk, now)
        alive = alive_in(cell_list, chunk, now)
    lane = lowest_bit(~alive)
    occupy(system, cell_list, chunk, lane, p, flag)
    return chunk * LANES + lane


@inline
def note_hit(cell_list: CellList, found: int, slot: int) -> int:
    if found == len(cell_list.hits):
        cell_list.state[OVERFLOWED] = 1
        return found
    cell_list.hits[at(found)] = slot
    return found + 1


@inline
def search_work(cell_list: CellList) -> int:
    """The work of long searches since the last call."""
    work = cell_list.state[SEARCH_WORK] >> 2
    cell_list.state[SEARCH_WORK] &= 3
    return work


@inline
def count_cell(cell_list: CellList, cell: int, now: float) -> tuple[int, int]:
    """The number of a cell's points, and of its flagged ones."""
    found, flagged, chunk = 0, 0, cell + 1
    while chunk:
        alive = alive_in(cell_list, chunk, now)
        found, flagged = (
            found + count_bits(alive),
            flagged + count_bits(alive & cell_list.masks[at(chunk)] >> FLAGGED),
        )
        chunk = cell_list.links[at(chunk)]
    return found, flagged


@inline
def _lower_tags(cell_list: CellList, chunk: int, slot: int, tag: float, now: float) -> int:
    tags = load(cell_list.planes, (chunk * cell_list.stride,), cell_list.stride - LANES)
    earlier = (1 << min(max(slot - chunk * LANES, 0), LANES)) - 1
    return count_bits((below(tags, tag) | ~above(tags, tag) & earlier) & alive_in(cell_list, chunk, now))


@inline
def list_cell(cell_list: CellList, cell: int, now: float) -> int:
    """Put a cell's slots in `cell_list.hits` in order of tag, the order of all output. Counts them."""
    found, chunk = 0, cell + 1
    while chunk:
        alive = alive_in(cell_list, chunk, now)
        while alive:
            lane, alive = lowest_bit(alive), alive & alive - 1
            slot, tag = (
                chunk * LANES + lane,
                cell_list.planes[at((chunk + 1) * cell_list.stride - LANES + lane)],
            )
            rank, other = 0, cell + 1
            while other:
                rank, other = rank + _lower_tags(cell_list, other, slot, tag, now), cell_list.links[at(other)]
            note_hit(cell_list, min(rank, len(cell_list.hits)), slot)
            found += 1
        chunk = cell_list.links[at(chunk)]
    return 0 if found > len(cell_list.hits) else found
