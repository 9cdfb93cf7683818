"""What is known between doubtful points: for each literal, the set of literals that it implies.

A doubtful point holds one of its cell's *variables*, if one is free. Variable v has the literals 2v,
"present", and 2v + 1, "absent". Each set holds its own literal, and each implication is stored with its
contrapositive. Variable 0 stands for all points that have none, and its sets are empty.

Implications are kept between adjacent cells only. Cells are coloured so that any four in a row differ, and a
variable's bit follows from its cell's colour. So the sets of all rivals of one birth, which lie in two cells
on each axis, can be combined bit by bit.

When a point dies or is replaced, its variable stays behind as a fact about the past. That is still true, and
is erased only when the variable is wanted again.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.cell_list import CellList, remove, set_flag
from mpi_gibbs.kernels.coupling.literals import (
    BLOCK_WORDS,
    common,
    filled,
    load_block,
    single,
    store_block,
    union,
    used_words,
    without,
)
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.lanes import LANES, above, load
from mpi_gibbs.kernels.machine import at, lowest_bit
from mpi_gibbs.kernels.mesh import PERIODIC, Mesh, Region, cell_count, following
from mpi_gibbs.kernels.references import by_reference

MOST_RIVALS = 62
"""A birth with more teaches nothing."""
_FREE = -np.inf


@by_reference()
class Relations(NamedTuple):
    shift: int
    """A cell has 2^shift variables. Those of cell c start at (c + 1) × 2^shift."""
    sets: np.ndarray
    """`width` words for each literal; `open_relations` gives that width."""
    colours: np.ndarray
    adjacent: np.ndarray
    """For each cell and colour, the adjacent cell that has it. Cells are counted from 1 here."""
    allowed: np.ndarray
    """For each cell, the set of all literals of the adjacent cells."""
    deaths: np.ndarray
    slots: np.ndarray
    """For each variable, its point's time of death and slot."""
    variables: np.ndarray
    at_edge: np.ndarray
    """For each slot, its variable, and whether a birth outside the region could replace its point."""
    rivals: np.ndarray
    fresh: np.ndarray
    """The tables and the new sets of one birth."""
    pending: np.ndarray
    """Literals that are known to be true, and are yet to be acted on."""


@inline
def _colouring(mesh: Mesh, region: Region, axis: int, place: int) -> tuple[int, int, bool]:
    """A cell's colour on one axis, the number of colours, and whether the axis closes on itself."""
    count = region.count[axis]
    ring = mesh.boundary == PERIODIC and count == mesh.window.count[axis]
    if count <= 4 or not ring:
        return place & 3, min(count, 4), ring
    runs = count >> 2
    run = ((place + 1) * runs - 1) // count
    return place - run * count // runs, (count + runs - 1) // runs, ring


@inline
def _bit_of(relations: Relations, literal: int) -> tuple[int, int]:
    """A literal's word in a set, and its bit there."""
    variable, shift = literal >> 1, relations.shift
    place = (relations.colours[at(variable >> shift)] << shift) | (variable & ((1 << shift) - 1))
    return ((place >> 8) << 3) | ((literal & 1) << 2) | ((place >> 6) & 3), (variable != 0) << (place & 63)


@inline
def block_of(relations: Relations, literal: int, first: int) -> np.ndarray:
    """The set of this literal alone, in the block that starts at word `first`."""
    word, bit = _bit_of(relations, literal)
    return single(word - first, bit)


@inline
def _literal_at(relations: Relations, near: int, word: int, bit: int) -> int:
    """The literal that a bit stands for in the sets of the literal `near`."""
    place, shift = ((word >> 3) << 8) | ((word & 3) << 6) | bit, relations.shift
    cell = relations.adjacent[at(near >> (shift + 1)), at(place >> shift)]
    return (cell << (shift + 1)) | ((place & ((1 << shift) - 1)) << 1) | ((word >> 2) & 1)


@inner
def open_relations(relations: Relations, mesh: Mesh, region: Region) -> int:
    """Forget everything, for a sweep over this region. Returns the width of a set, or 0 for want of room."""
    cells, shift = cell_count(region), relations.shift
    across, up = _colouring(mesh, region, 1, 0)[1], _colouring(mesh, region, 2, 0)[1]
    width = BLOCK_WORDS * (((_colouring(mesh, region, 0, 0)[1] * across * up << shift) + 255) >> 8)
    if cells >= len(relations.colours) or 2 * width * (cells + 1) << shift > len(relations.sets):
        return 0
    for word in range(0, 2 * width * (cells + 1) << shift, BLOCK_WORDS):
        store_block(relations.sets, word, filled(0))
    for word in range(0, width * (cells + 1), BLOCK_WORDS):
        store_block(relations.allowed, word, filled(0))
    for variable in range((cells + 1) << shift):
        relations.deaths[variable] = _FREE
    whole, near, place = Region((0, 0, 0), region.count), Region((-1, -1, -1), (3, 3, 3)), (0, 0, 0)
    for cell in range(1, cells + 1):
        step = near.first
        for _ in range(27):
            colour, other = 0, 0
            for axis in range(3):
                i, count = place[axis] + step[axis], region.count[axis]
                shade, shades, ring = _colouring(mesh, region, axis, i % count)
                colour, other = (
                    colour * shades + shade,
                    other * count + i % count if ring or 0 <= i < count else -(1 << 40),
                )
                if other < 0:
                    break
            if other >= 0:
                relations.adjacent[cell, colour], relations.colours[other + 1] = other + 1, colour
                for variable in range((other + 1) << shift, (other + 2) << shift, 16):
                    word, bit = _bit_of(relations, 2 * variable)
                    relations.allowed[cell * width + word] |= 0xFFFF * bit
                    relations.allowed[cell * width + word + 4] |= 0xFFFF * bit
            step = following(near, step)
        place = following(whole, place)
    return width


