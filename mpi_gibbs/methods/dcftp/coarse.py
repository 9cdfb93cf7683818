"""The clique chain on 16-bit coordinates and times, for hard cores and the planar mixture of two types.

It decides every clash as `coupling.sweep` does: where the coarse values leave any doubt, it looks at the true
ones. A cell holds eight points. Of those and a ninth, the first to die is spilt into the ordinary cell list,
and a birth that clashes with it is treated like one at an artificial edge. That keeps the bounds true.
"""

from typing import Any

import numpy as np

from mpi_gibbs.kernels.cell_list import OVERFLOWED, USED, clear, insert
from mpi_gibbs.kernels.coupling.history import BIRTH, History, Span, read_life, sort_era
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.lanes import LANES
from mpi_gibbs.kernels.machine import at, count_bits, lowest_bit, pick, prefetch
from mpi_gibbs.kernels.mesh import Mesh, Region, cell_count, locate
from mpi_gibbs.kernels.references import general, planar
from mpi_gibbs.kernels.rivals import find_rivals
from mpi_gibbs.kernels.system import System
from mpi_gibbs.kernels.weights import squared_distance
from mpi_gibbs.kernels.work import DONE, HALTED, WORKSPACE_FULL, spend
from mpi_gibbs.methods.dcftp.coarse_grid import (
    BASE,
    BORN,
    CELL,
    DIES,
    FIELDS,
    FOREVER,
    ROW,
    Coarse,
    X,
    Y,
    Z,
    list_births,
    open_grid,
    tick_of,
)
from mpi_gibbs.methods.dcftp.shorts import (
    RUN,
    VACANT,
    above,
    add,
    below,
    demote,
    load,
    odd,
    squared_gap,
)

_AHEAD = 4

Sweep = tuple[System, Mesh, Region, History]


@inline
def _squared(coarse: Coarse, starts: Any, x: int, y: int, z: int) -> Any:
    flat = add(squared_gap(load(coarse.x, starts), x), squared_gap(load(coarse.y, starts), y))
    return add(flat, squared_gap(load(coarse.z, starts), z)) if len(starts) > 2 else flat


@inner
def _false_rivals(system: System, lives: np.ndarray, coarse: Coarse, base: int, row: int, unsure: int) -> int:
    """Those of the lanes that are in truth dead or out of range."""
    p, false = read_life(system, lives, row), 0
    while unsure:
        q = read_life(system, lives, coarse.rows[at(base + coarse.offsets[lowest_bit(unsure)])])
        if not (q.tag > lives[row, BIRTH] and squared_distance(system, p, q) < system.rules.range**2):
            false |= unsure & -unsure
        unsure &= unsure - 1
    return false


@inner
def _hand_over(sweep: Sweep, row: int, flag: int, now: float) -> None:
    """Put a point into the ordinary cell list if it is alive."""
    system, mesh, region, history = sweep
    p = read_life(system, history.lives, row)
    if p.tag > now:
        insert(system, history.cell_list, locate(mesh, region, p).cell, p, flag, now)


@inner
def _meets_spilt(sweep: Sweep, row: int) -> bool:
    system, mesh, region, history = sweep
    p, now = read_life(system, history.lives, row), history.lives[at(row), BIRTH]
    return find_rivals(system, history.cell_list, locate(mesh, region, p), p, USED, now).count > 0


