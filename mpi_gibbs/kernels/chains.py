"""The bounding chains of dominated coupling from the past.

The grid holds the upper set U, the points that may be present. The flagged ones are the lower set L,
which surely are. Invariant: L ⊆ X ⊆ U for the true chain X, whatever its state was at the start and
whatever happens outside the region. The rivals of a newborn point are those of U that clash with it.
"""

from mpi_gibbs.kernels.grid import (
    FLAGGED,
    NEVER,
    TOIL,
    USED,
    Grid,
    alive_in,
    insert,
    occupy,
    point_in,
    remove,
)
from mpi_gibbs.kernels.jit import inline
from mpi_gibbs.kernels.lanes import LANES
from mpi_gibbs.kernels.machine import at, count_bits, lowest_bit, pick
from mpi_gibbs.kernels.mesh import Place
from mpi_gibbs.kernels.rivals import (
    CANDIDATES,
    MASK,
    Rivals,
    clashing,
    find_rivals,
    list_rivals,
    lowest_slot,
    quad_at,
    quad_of,
)
from mpi_gibbs.kernels.scene import Point, Scene

CLIQUE, SWAP, PLAIN, PAPANGELOU = range(4)


@inline
def _clashes_with_all(scene: Scene, grid: Grid, quads: int, row: int, bit: int) -> bool:
    """Whether a rival clashes with every other. Those that it spares can then not do so either."""
    p, spared = point_in(scene, grid, lowest_slot(quad_at(grid, row), bit)), 0
    for other in range(quads):
        rivals = grid.quads[at(other), MASK] & ~pick(other == row, bit, 0)
        beaten = clashing(scene, grid, quad_at(grid, other), p, rivals, NEVER)
        grid.quads[at(other), CANDIDATES] &= beaten
        spared |= rivals & ~beaten
    grid.state[TOIL] += quads
    return spared == 0


@inline
def _swap_in_doubt(scene: Scene, grid: Grid, rivals: Rivals, prune: bool) -> bool:
    """Update the rivals of a newborn that may or may not be accepted. True if none stays in U.

    All leave L. With `prune`, one that clashes with all the others leaves U too: if it was present it was
    the only rival, and has been replaced.
    """
    gone = 0
    for row in range(rivals.quads):
        mask = grid.quads[at(row), MASK]
        grid.quads[at(row), CANDIDATES] = mask * prune
        for i in range(4):
            grid.masks[at(grid.quads[at(row), i])] &= ~((mask >> 8 * i & 255) << FLAGGED)
    for row in range(rivals.quads):
        while grid.quads[at(row), CANDIDATES]:
            bit = grid.quads[at(row), CANDIDATES] & -grid.quads[at(row), CANDIDATES]
            leaves = _clashes_with_all(scene, grid, rivals.quads, row, bit)
            remove(grid, pick(leaves, lowest_slot(quad_at(grid, row), bit), 0))
            gone += leaves
    return gone == rivals.count


@inline
def birth(
    scene: Scene, grid: Grid, place: Place, p: Point, now: float, chain: int, clean_from: float
) -> float:
    """Apply the birth of p at `now` to U and L.

    In the chains CLIQUE and SWAP a newborn with just one rival replaces it; in the others any rival blocks
    it. PAPANGELOU lets it join L only once U is free of all clashes, at `clean_from`, which is returned.
    """
    rivals = find_rivals(scene, grid, place, p, USED, now)
    swaps = chain < PLAIN
    if rivals.flagged > swaps:
        return clean_from
    certain = not place.at_edge
    if not swaps:
        certain &= (rivals.count == 0) & (now >= clean_from)
        for rival in range(list_rivals(grid, rivals) if chain == PAPANGELOU else 0):
            clean_from = max(clean_from, min(p.tag, point_in(scene, grid, grid.hits[rival]).tag))
    elif certain & (rivals.count <= 1):
        remove(grid, rivals.some)
    else:
        certain &= _swap_in_doubt(scene, grid, rivals, certain & (chain == CLIQUE))
    insert(scene, grid, place.cell, p, int(certain), now)
    return clean_from


@inline
def quick_birth(scene: Scene, grid: Grid, place: Place, p: Point, now: float) -> bool:
    """`birth` for the clique chain in the plane, where one quad of chunks holds all rivals and has room.

    That is nearly always so. Otherwise it does nothing and returns False.
    """
    masks, links, chunks = grid.masks, grid.links, quad_of(place.cell + 1, place.steps[0], place.steps[1])
    a, b, c, d = at(chunks[0]), at(chunks[1]), at(chunks[2]), at(chunks[3])
    alive = alive_in(grid, chunks[0], now)
    if (links[a] | links[b] | links[c] | links[d] != 0) | place.at_edge | (alive == 255):
        return False
    packed = masks[a] | masks[b] << 8 | masks[c] << 16 | masks[d] << 24
    mask = clashing(scene, grid, chunks, p, packed, now)
    if count_bits(mask & packed >> FLAGGED) > 1:
        return True
    certain, lane = True, lowest_bit(~alive)
    if count_bits(mask) > 1:
        grid.quads[0, 0], grid.quads[0, 1], grid.quads[0, 2], grid.quads[0, 3] = chunks
        grid.quads[0, MASK] = mask
        certain = _swap_in_doubt(scene, grid, Rivals(1, count_bits(mask), 0, 0), True)
    else:
        remove(grid, pick(mask != 0, lowest_slot(chunks, mask), chunks[0] * LANES + lane))
    occupy(scene, grid, chunks[0], lane, p, int(certain))
    return True
