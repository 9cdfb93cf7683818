"""The bound `pairs` on the swap chain, which remembers implications between doubtful points.

Before the birth of x, one of these cases holds for its rivals: none is present; only rival i is; or rivals i
and j are, and perhaps more. In the first two x is born and all rivals are absent afterwards, and in the last
nothing changes. Each case's facts are the union of its literals' sets, and it is impossible if they
contradict each other. A literal of x or of a rival afterwards implies what all its possible cases have in
common.

docs/exactness/pairs.md has the proof, and tests/kernels/plain_chains.py the same rule on plain sets.
"""

import numpy as np

from mpi_gibbs.kernels.cell_list import (
    SEARCH_WORK,
    USED,
    CellList,
    clear_flag,
    insert,
    is_flagged,
    point_in,
    remove,
)
from mpi_gibbs.kernels.coupling.literals import (
    BLOCK_WORDS,
    any_of,
    common,
    filled,
    load_block,
    opposites,
    store_block,
    union,
    without,
)
from mpi_gibbs.kernels.coupling.relations import (
    MOST_RIVALS,
    Relations,
    block_of,
    claim,
    decide,
    extend,
    forget,
    implied_either_way,
    imply,
    release,
    restrict,
    settle,
)
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at, lowest_bit
from mpi_gibbs.kernels.mesh import Mesh, Place, Region, locate
from mpi_gibbs.kernels.rivals import find_rivals, list_rivals
from mpi_gibbs.kernels.system import Point, System, Vector, moved_back

SLOT, PRESENT, BOTH, NEEDING = range(4)
"""The rows of `Relations.rivals`, with a column for each rival and then one for x. PRESENT is that literal.
BOTH is the mask of the rivals that can be present with this one, and NEEDING of those that cannot be without
it."""


@inline
def _row(rival: int, absent: int) -> int:
    """The row of `Relations.fresh` for a new set. Row 0 is kept spare."""
    return 2 * rival + absent + 1


@inline
def _known(relations: Relations, width: int, rival: int, absent: int, first: int) -> np.ndarray:
    return load_block(relations.sets, (relations.rivals[PRESENT, at(rival)] + absent) * width + first)


@inline
def _possible_cases(relations: Relations, width: int, count: int, sure: int) -> tuple[bool, int]:
    """Whether no rival may be present, and the mask of those that may be alone. It fills BOTH and NEEDING."""
    rivals, everyone = relations.rivals, (1 << count) - 1
    alone, nobody = everyone, True
    for i in range(count):
        rivals[BOTH, at(i)], rivals[NEEDING, at(i)] = everyone & ~(1 << i), 0
    for first in range(0, width, BLOCK_WORDS):
        all_absent = twice = filled(0)
        for i in range(count):
            absent = _known(relations, width, i, 1, first)
            all_absent, twice = union(all_absent, absent), union(twice, common(all_absent, absent))
        for i in range(count):
            denied, clashes = opposites(_known(relations, width, i, 0, first)), 0
            for j in range(count):
                clashes |= any_of(common(denied, _known(relations, width, j, 0, first))) << j
            rivals[BOTH, at(i)] &= ~clashes
            others_absent = union(twice, without(all_absent, _known(relations, width, i, 1, first)))
            if any_of(common(denied, others_absent)):
                alone &= ~(1 << i)
                for j in range(count):
                    rivals[NEEDING, at(j)] |= (
                        any_of(common(denied, _known(relations, width, j, 1, first))) << i
                    )
        if any_of(common(all_absent, opposites(all_absent))):
            nobody = False
            for i in range(count):
                denied = opposites(_known(relations, width, i, 1, first))
                for j in range(i):
                    if any_of(common(denied, _known(relations, width, j, 1, first))):
                        alone &= (1 << i) | (1 << j)
    for i in range(count):
        if sure >= 0 and i != sure:
            rivals[BOTH, at(i)] &= 1 << sure
    return nobody and sure < 0, alone if sure < 0 else alone & (1 << sure)


