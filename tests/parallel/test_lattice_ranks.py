"""Fragments drawn on any number of ranks make up the serial samples, bit for bit."""

import pytest

from mpi_gibbs.errors import Stopped
from mpi_gibbs.geometry import Box
from mpi_gibbs.geometry.lattices import Graph, Grid
from mpi_gibbs.methods.importance.sampler import Importance
from mpi_gibbs.methods.lattice.prs import LatticePRS
from mpi_gibbs.methods.lattice.stitch import LatticeStitch
from mpi_gibbs.models import HardCore, HardSpheres
from mpi_gibbs.models.lattice import Ising, LatticeGas, Potts
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import sample_keys
from tests.parallel.teams import assert_shares

pytestmark = pytest.mark.mpi(min_size=2)
FIVE = sample_keys(1, 0, 5)


@pytest.mark.parametrize("boundary", ["free", "periodic"])
@pytest.mark.parametrize(
    ("shape", "fugacity"),
    [([1, 9], 0.5), ([4, 7], 0.3), ([17], 1), ([16, 31], 0.25), ([19, 5, 6], 0.1)],
    ids=str,
)
def test_gas_over_slabs(world, shape, fugacity, boundary):
    assert_shares(world, lambda: LatticePRS(LatticeGas(fugacity=fugacity), Grid(shape, boundary)))


def test_gas_whose_lists_prove_short(world, monkeypatch):
    monkeypatch.setattr(LatticePRS, "_marked_share", 0.0)
    assert_shares(world, lambda: LatticePRS(LatticeGas(fugacity=0.2), Grid([32, 80])))


def test_one_halted_rank_stops_all(world):
    sampler = LatticePRS(LatticeGas(fugacity=3), Grid([40, 40]))
    with pytest.raises(Stopped):
        sampler.draw_shared(sample_keys(1, 0, 1), world, Monitor(lambda: world.rank == world.size - 1))


def test_stitching(world):
    assert_shares(world, lambda: LatticeStitch(Ising(beta=0.3), Grid([6, 5], "periodic")), FIVE)
    assert_shares(
        world, lambda: LatticeStitch(Potts(beta=0.3, colours=3), Graph(range(20), Grid([4, 5]).edges())), FIVE
    )


def test_importance(world):
    assert_shares(world, lambda: Importance(Process(HardCore(activity=18, range=0.13), Box([1, 1]))), FIVE)
    assert_shares(
        world,
        lambda: Importance(Process(HardSpheres(activity=9, radii=[0, 0.3]), Box([2], boundary="periodic"))),
        FIVE,
    )
