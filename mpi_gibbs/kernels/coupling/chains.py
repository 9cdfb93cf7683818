"""The bounding chains of dominated coupling from the past.

The cell list holds the upper set U, the points that may be present. The flagged ones are the lower set L,
which surely are. Invariant: L ⊆ X ⊆ U for the true chain X, whatever its state was at the start and
whatever happens outside the region. The rivals of a newborn point are those of U that clash with it.

tests/kernels/plain_chains.py has the same rules on plain sets, and a test holds this file to them.
"""

from mpi_gibbs.kernels.cell_list import (
    FLAGGED,
    NEVER,
    SEARCH_WORK,
    USED,
    CellList,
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
    is_empty,
    linked,
    list_rivals,
    lowest_slot,
    packed_masks,
    quad_at,
    quad_of,
)
from mpi_gibbs.kernels.system import Point, System

CLIQUE, SWAP, PLAIN, PAPANGELOU, PAIRS = range(5)
"""The last is in pairs.py."""


@inline
def _clashes_with_all(system: System, cell_list: CellList, quads: int, row: int, bit: int) -> bool:
    """Whether a rival clashes with every other. Those that it spares can then not do so either."""
    p, spared = point_in(system, cell_list, lowest_slot(quad_at(cell_list, row), bit)), 0
    for other in range(quads):
        rivals = cell_list.quads[at(other), MASK] & ~pick(other == row, bit, 0)
        beaten = clashing(system, cell_list, quad_at(cell_list, other), p, rivals, NEVER)
        cell_list.quads[at(other), CANDIDATES] &= beaten
        spared |= rivals & ~beaten
    cell_list.state[SEARCH_WORK] += quads
    return spared == 0


@inline
def _swap_in_doubt(system: System, cell_list: CellList, rivals: Rivals, prune: bool) -> bool:
    """Update the rivals of a newborn that may or may not be accepted. True if none stays in U.

    All leave L. With `prune`, one that clashes with all the others leaves U too: if it was present it was
    the only rival, and has been replaced.
    """
    gone = 0
    for row in range(rivals.quads):
        mask = cell_list.quads[at(row), MASK]
        cell_list.quads[at(row), CANDIDATES] = mask * prune
        for i in range(4):
            lanes = (mask >> (8 * i)) & 255
            cell_list.masks[at(cell_list.quads[at(row), i])] &= ~(lanes << FLAGGED)
    for row in range(rivals.quads):
        while cell_list.quads[at(row), CANDIDATES]:
            bit = cell_list.quads[at(row), CANDIDATES] & -cell_list.quads[at(row), CANDIDATES]
            leaves = _clashes_with_all(system, cell_list, rivals.quads, row, bit)
            remove(cell_list, pick(leaves, lowest_slot(quad_at(cell_list, row), bit), 0))
            gone += leaves
    return gone == rivals.count


@inline
def birth(
    system: System, cell_list: CellList, place: Place, p: Point, now: float, chain: int, clean_from: float
) -> float:
    """Apply the birth of p at `now` to U and L.

    In the chains CLIQUE and SWAP a newborn with just one rival replaces it; in the others any rival blocks
    it. PAPANGELOU lets it join L only once U is free of all clashes, at `clean_from`, which is returned.
    """
    rivals = find_rivals(system, cell_list, place, p, USED, now)
    swaps = chain < PLAIN
    if rivals.flagged > swaps:
        return clean_from
    certain = not place.at_edge
    if not swaps:
        certain &= (rivals.count == 0) & (now >= clean_from)
        for rival in range(list_rivals(cell_list, rivals) if chain == PAPANGELOU else 0):
            clean_from = max(clean_from, min(p.tag, point_in(system, cell_list, cell_list.hits[rival]).tag))
    elif certain & (rivals.count <= 1):
        remove(cell_list, rivals.some)
    else:
        certain &= _swap_in_doubt(system, cell_list, rivals, certain & (chain == CLIQUE))
    insert(system, cell_list, place.cell, p, int(certain), now)
    return clean_from


@inline
def quick_birth(system: System, cell_list: CellList, place: Place, p: Point, now: float) -> bool:
    """`birth` for the clique chain in the plane, where one quad of chunks holds all rivals and has room.

    That is nearly always so. Otherwise it does nothing and returns False.
    """
    chunks = quad_of(cell_list, place.cell, place.steps[0], place.steps[1])
    alive = alive_in(cell_list, chunks[0], now)
    if (not is_empty(linked(cell_list, chunks))) | place.at_edge | (alive == 255):
        return False
    packed = packed_masks(cell_list, chunks)
    mask = clashing(system, cell_list, chunks, p, packed, now)
    if count_bits(mask & packed >> FLAGGED) > 1:
        return True
    certain, lane = True, lowest_bit(~alive)
    if count_bits(mask) > 1:
        cell_list.quads[0, 0], cell_list.quads[0, 1], cell_list.quads[0, 2], cell_list.quads[0, 3] = chunks
        cell_list.quads[0, MASK] = mask
        certain = _swap_in_doubt(system, cell_list, Rivals(1, count_bits(mask), 0, 0), True)
    else:
        remove(cell_list, pick(mask != 0, lowest_slot(chunks, mask), chunks[0] * LANES + lane))
    occupy(system, cell_list, chunks[0], lane, p, int(certain))
    return True
