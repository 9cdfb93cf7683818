"""Finding the points of a grid that clash with a given one, four chunks at a time."""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.grid import FLAGGED, NEVER, OVERFLOWED, TOIL, Grid, note_hit, point_in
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
from mpi_gibbs.kernels.scene import Point, Scene
from mpi_gibbs.kernels.weights import STEP, clash

Quad = tuple[int, int, int, int]


MASK, CANDIDATES = 4, 5
"""A row of `Grid.quads` holds four chunks, the mask of the rivals in them, and a mask for the chains."""


class Rivals(NamedTuple):
    quads: int
    """The rows of `Grid.quads` that hold them. Most searches need one in the plane and two in space."""
    count: int  # type: ignore[assignment]
    flagged: int
    some: int
    """The slot of one of them, or if there is none that of the empty chunk."""


@inline
def quad_at(grid: Grid, row: int) -> Quad:
    quads, i = grid.quads, at(row)
    return quads[i, 0], quads[i, 1], quads[i, 2], quads[i, 3]


@inline
def lowest_slot(chunks: Quad, mask: int) -> int:
    bit = lowest_bit(mask)
    low, high = pick(bit & 8 != 0, chunks[1], chunks[0]), pick(bit & 8 != 0, chunks[3], chunks[2])
    return pick(bit & 16 != 0, high, low) * LANES + (bit & 7)


@inline
def list_rivals(grid: Grid, rivals: Rivals) -> int:
    """Put all their slots in `grid.hits`, and count them."""
    listed = 0
    for row in range(rivals.quads):
        mask = grid.quads[at(row), MASK]
        while mask:
            listed, mask = note_hit(grid, listed, lowest_slot(quad_at(grid, row), mask)), mask & mask - 1
    return listed


@inline
def clashing(scene: Scene, grid: Grid, chunks: Quad, p: Point, candidates: int, now: float) -> int:
    """Those of the candidate lanes that are alive and clash with p."""
    planes, stride, rules, wraps = grid.planes, grid.stride, scene.rules, scene.period[0] != np.inf
    starts = chunks[0] * stride, chunks[1] * stride, chunks[2] * stride, chunks[3] * stride
    gap = minus(load(planes, starts, 0), p.x)
    squared = square(shorter_way(gap, scene.period[0]) if wraps else gap)
    if scene.dim > 1:
        gap = minus(load(planes, starts, LANES), p.y)
        squared = add(squared, square(shorter_way(gap, scene.period[1]) if wraps else gap))
    if scene.dim > 2:
        gap = minus(load(planes, starts, 2 * LANES), p.z)
        squared = add(squared, square(shorter_way(gap, scene.period[2]) if wraps else gap))
    near = candidates & below(squared, rules.range * rules.range)
    if now != NEVER:
        near &= above(load(planes, starts, stride - LANES), now)
    if rules.hard:
        return near
    if rules.formula == STEP:
        unlucky = pair_words_reach(load(planes, starts, stride - LANES), p.tag, rules.threshold)
        if rules.strongest < 1:
            return near & unlucky if rules.strongest > 0 else 0
        return near & (unlucky * (rules.parameter < 1) | below(squared, rules.hard_core * rules.hard_core))
    grid.state[TOIL] += count_bits(near)
    found = 0
    while near:
        clashes = clash(scene, p, point_in(scene, grid, lowest_slot(chunks, near)))
        found, near = found | (near & -near) * clashes, near & near - 1
    return found


@inline
def quad_of(chunk: int, x: int, y: int) -> Quad:
    return chunk, chunk + x if x else 0, chunk + y if y else 0, chunk + x + y if (x != 0) & (y != 0) else 0


@inline
def prefetch_around(scene: Scene, grid: Grid, place: Place) -> None:
    """Start loading what a search from this place will look at first."""
    x, y, z = place.steps
    for layer in range(1 + (scene.dim > 2)):
        home = place.cell + 1 + layer * z
        for chunk in (home, home + x, home + y, home + x + y):
            for offset in range(0, grid.stride, LANES):
                prefetch(grid.planes, chunk * grid.stride + offset)


@inline
def has_rivals(scene: Scene, grid: Grid, place: Place, p: Point, among: int, now: float, itself: int) -> bool:
    """Whether `find_rivals` would find any point but the one in slot `itself`, which may be 0."""
    masks, links, chunks = grid.masks, grid.links, quad_of(place.cell + 1, place.steps[0], place.steps[1])
    a, b, c, d = at(chunks[0]), at(chunks[1]), at(chunks[2]), at(chunks[3])
    if links[a] | links[b] | links[c] | links[d] | place.steps[2] == 0:
        packed = masks[a] | masks[b] << 8 | masks[c] << 16 | masks[d] << 24
        return clashing(scene, grid, chunks, p, packed >> among & ~((itself != 0) << (itself & 7)), now) != 0
    return find_rivals(scene, grid, place, p, among, now).count > (itself != 0 and clash(scene, p, p))


@inline
def find_rivals(scene: Scene, grid: Grid, place: Place, p: Point, among: int, now: float) -> Rivals:
    """The USED or FLAGGED points that clash with p. If p is in the grid, it may count as one itself."""
    masks, links, quads, (x, y, z) = grid.masks, grid.links, grid.quads, place.steps
    chunks, row, count, flagged, some = quad_of(place.cell + 1, x, y), 0, 0, 0, 0
    while True:
        a, b, c, d = at(chunks[0]), at(chunks[1]), at(chunks[2]), at(chunks[3])
        packed = masks[a] | masks[b] << 8 | masks[c] << 16 | masks[d] << 24
        mask = clashing(scene, grid, chunks, p, packed >> among, now)
        quads[at(row), 0], quads[at(row), 1], quads[at(row), 2], quads[at(row), 3] = chunks
        quads[at(row), MASK], row = mask, row + 1
        count, flagged = count + count_bits(mask), flagged + count_bits(mask & packed >> FLAGGED)
        some = pick(mask != 0, lowest_slot(chunks, mask), some)
        chunks = links[a], links[b], links[c], links[d]
        if chunks[0] | chunks[1] | chunks[2] | chunks[3] == 0:
            if z == 0:
                return Rivals(row, count, flagged, some)
            chunks, z = quad_of(place.cell + 1 + z, x, y), 0
        grid.state[TOIL] += 1
        if row == len(quads):
            grid.state[OVERFLOWED], row = 1, 0
