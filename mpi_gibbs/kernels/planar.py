"""A second, faster copy of the hottest loops for the commonest case: hard cores and Strauss in the plane.

Each function here returns its argument with the fields that `is_planar` vouches for replaced by
constants. A loop that is inlined once with these and once without is the same code, but the compiler
strips the first copy of every test of dimension, marks and formula.
"""

from mpi_gibbs.kernels.grid import Grid
from mpi_gibbs.kernels.jit import inline
from mpi_gibbs.kernels.lanes import LANES
from mpi_gibbs.kernels.mesh import Mesh
from mpi_gibbs.kernels.scene import Rules, Scene
from mpi_gibbs.kernels.weights import STEP


@inline
def is_planar(scene: Scene) -> bool:
    return scene.dim == 2 and scene.rules.formula == STEP and not scene.marked and not scene.thinned


@inline
def planar_scene(s: Scene) -> Scene:
    r = s.rules
    rules = Rules(STEP, r.range, r.hard_core, r.parameter, r.table, r.hard, r.strongest, r.threshold)
    return Scene(
        2, s.bounds, s.period, s.activity, False, s.mark_law, s.tagged, False, s.cropped, rules, s.habitat
    )


@inline
def planar_mesh(m: Mesh) -> Mesh:
    return Mesh(2, m.boundary, m.anchor, m.side, m.halves_per_length, m.window)


@inline
def planar_grid(g: Grid) -> Grid:
    return Grid(g.planes, g.masks, g.links, 3 * LANES, g.hits, g.quads, g.state)