@inner
def _spill(sweep: Sweep, coarse: Coarse, cell: int, birth: int) -> int:
    """The slot for a newborn whose cell, from this slot on, is full; the spare one if it dies first."""
    slot, dies, row = len(coarse.deaths) - 1, coarse.births[birth + DIES], coarse.births[birth + ROW]
    now = sweep[3].lives[row, BIRTH]
    for other in range(cell, cell + LANES):
        if coarse.deaths[at(other)] < dies:
            slot, dies, row = other, coarse.deaths[at(other)], coarse.rows[at(other)]
    for corner in range(1 << sweep[0].dim):
        base = at((cell - coarse.offsets[corner * LANES]) // LANES)
        coarse.fog[base] = max(coarse.fog[base], dies)
    _hand_over(sweep, row, 0, now)
    return slot


@inline
def _leaving(coarse: Coarse, starts: Any, rivals: int) -> int:
    """The rivals that surely clash with every other. One that a rival spares can then not do so either."""
    candidates, leaving = rivals, 0
    while candidates:
        bit, slot = candidates & -candidates, at(starts[0] + coarse.offsets[at(lowest_bit(candidates))])
        squared = _squared(coarse, starts, coarse.x[slot], coarse.y[slot], coarse.z[slot])
        beaten = below(squared, coarse.surely_within) | bit
        leaving |= pick(rivals & ~beaten == 0, bit, 0)
        candidates &= beaten ^ bit
    return leaving


@inline
def _birth(sweep: Sweep, coarse: Coarse, starts: Any, birth: int, typed: bool, initial: bool) -> None:
    """Whether a birth is refused or replaces a rival cannot be predicted, so both take the same steps."""
    births, base, spare = coarse.births, starts[0], len(coarse.deaths) - 1
    x, y, z = births[at(birth + X)], births[at(birth + Y)], births[at(birth + Z)]
    now, cell, row = births[at(birth + BORN)], np.int64(births[at(birth + CELL)]), births[at(birth + ROW)]
    deaths, squared = load(coarse.deaths, starts), _squared(coarse, starts, x, y, z)
    rivals = 0 if initial else above(deaths, now - 1) & below(squared, coarse.maybe_within)
    unsure = rivals & ~(below(squared, coarse.surely_within) & above(deaths, now + 1))
    if unsure:
        rivals &= ~_false_rivals(sweep[0], sweep[3].lives, coarse, base, row, unsure)
    refused, fog = count_bits(rivals & odd(deaths)) > 1, coarse.fog[at(base >> 3)]
    free, certain = below(load(coarse.deaths, (cell,)), now) & 255, 1
    if pick(refused, 0, (rivals & rivals - 1) | initial | (fog >= now) | (free == 0)):
        blind = initial or fog == FOREVER or (fog >= now and _meets_spilt(sweep, row))
        leaving = 0 if blind or (typed and rivals & rivals - 1) else _leaving(coarse, starts, rivals)
        demote(coarse.deaths, starts, rivals, leaving)
        certain = int(not blind) & (leaving == rivals)
        if free == 0:
            free = below(load(coarse.deaths, (cell,)), now) & 255
        slot = cell + lowest_bit(free) if free else _spill(sweep, coarse, cell, birth)
    else:
        rival = base + coarse.offsets[at(lowest_bit(rivals))]
        coarse.deaths[at(pick(refused | (rivals == 0), spare, rival))] = VACANT
        slot = pick(refused, spare, cell + lowest_bit(free))
    coarse.x[at(slot)], coarse.y[at(slot)], coarse.rows[at(slot)] = x, y, row
    coarse.deaths[at(slot)] = births[at(birth + DIES)] + certain
    if len(starts) > 2:
        coarse.z[at(slot)] = z


@inner
def _run_era(
    system: System, mesh: Mesh, region: Region, history: History, span: Span, era: int, coarse: Coarse
) -> int:
    sweep, births = (system, mesh, region, history), coarse.births
    down, back = coarse.offsets[RUN], coarse.offsets[2 * RUN]
    if system.dim == 2 and not system.marked:
        count = list_births(planar(system), mesh, region, history, span, era, coarse)
    else:
        count = list_births(general(system), mesh, region, history, span, era, coarse)
    next_era = history.eras[era, 2] * history.lives.shape[1]
    if system.dim > 2:
        for i in range(count):
            base = np.int64(births[at(i * FIELDS + BASE)])
            ahead = np.int64(births[at(min(i + _AHEAD, count - 1) * FIELDS + BASE)])
            for start in (ahead, ahead + down, ahead + back, ahead + back + down):
                prefetch(coarse.x, start + LANES)
                prefetch(coarse.y, start + LANES)
                prefetch(coarse.z, start + LANES)
                prefetch(coarse.deaths, start + LANES)
            prefetch(history.lives, next_era + 5 * i)
            _birth(
                sweep,
                coarse,
                (base, base + down, base + back, base + back + down),
                i * FIELDS,
                False,
                era == 0,
            )
    else:
        for i in range(count):
            base = np.int64(births[at(i * FIELDS + BASE)])
            prefetch(history.lives, next_era + 5 * i)
            _birth(sweep, coarse, (base, base + down), i * FIELDS, system.marked, era == 0)
    return count


@inner
def coarse_sweep(
    system: System,
    mesh: Mesh,
    region: Region,
    history: History,
    span: Span,
    coarse: Coarse,
    counter: np.ndarray,
) -> int:
    """Like `sweep`, it leaves U and L in the cell list."""
    if not clear(history.cell_list, cell_count(region)):
        return WORKSPACE_FULL
    slots = open_grid(coarse, mesh, region, system.marked)
    for era in range(span.eras + 1):
        if era > 0:
            sort_era(history, span, era)
        if not spend(counter, 2 + _run_era(system, mesh, region, history, span, era, coarse)):
            return HALTED
    for start in range(0, slots, LANES):
        alive = above(load(coarse.deaths, (start,)), tick_of(span, 0.0) - 1) & 255
        while alive:
            slot, alive = at(start + lowest_bit(alive)), alive & alive - 1
            _hand_over((system, mesh, region, history), coarse.rows[slot], coarse.deaths[slot] & 1, 0.0)
    return WORKSPACE_FULL if history.cell_list.state[OVERFLOWED] else DONE
