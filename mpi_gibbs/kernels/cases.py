"""Faster copies of the hottest loops for the commonest cases.

Where `is_planar` holds, `references.planar` makes the fields that it vouches for read as constants, and so
for the other cases. A loop that is inlined once with these and once without is the same code, but the
compiler strips the first copy of every test of dimension, marks and formula. Each copy slows compiling.
"""

from mpi_gibbs.kernels.jit import inline
from mpi_gibbs.kernels.system import System
from mpi_gibbs.kernels.weights import STEP


@inline
def is_planar(system: System) -> bool:
    """Hard cores and Strauss in the plane."""
    return system.dim == 2 and system.rules.formula == STEP and not system.marked and not system.thinned


@inline
def is_spatial(system: System) -> bool:
    """Equal hard spheres."""
    plain = system.rules.formula == STEP and not system.marked and not system.thinned
    return system.dim == 3 and system.rules.hard and plain


@inline
def is_mixture(system: System) -> bool:
    """Widom-Rowlinson and area-interaction in the plane."""
    return system.dim == 2 and system.rules.unlike and not system.thinned