@inline
def _after_acceptance(
    relations: Relations, width: int, count: int, nobody: bool, alone: int, first: int
) -> np.ndarray:
    """What the cases in which x is born have in common afterwards."""
    once = twice = replaced = filled(0)
    for i in range(count):
        absent = _known(relations, width, i, 1, first)
        once, twice = union(once, absent), union(twice, common(once, absent))
        replaced = union(replaced, block_of(relations, relations.rivals[PRESENT, at(i)] + 1, first))
    shared = once if nobody else filled(-1)
    while alone:
        i, alone = lowest_bit(alone), alone & (alone - 1)
        others_absent = union(twice, without(once, _known(relations, width, i, 1, first)))
        shared = common(shared, union(_known(relations, width, i, 0, first), others_absent))
    born = block_of(relations, relations.rivals[PRESENT, at(count)], first)
    return union(union(without(shared, opposites(replaced)), replaced), born)


@inline
def _with_another(relations: Relations, width: int, i: int, others: int, first: int) -> np.ndarray:
    """What is known if rival i is present with one of some others."""
    shared = filled(-1)
    while others:
        shared = common(shared, _known(relations, width, lowest_bit(others), 0, first))
        others &= others - 1
    return union(shared, _known(relations, width, i, 0, first))


@inline
def _new_sets(
    relations: Relations, width: int, count: int, sure: int, nobody: bool, alone: int, paired: int
) -> int:
    """Fill `fresh`. `paired` is the mask of the rivals that can be present with another.

    Returns the mask of the rivals that can be absent although x is refused.
    """
    rivals, fresh, spared = relations.rivals, relations.fresh, 0
    for first in range(0, width, BLOCK_WORDS):
        accepted = (
            _after_acceptance(relations, width, count, nobody, alone, first)
            if nobody or alone
            else filled(-1)
        )
        unborn, refused, at_edge = (
            block_of(relations, rivals[PRESENT, at(count)] + 1, first),
            filled(-1),
            filled(0),
        )
        for i in range(count):
            if relations.at_edge[at(rivals[SLOT, at(i)])]:
                at_edge = union(at_edge, block_of(relations, rivals[PRESENT, at(i)], first))
        accepted = without(accepted, at_edge)
        for i in range(count):
            present = without(
                union(_with_another(relations, width, i, rivals[BOTH, at(i)], first), unborn), at_edge
            )
            store_block(fresh, _row(i, 0) * width + first, present)
            refused = common(refused, present)
        store_block(fresh, _row(count, 0) * width + first, accepted)
        store_block(fresh, _row(count, 1) * width + first, refused)
        for t in range(count):
            able = paired & ~rivals[NEEDING, at(t)] & ~(1 << t) if t != sure else 0
            kept, shared, rest = union(_known(relations, width, t, 1, first), unborn), accepted, able
            while rest:
                i, rest = lowest_bit(rest), rest & (rest - 1)
                if rivals[BOTH, at(i)] & rest:
                    spared |= 1 << t
                    shared = common(
                        shared,
                        union(kept, _with_another(relations, width, i, rivals[BOTH, at(i)] & rest, first)),
                    )
                    if not any_of(without(shared, kept)):
                        break
            store_block(fresh, _row(t, 1) * width + first, shared)
    return spared


