"""Distances, pair weights and clashes.

A pair clashes when its uniform number is at least its weight. Every Gibbs process here is the Poisson
process conditioned on having no clash.
"""

import math

from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.streams import pair_word, to_unit
from mpi_gibbs.kernels.system import Point, Rules, System
from mpi_gibbs.models.formulas import Formula

STEP, TYPED, SPHERES, DIGGLE_GRATTON, DGS, PENTTINEN, LINEAR_TABLE, STEP_TABLE = map(int, Formula)


@inline
def separation(a: float, b: float, period: float) -> float:
    gap = abs(a - b)
    around = period - gap
    return gap if gap < around else around


@inline
def squared_distance(system: System, p: Point, q: Point) -> float:
    """Geodesic, from the coordinates exactly as they are stored."""
    dx = separation(p.x, q.x, system.period[0])
    dy = separation(p.y, q.y, system.period[1])
    dz = separation(p.z, q.z, system.period[2])
    return dx * dx + dy * dy + dz * dz


@inline
def _overlap(s: float, dim: int) -> float:
    """The share of a ball of diameter 1 that is covered by another at distance s."""
    if dim == 1:
        return 1 - s
    if dim == 2:
        return max(2 / math.pi * (math.acos(s) - s * math.sqrt(1 - s * s)), 0.0)
    return max(1 - 1.5 * s + 0.5 * s * s * s, 0.0)


@inline
def _look_up(rules: Rules, distance: float) -> float:
    table = rules.table
    low, high = 0, len(table) // 2 - 1
    if distance <= table[0] or high == 0:
        return table[1]
    while high - low > 1:
        middle = (low + high) >> 1
        passed = distance >= table[2 * middle]
        low, high = (middle if passed else low), (high if passed else middle)
    if rules.formula == STEP_TABLE:
        return table[2 * low + 1]
    share = (distance - table[2 * low]) / (table[2 * high] - table[2 * low])
    return table[2 * low + 1] + share * (table[2 * high + 1] - table[2 * low + 1])


@inner
def _curved_weight(rules: Rules, dim: int, squared: float) -> float:
    distance = min(math.sqrt(squared), rules.range)
    if distance < rules.hard_core:
        return 0.0
    if rules.formula == DIGGLE_GRATTON:
        return ((distance - rules.hard_core) / (rules.range - rules.hard_core)) ** rules.parameter
    if rules.formula == DGS:
        return math.sin(math.pi / 2 * distance / rules.range) ** 2
    if rules.formula == PENTTINEN:
        return rules.parameter ** _overlap(distance / rules.range, dim)
    return _look_up(rules, distance)


@inline
def weight(system: System, p: Point, q: Point) -> float:
    squared = squared_distance(system, p, q)
    rules = system.rules
    reach, core, gamma = rules.range, rules.hard_core, rules.parameter
    if rules.formula != STEP:
        if rules.formula == TYPED:
            pair = 3 * int(p.mark * rules.parameter + q.mark)
            reach, core, gamma = rules.table[at(pair)], rules.table[at(pair + 1)], rules.table[at(pair + 2)]
        elif rules.formula == SPHERES:
            reach = core = p.mark + q.mark
        elif squared < reach * reach:
            return _curved_weight(rules, system.dim, squared)
    within = 0.0 if squared < core * core else gamma
    return within if squared < reach * reach else 1.0


@inline
def clash(system: System, p: Point, q: Point) -> bool:
    return to_unit(pair_word(p.tag, q.tag)) >= weight(system, p, q)
