"""Finding the points of a cell list that clash with a given one, four chunks at a time."""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.cell_list import FLAGGED, NEVER, OVERFLOWED, SEARCH_WORK, CellList, note_hit, point_in
from mpi_gibbs.kernels.jit import inline
from mpi_gibbs.kernels.lanes import (
    LANES,
    above,
    add,
    below,
    load,
    minus,
    pair_words_reach,
    shorter_way,
    square,
)
from mpi_gibbs.kernels.machine import at, count_bits, lowest_bit, pick, prefetch
from mpi_gibbs.kernels.mesh import Place
from mpi_gibbs.kernels.system import Point, System
from mpi_gibbs.kernels.weights import STEP, clash

Quad = tuple[int, int, int, int]


MASK, CANDIDATES = 4, 5
"""A row of `CellList.quads` holds four chunks, the mask of the rivals in them, and a mask for the chains."""


class Rivals(NamedTuple):
    quads: int
    """The rows of `CellList.quads` that hold them. Most searches need one in the plane and two in space."""
    count: int  # type: ignore[assignment]
    flagged: int
    some: int
    """The slot of one of them, or if there is none that of the empty chunk."""


@inline
def quad_at(cell_list: CellList, row: int) -> Quad:
    quads, i = cell_list.quads, at(row)
    return quads[i, 0], quads[i, 1], quads[i, 2], quads[i, 3]


@inline
def lowest_slot(chunks: Quad, mask: int) -> int:
    bit = lowest_bit(mask)
    low, high = pick(bit & 8 != 0, chunks[1], chunks[0]), pick(bit & 8 != 0, chunks[3], chunks[2])
    return pick(bit & 16 != 0, high, low) * LANES + (bit & 7)


@inline
def list_rivals(cell_list: CellList, rivals: Rivals) -> int:
    """Put all their slots in `cell_list.hits`, and count them."""
    listed = 0
    for row in range(rivals.quads):
        mask = cell_list.quads[at(row), MASK]
        while mask:
            listed, mask = (
                note_hit(cell_list, listed, lowest_slot(quad_at(cell_list, row), mask)),
                mask & mask - 1,
            )
    return listed


@inline
def clashing(system: System, cell_list: CellList, chunks: Quad, p: Point, candidates: int, now: float) -> int:
    """Those of the candidate lanes that are alive and clash with p."""
    planes, stride, rules, wraps = (
        cell_list.planes,
        cell_list.stride,
        system.rules,
        system.period[0] != np.inf,
    )
    starts = chunks[0] * stride, chunks[1] * stride, chunks[2] * stride, chunks[3] * stride
    gap = minus(load(planes, starts, 0), p.x)
    squared = square(shorter_way(gap, system.period[0]) if wraps else gap)
    if system.dim > 1:
        gap = minus(load(planes, starts, LANES), p.y)
        squared = add(squared, square(shorter_way(gap, system.period[1]) if wraps else gap))
    if system.dim > 2:
        gap = minus(load(planes, starts, 2 * LANES), p.z)
        squared = add(squared, square(shorter_way(gap, system.period[2]) if wraps else gap))
    near = candidates & below(squared, rules.range * rules.range)
    if now != NEVER:
        near &= above(load(planes, starts, stride - LANES), now)
    if rules.hard:
        return near
    if rules.unlike:
        marks = load(planes, starts, stride - 2 * LANES)
        return near & (below(marks, p.mark) | above(marks, p.mark))
    if rules.formula == STEP:
        unlucky = pair_words_reach(load(planes, starts, stride - LANES), p.tag, rules.threshold)
        if rules.strongest < 1:
            return near & unlucky if rules.strongest > 0 else 0
        return near & (unlucky * (rules.parameter < 1) | below(squared, rules.hard_core * rules.hard_core))
    cell_list.state[SEARCH_WORK] += count_bits(near)
    found = 0
    while near:
        clashes = clash(system, p, point_in(system, cell_list, lowest_slot(chunks, near)))
        found, near = found | (near & -near) * clashes, near & near - 1
    return found