@inline
def imply(relations: Relations, width: int, literal: int, other: int) -> None:
    """Note that one literal implies another, of an adjacent cell."""
    if (literal > 1) & (other > 1):
        word, bit = _bit_of(relations, other)
        relations.sets[at(literal * width + word)] |= bit
        word, bit = _bit_of(relations, literal ^ 1)
        relations.sets[at((other ^ 1) * width + word)] |= bit


@inline
def _mirror(relations: Relations, width: int, literal: int, first: int, changed: np.ndarray) -> None:
    """Add or remove the contrapositives of some implications that were just added or removed."""
    sets, spare, words = relations.sets, relations.fresh, used_words(changed)
    own_word, own_bit = _bit_of(relations, literal ^ 1)
    store_block(spare, 0, changed)
    while words:
        word, words = lowest_bit(words), words & (words - 1)
        bits = spare[at(word)]
        while bits:
            other = _literal_at(relations, literal, first + word, lowest_bit(bits))
            sets[at((other ^ 1) * width + own_word)] ^= own_bit
            bits &= bits - 1


@inline
def restrict(relations: Relations, width: int, literal: int, row: int) -> None:
    """Forget what a literal implies, but for itself and what is in a row of `fresh`."""
    for first in range(0, width, BLOCK_WORDS):
        old = load_block(relations.sets, literal * width + first)
        kept = union(load_block(relations.fresh, row * width + first), block_of(relations, literal, first))
        store_block(relations.sets, literal * width + first, common(old, kept))
        _mirror(relations, width, literal, first, without(old, kept))


@inline
def extend(relations: Relations, width: int, literal: int, row: int) -> None:
    """Note that a literal implies those of a row of `fresh` that are near enough.

    None may be its opposite."""
    cell = literal >> (relations.shift + 1)
    for first in range(0, width, BLOCK_WORDS):
        old = load_block(relations.sets, literal * width + first)
        new = common(
            load_block(relations.fresh, row * width + first),
            load_block(relations.allowed, cell * width + first),
        )
        store_block(relations.sets, literal * width + first, union(old, new))
        _mirror(relations, width, literal, first, without(new, old))


@inner
def forget(relations: Relations, width: int, literal: int) -> None:
    """Forget all that a literal implies."""
    for first in range(0, width, BLOCK_WORDS):
        old, itself = load_block(relations.sets, literal * width + first), block_of(relations, literal, first)
        store_block(relations.sets, literal * width + first, common(old, itself))
        _mirror(relations, width, literal, first, without(old, itself))


@inner
def claim(relations: Relations, width: int, cell: int, slot: int, death: float, now: float) -> None:
    """Give a doubtful point a variable of its cell, about which nothing is known, if one is free."""
    relations.variables[at(slot)] = 0
    for first in range((cell + 1) << relations.shift, (cell + 2) << relations.shift, LANES):
        free = ~above(load(relations.deaths, (first,), 0), now) & 255
        if free:
            variable = first + lowest_bit(free)
            relations.variables[at(slot)], relations.slots[at(variable)] = variable, slot
            relations.deaths[at(variable)] = death
            forget(relations, width, 2 * variable)
            forget(relations, width, 2 * variable + 1)
            imply(relations, width, 2 * variable, 2 * variable)
            return


@inline
def release(relations: Relations, slot: int) -> None:
    """Part a point from its variable."""
    relations.deaths[at(relations.variables[at(slot)])] = _FREE
    relations.variables[at(slot)] = 0


@inline
def decide(relations: Relations, cell_list: CellList, slot: int, absent: int) -> None:
    release(relations, slot)
    if absent:
        remove(cell_list, slot)
    else:
        set_flag(cell_list, slot)


@inline
def implied_either_way(relations: Relations, width: int, present: int) -> int:
    """A literal that follows both from a point's presence and from its absence, or 0."""
    for word in range(width):
        bits = relations.sets[at(present * width + word)] & relations.sets[at((present + 1) * width + word)]
        if bits:
            return _literal_at(relations, present, word, lowest_bit(bits))
    return 0


@inner
def settle(relations: Relations, width: int, cell_list: CellList, literal: int, now: float) -> int:
    """Act on a literal that is true, and on all that it implies, however indirectly. Counts them."""
    sets, pending, waiting, settled = relations.sets, relations.pending, 1, 0
    pending[0] = literal
    while waiting:
        waiting -= 1
        literal = pending[at(waiting)]
        variable = literal >> 1
        if relations.deaths[at(variable)] > now:
            decide(relations, cell_list, relations.slots[at(variable)], literal & 1)
        for word in range(width):
            bits = sets[at(literal * width + word)]
            while bits and waiting < len(pending):
                pending[at(waiting)] = other = _literal_at(relations, literal, word, lowest_bit(bits))
                waiting, bits = waiting + (other != literal), bits & (bits - 1)
        forget(relations, width, literal)
        forget(relations, width, literal ^ 1)
        settled += 1
    return settled
