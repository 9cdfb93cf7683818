"""Fragments drawn on any number of ranks make up the serial samples, bit for bit."""

import numpy as np
import pytest

from mpi_gibbs.errors import Stopped
from mpi_gibbs.geometry import Box
from mpi_gibbs.geometry.lattices import Graph, Grid
from mpi_gibbs.models import HardCore, HardSpheres
from mpi_gibbs.models.lattice import Ising, LatticeGas, Potts
from mpi_gibbs.parallel.team import Team
from mpi_gibbs.pattern import Batch
from mpi_gibbs.samplers.base import sample_keys
from mpi_gibbs.samplers.importance import Importance
from mpi_gibbs.samplers.lattice_prs import LatticePRS
from mpi_gibbs.samplers.lattice_stitch import LatticeStitch
from mpi_gibbs.samplers.process import Process
from mpi_gibbs.samplers.watch import Watch

pytestmark = pytest.mark.mpi


def world():
    from mpi4py import MPI

    return Team(MPI.COMM_WORLD)


def assert_shares(sampler, samples=3):
    team, keys = world(), sample_keys(1, 0, samples)
    merged = Batch.merge(team.allgather(sampler.draw_shared(keys, team, Watch())))
    serial = sampler.draw(keys, Watch())
    for name, column in serial.columns.items():
        assert np.array_equal(merged.columns[name], column)
    assert np.array_equal(merged.counts, serial.counts)
    assert np.array_equal(merged.stats, serial.stats)


@pytest.mark.parametrize("boundary", ["free", "periodic"])
@pytest.mark.parametrize(
    ("shape", "fugacity"),
    [([1, 9], 0.5), ([4, 7], 0.3), ([17], 1), ([16, 31], 0.25), ([19, 5, 6], 0.1)],
    ids=str,
)
def test_gas_over_slabs(shape, fugacity, boundary):
    assert_shares(LatticePRS(LatticeGas(fugacity=fugacity), Grid(shape, boundary)))


def test_gas_whose_lists_prove_short(monkeypatch):
    monkeypatch.setattr(LatticePRS, "_marked_share", 0.0)
    assert_shares(LatticePRS(LatticeGas(fugacity=0.2), Grid([32, 80])))


def test_one_halted_rank_stops_all():
    team = world()
    sampler = LatticePRS(LatticeGas(fugacity=3), Grid([40, 40]))
    with pytest.raises(Stopped):
        sampler.draw_shared(sample_keys(1, 0, 1), team, Watch(lambda: team.rank == team.size - 1))


def test_stitching():
    assert_shares(LatticeStitch(Ising(beta=0.3), Grid([6, 5], "periodic")), 5)
    assert_shares(LatticeStitch(Potts(beta=0.3, colours=3), Graph(range(20), Grid([4, 5]).edges())), 5)


def test_importance():
    assert_shares(Importance(Process(HardCore(activity=18, range=0.13), Box([1, 1]))), 5)
    assert_shares(
        Importance(Process(HardSpheres(activity=9, radii=[0, 0.3]), Box([2], boundary="periodic"))), 5
    )