@inline
def quad_of(cell_list: CellList, cell: int, x: int, y: int) -> Quad:
    """The first chunks of a cell and of those one step away along two axes."""
    wrap = cell_list.wrap
    along_x, along_y, across = ((cell + x) & wrap) + 1, ((cell + y) & wrap) + 1, ((cell + x + y) & wrap) + 1
    return (cell & wrap) + 1, along_x if x else 0, along_y if y else 0, across if (x != 0) & (y != 0) else 0


@inline
def packed_masks(cell_list: CellList, chunks: Quad) -> int:
    """The USED and FLAGGED masks of four chunks in one word, a byte of each for each chunk."""
    masks, (a, b, c, d) = cell_list.masks, chunks
    return masks[at(a)] | (masks[at(b)] << 8) | (masks[at(c)] << 16) | (masks[at(d)] << 24)


@inline
def linked(cell_list: CellList, chunks: Quad) -> Quad:
    """The chunks in which four cells go on, 0 for each that ends."""
    links, (a, b, c, d) = cell_list.links, chunks
    return links[at(a)], links[at(b)], links[at(c)], links[at(d)]


@inline
def is_empty(chunks: Quad) -> bool:
    return (chunks[0] | chunks[1] | chunks[2] | chunks[3]) == 0


@inline
def prefetch_around(system: System, cell_list: CellList, place: Place) -> None:
    """Start loading what a search from this place will look at first."""
    x, y, z = place.steps
    for layer in range(1 + (system.dim > 2)):
        home = place.cell + layer * z
        for cell in (home, home + x, home + y, home + x + y):
            chunk = (cell & cell_list.wrap) + 1
            if cell_list.wrap >= 0:
                prefetch(cell_list.masks, chunk)
                prefetch(cell_list.links, chunk)
            for offset in range(0, cell_list.stride, LANES):
                prefetch(cell_list.planes, chunk * cell_list.stride + offset)


@inline
def has_rivals(
    system: System, cell_list: CellList, place: Place, p: Point, among: int, now: float, itself: int
) -> bool:
    """Whether `find_rivals` would find any point but the one in slot `itself`, which may be 0."""
    chunks = quad_of(cell_list, place.cell, place.steps[0], place.steps[1])
    if is_empty(linked(cell_list, chunks)) & (place.steps[2] == 0):
        own_lane = (itself != 0) << (itself & 7)
        others = (packed_masks(cell_list, chunks) >> among) & ~own_lane
        return clashing(system, cell_list, chunks, p, others, now) != 0
    return find_rivals(system, cell_list, place, p, among, now).count > (itself != 0 and clash(system, p, p))


@inline
def find_rivals(
    system: System, cell_list: CellList, place: Place, p: Point, among: int, now: float
) -> Rivals:
    """The USED or FLAGGED points that clash with p. If p is in the cell list, it may count as one itself."""
    quads, (x, y, z) = cell_list.quads, place.steps
    chunks, row, count, flagged, some = quad_of(cell_list, place.cell, x, y), 0, 0, 0, 0
    while True:
        packed = packed_masks(cell_list, chunks)
        mask = clashing(system, cell_list, chunks, p, packed >> among, now)
        quads[at(row), 0], quads[at(row), 1], quads[at(row), 2], quads[at(row), 3] = chunks
        quads[at(row), MASK], row = mask, row + 1
        count, flagged = count + count_bits(mask), flagged + count_bits(mask & packed >> FLAGGED)
        some = pick(mask != 0, lowest_slot(chunks, mask), some)
        chunks = linked(cell_list, chunks)
        if is_empty(chunks):
            if z == 0:
                return Rivals(row, count, flagged, some)
            chunks, z = quad_of(cell_list, place.cell + z, x, y), 0
        cell_list.state[SEARCH_WORK] += 1
        if row == len(quads):
            cell_list.state[OVERFLOWED], row = 1, 0
