import dataclasses

import numpy as np
import pytest

from mpi_gibbs.checks.lattice_law import local_law
from mpi_gibbs.geometry.lattices import Graph, Grid
from mpi_gibbs.models.lattice import Ising, LatticeGas, Potts
from mpi_gibbs.planning.lattice_choice import lattice_sampler
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.sampler import sample_keys
from tests.reference import SEED

HOUSE = Graph(list("abcdef"), [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (1, 4)])


def draw(model, lattice, samples):
    return lattice_sampler(model, lattice, Monitor()).draw(sample_keys(SEED, 0, samples), Monitor())


@pytest.mark.parametrize(
    ("model", "lattice", "samples", "change"),
    [
        (LatticeGas(fugacity=0.15), Grid([700, 700], "periodic"), 1, {"fugacity": 0.16}),
        (LatticeGas(fugacity=0.1), Grid([2, 3, 4], "periodic"), 20_000, {"fugacity": 0.107}),
        (Ising(beta=0.3), Grid([4, 4]), 20_000, {"beta": 0.315}),
        (Potts(beta=0.4, colours=10), HOUSE, 40_000, {"beta": 0.44}),
    ],
)
def test_samples_pass_and_a_wrong_parameter_shows(model, lattice, samples, change):
    batch = draw(model, lattice, samples)
    verdict = local_law(model, lattice, batch)
    assert verdict.passed, verdict
    assert verdict.resolution < 0.1
    assert not local_law(dataclasses.replace(model, **change), lattice, batch).passed


def test_the_standard_errors_are_honest():
    model, lattice, runs = Ising(beta=0.4), Grid([4, 4]), 200
    batch = draw(model, lattice, 100 * runs)
    verdicts = [
        local_law(model, lattice, batch.take(part)) for part in np.arange(100 * runs).reshape(runs, -1)
    ]
    scores = np.array([verdict.comparisons[-1].score for verdict in verdicts])
    assert abs(scores.std() - 1) < 4.5 / np.sqrt(2 * runs)


def test_occupied_neighbours_across_the_seam_are_forbidden():
    model, lattice = LatticeGas(fugacity=0.1), Grid([9], "periodic")
    batch = draw(model, lattice, 2)
    batch.columns["states"][9:] = [1, 0, 0, 0, 0, 0, 0, 0, 1]
    verdict = local_law(model, lattice, batch)
    assert verdict.forbidden == 1
    assert "sample 1, site 0" in verdict.example
    assert local_law(model, Grid([9]), batch).forbidden == 0
