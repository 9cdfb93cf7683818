"""A second, faster copy of the hottest loops for the commonest case: hard cores and Strauss in the plane.

Each function here returns its argument with the fields that `is_planar` vouches for replaced by
constants. A loop that is inlined once with these and once without is the same code, but the compiler
strips the first copy of every test of dimension, marks and formula.
"""

from mpi_gibbs.kernels.cell_list import CellList
from mpi_gibbs.kernels.jit import inline
from mpi_gibbs.kernels.lanes import LANES
from mpi_gibbs.kernels.mesh import Mesh
from mpi_gibbs.kernels.system import Rules, System
from mpi_gibbs.kernels.weights import STEP


@inline
def is_planar(system: System) -> bool:
    return system.dim == 2 and system.rules.formula == STEP and not system.marked and not system.thinned


@inline
def planar_system(s: System) -> System:
    r = s.rules
    rules = Rules(STEP, r.range, r.hard_core, r.parameter, r.table, r.hard, r.strongest, r.threshold)
    return System(
        2, s.bounds, s.period, s.activity, False, s.mark_law, s.tagged, False, s.cropped, rules, s.thinning
    )


@inline
def planar_mesh(m: Mesh) -> Mesh:
    return Mesh(2, m.boundary, m.anchor, m.side, m.halves_per_length, m.window)


@inline
def planar_cell_list(g: CellList) -> CellList:
    return CellList(g.planes, g.masks, g.links, 3 * LANES, g.hits, g.quads, g.state)
