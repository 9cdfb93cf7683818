"""The bounding chains of dominated coupling from the past.

The grid holds the upper set U, the points that may be present. The flagged ones are the lower set L,
which surely are. Invariant: L ⊆ X ⊆ U for the true chain X, whatever its state was at the start and
whatever happens outside the region. The rivals of a newborn point are those of U that clash with it.
"""

from mpi_gibbs.kernels.grid import FLAGGED, NEVER, TOIL, USED, Grid, insert, point_in, remove
from mpi_gibbs.kernels.jit import inline
from mpi_gibbs.kernels.machine import at, pick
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
    certain, refused = not place.at_edge, rivals.flagged > swaps
    if swaps & (refused | certain & (rivals.count <= 1)):
        # Nearly all births end here. A refused one is sent to the empty chunk, which spares a branch.
        remove(grid, pick(refused, 0, rivals.some))
        insert(scene, grid, pick(refused, -1, place.cell), p, 1, now)
        grid.masks[0] = 0
        return clean_from
    if refused:
        return clean_from
    if not swaps:
        certain &= (rivals.count == 0) & (now >= clean_from)
        for rival in range(list_rivals(grid, rivals) if chain == PAPANGELOU else 0):
            clean_from = max(clean_from, min(p.tag, point_in(scene, grid, grid.hits[rival]).tag))
    else:
        certain &= _swap_in_doubt(scene, grid, rivals, certain & (chain == CLIQUE))
    insert(scene, grid, place.cell, p, int(certain), now)
    return clean_from