@inner
def _learn(relations: Relations, width: int, cell_list: CellList, count: int, sure: int, now: float) -> None:
    """The birth of x away from any edge. It and its rivals are listed, and all are doubtful by now."""
    rivals, paired = relations.rivals, 0
    nobody, alone = _possible_cases(relations, width, count, sure)
    for i in range(count):
        paired |= (rivals[BOTH, at(i)] != 0) << i
    spared = _new_sets(relations, width, count, sure, nobody, alone, paired)
    born = nobody or alone != 0
    can_be = paired | (born << count), ((1 << count) - 1 if born else spared) | ((paired != 0) << count)
    for side in range(2 * count):
        i, absent = side >> 1, side & 1
        literal = rivals[PRESENT, at(i)] + absent
        if (can_be[absent] >> i) & 1 and not (absent and relations.at_edge[at(rivals[SLOT, at(i)])]):
            restrict(relations, width, literal, _row(i, absent))
        else:
            forget(relations, width, literal)
    for side in range(2 * count + 2):
        i, absent = side >> 1, side & 1
        if (can_be[absent] >> i) & 1 and not (absent and relations.at_edge[at(rivals[SLOT, at(i)])]):
            extend(relations, width, rivals[PRESENT, at(i)] + absent, _row(i, absent))
    settled = 0
    for i in range(count + 1):
        absent, slot = 1 - ((can_be[0] >> i) & 1), rivals[SLOT, at(i)]
        if absent or not ((can_be[1] >> i) & 1 or relations.at_edge[at(slot)]):
            decide(relations, cell_list, slot, absent)
            if rivals[PRESENT, at(i)]:
                settled += settle(relations, width, cell_list, rivals[PRESENT, at(i)] + absent, now)
    while True:
        fact = implied_either_way(relations, width, rivals[PRESENT, at(count)])
        if fact == 0:
            break
        settled += settle(relations, width, cell_list, fact, now)
    cell_list.state[SEARCH_WORK] += (5 + (width >> 3)) * (2 * count + settled) + (count * count * width >> 4)


@inner
def _doubtful_birth(
    system: System,
    mesh: Mesh,
    region: Region,
    origin: Vector,
    cell_list: CellList,
    relations: Relations,
    width: int,
    place: Place,
    p: Point,
    now: float,
    count: int,
    initial: bool,
) -> None:
    """Make x and its rivals, which are in `hits`, doubtful, and then learn what can be learnt."""
    blind, sure = initial or place.at_edge or count > MOST_RIVALS, -1
    newborn = insert(system, cell_list, place.cell, p, 0, now)
    claim(relations, width, place.cell, newborn, p.tag, now)
    relations.at_edge[at(newborn)] = place.at_edge
    for i in range(count):
        slot = cell_list.hits[at(i)]
        if relations.variables[at(slot)] == 0:
            sure, q = i if is_flagged(cell_list, slot) else sure, point_in(system, cell_list, slot)
            clear_flag(cell_list, slot)
            claim(relations, width, locate(mesh, region, moved_back(q, origin)).cell, slot, q.tag, now)
        present = 2 * relations.variables[at(slot)]
        if blind:
            forget(relations, width, present + 1)
            imply(relations, width, present, 2 * relations.variables[at(newborn)] + 1)
        else:
            relations.rivals[SLOT, at(i)], relations.rivals[PRESENT, at(i)] = slot, present
    cell_list.state[SEARCH_WORK] += 12 + 3 * count
    if not blind:
        relations.rivals[SLOT, at(count)] = newborn
        relations.rivals[PRESENT, at(count)] = 2 * relations.variables[at(newborn)]
        _learn(relations, width, cell_list, count, sure, now)


@inline
def pairs_birth(
    system: System,
    mesh: Mesh,
    region: Region,
    origin: Vector,
    cell_list: CellList,
    relations: Relations,
    width: int,
    place: Place,
    p: Point,
    now: float,
    initial: bool,
) -> None:
    """Apply the birth of p at `now`. An `initial` point was born before the sweep began."""
    rivals = find_rivals(system, cell_list, place, p, USED, now)
    if rivals.flagged > 1:
        return
    if (rivals.count > 1) | initial | place.at_edge:
        count = list_rivals(cell_list, rivals)
        _doubtful_birth(
            system, mesh, region, origin, cell_list, relations, width, place, p, now, count, initial
        )
        return
    release(relations, rivals.some)
    remove(cell_list, rivals.some)
    slot = insert(system, cell_list, place.cell, p, 1, now)
    relations.variables[at(slot)], relations.at_edge[at(slot)] = 0, False
