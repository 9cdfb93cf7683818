"""The sampler for a lattice model, and the refusal of what it would never finish."""

from mpi_gibbs.errors import BeyondReach, InputError
from mpi_gibbs.geometry.lattices import Grid, Lattice
from mpi_gibbs.methods.lattice.prs import LatticePRS
from mpi_gibbs.methods.lattice.stitch import LatticeStitch
from mpi_gibbs.models.lattice import LatticeGas, LatticeModel
from mpi_gibbs.notices import duration
from mpi_gibbs.sampling.monitor import Monitor, OverBudget
from mpi_gibbs.sampling.sampler import WORK_PER_SECOND, Sampler

PILOT_BUDGET = 1.5e8

PATIENCE = 600 * WORK_PER_SECOND
PATIENCE_PER_SITE = 1000
"""A stitched sample may take the first amount of work, and the second for each of its sites."""

SAFE_FUGACITY = (1.0, 0.35, 0.15)
"""By dimension: a fugacity at which grids of any size clear in few rounds."""


def lattice_sampler(
    model: LatticeModel, lattice: Lattice, monitor: Monitor, *, insist: bool = False
) -> Sampler:
    """The model's sampler, with its `work` set by a pilot. `insist` overrules the pilot's refusal."""
    if not isinstance(model, LatticeModel):
        raise InputError(f"model must be LatticeGas(...), Ising(...) or Potts(...), not {model!r}")
    if not isinstance(lattice, Lattice):
        raise InputError(f"lattice must be a Grid or a Graph, not {lattice!r}")
    if not isinstance(model, LatticeGas):
        return _stitcher(LatticeStitch(model, lattice, monitor), monitor, insist)
    if not isinstance(lattice, Grid):
        raise InputError("the hard-core lattice gas needs a grid; only ising and potts take a graph")
    return _resampler(LatticePRS(model, lattice), monitor, insist)


def _resampler(sampler: LatticePRS, monitor: Monitor, insist: bool) -> Sampler:
    try:
        sampler.pilot(monitor.pilot(PILOT_BUDGET))
    except OverBudget:
        if not insist:
            dim = max(sum(side > 1 for side in sampler.lattice.shape), 1)
            raise BeyondReach(
                f"at fugacity {sampler.model.fugacity:g} partial rejection makes conflicts as fast as it "
                f"clears them on this grid; try a fugacity of at most {SAFE_FUGACITY[dim - 1]:g}, "
                "or a much smaller shape"
            ) from None
        sampler.work, sampler.hopeless = PATIENCE + PATIENCE_PER_SITE * sampler.lattice.sites, True
    return sampler


def _stitcher(sampler: LatticeStitch, monitor: Monitor, insist: bool) -> Sampler:
    sampler.pilot(monitor.pilot(PILOT_BUDGET))
    patience = PATIENCE + PATIENCE_PER_SITE * sampler.lattice.sites
    if sampler.work > patience and not insist:
        smaller = "a smaller or narrower shape" if isinstance(sampler.lattice, Grid) else "a sparser graph"
        raise BeyondReach(
            f"at beta {sampler.model.beta:g} stitching would take "
            f"{duration(sampler.work / WORK_PER_SECOND)} for each sample, because long seams are seldom "
            f"accepted; try {smaller}, or a lower beta"
        )
    sampler.work, sampler.hopeless = min(sampler.work, patience), sampler.work > patience
    return sampler
