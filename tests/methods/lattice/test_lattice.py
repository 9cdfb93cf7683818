"""The lattice samplers against exact enumeration, and their models, lattices and refusals."""

import itertools
import json
import math

import numpy as np
import pytest

from mpi_gibbs.errors import BeyondReach, InputError, Stopped
from mpi_gibbs.geometry.lattices import Graph, Grid, lattice_from_dict
from mpi_gibbs.methods.lattice.bisection import bisect_graph
from mpi_gibbs.methods.lattice.prs import LatticePRS
from mpi_gibbs.methods.lattice.stitch import LatticeStitch
from mpi_gibbs.methods.lattice.stitch_kernel import SEAM_START, SEAM_STOP
from mpi_gibbs.models.lattice import Ising, LatticeGas, Potts, lattice_model_from_dict
from mpi_gibbs.parallel.team import Team
from mpi_gibbs.planning import lattice_choice as choice
from mpi_gibbs.planning.lattice_choice import lattice_sampler
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.sampler import sample_keys
from tests.reference import SEED, THRESHOLD, score

SAMPLES = 200_000


def graph(edges, vertices=None):
    return Graph(range(vertices or np.max(edges) + 1), edges)


PETERSEN = graph([e for i in range(5) for e in ((i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5))])
COMPLETE = graph(list(itertools.combinations(range(5), 2)))
RAGGED = graph([(0, 7), (7, 3), (3, 0), (3, 1), (1, 8), (2, 4), (4, 6), (6, 2)], vertices=9)


def exact_law(model, lattice):
    """Every colouring, in the order of its digits, and its probability."""
    states = np.indices([model.colours] * lattice.sites, np.int8).reshape(lattice.sites, -1).T
    first, second = (states[:, end] for end in lattice.edges().T)
    if isinstance(model, LatticeGas):
        weights = model.fugacity ** states.sum(axis=1) * ~(first & second).any(axis=1)
    else:
        weights = np.exp(-2 * model.beta * (first != second).sum(axis=1))
    return states, weights / weights.sum()


def energy(model, lattice, states):
    if isinstance(model, LatticeGas):
        return states.sum(axis=1)
    first, second = lattice.edges().T
    return (states[:, first] != states[:, second]).sum(axis=1)


def chi_square_score(observed, expected):
    """Pearson's statistic as a normal score (Wilson and Hilferty), rare colourings being pooled."""
    order = np.argsort(expected, kind="stable")
    pool = (np.cumsum(expected[order]) // 20).astype(int)
    observed, expected = np.bincount(pool, observed[order]), np.bincount(pool, expected[order])
    observed, expected = observed[expected > 0], expected[expected > 0]
    freedom = len(expected) - 1
    ratio = np.sum((observed - expected) ** 2 / expected) / freedom
    return (ratio ** (1 / 3) - 1 + 2 / (9 * freedom)) / math.sqrt(2 / (9 * freedom))


def worst_score(model, lattice, sampler):
    """The larger misfit of the whole law and of the mean energy, in standard errors."""
    every, law = exact_law(model, lattice)
    states = sampler.draw(sample_keys(SEED, 0, SAMPLES), Monitor()).columns["states"].reshape(SAMPLES, -1)
    observed = np.bincount(states @ model.colours ** np.arange(lattice.sites)[::-1], minlength=len(law))
    if observed[law == 0].any():
        return math.inf
    mean = score(energy(model, lattice, states), (law @ energy(model, lattice, every), 0))
    return max(abs(mean), chi_square_score(observed[law > 0], SAMPLES * law[law > 0]))


@pytest.mark.parametrize(
    ("model", "lattice"),
    [
        (LatticeGas(fugacity=2), Grid([1], "periodic")),
        (LatticeGas(fugacity=1), Grid([9])),
        (LatticeGas(fugacity=1), Grid([7], "periodic")),
        (LatticeGas(fugacity=0.4), Grid([4, 4])),
        (LatticeGas(fugacity=0.3), Grid([3, 5], "periodic")),
        (LatticeGas(fugacity=0.5), Grid([2, 1, 4], "periodic")),
        (LatticeGas(fugacity=0.3), Grid([2, 3, 3], "periodic")),
        (Ising(beta=0.3), Grid([4, 4])),
        (Ising(beta=0.25), Grid([3, 4], "periodic")),
        (Ising(beta=0.5), Grid([7], "periodic")),
        (Ising(beta=0.2), Grid([2, 2, 3], "periodic")),
        (Ising(beta=0), Grid([2, 3])),
        (Ising(beta=0.4), PETERSEN),
        (Potts(beta=0.4, colours=3), Grid([3, 3])),
        (Potts(beta=0.3, colours=4), Grid([3, 2], "periodic")),
        (Potts(beta=0.2, colours=5), COMPLETE),
        (Potts(beta=0.6, colours=3), RAGGED),
        (Potts(beta=2, colours=127), Grid([2])),
        (Potts(beta=1, colours=3), Grid([1, 1])),
        (Ising(beta=1), Graph(["alone"], [])),
    ],
    ids=str,
)
def test_agrees_with_enumeration(model, lattice):
    assert worst_score(model, lattice, lattice_sampler(model, lattice, Monitor())) < THRESHOLD


def test_enumeration_catches_small_errors():
    """The wrong parameters move the mean energy by 1 % or less."""
    grid = Grid([4, 4])
    assert (
        worst_score(LatticeGas(fugacity=0.4), grid, LatticePRS(LatticeGas(fugacity=0.407), grid)) > THRESHOLD
    )
    assert worst_score(Ising(beta=0.3), grid, LatticeStitch(Ising(beta=0.304), grid)) > THRESHOLD


def test_enumeration_catches_a_misplaced_edge():
    sampler = LatticeStitch(Ising(beta=0.3), Grid([4, 4]))
    sampler.bisection.seams[0] = sampler.bisection.seams[1]
    assert worst_score(sampler.model, sampler.lattice, sampler) > THRESHOLD


def test_large_gas_has_the_density_of_the_infinite_ring():
    """The transfer matrix gives (1 − 1 / sqrt(1 + 4 fugacity)) / 2."""
    sampler = LatticePRS(LatticeGas(fugacity=0.75), Grid([10_000], "periodic"))
    density = (
        sampler.draw(sample_keys(SEED, 0, 200), Monitor()).columns["states"].reshape(200, -1).mean(axis=1)
    )
    assert abs(score(density, (0.25, 0))) < THRESHOLD


@pytest.mark.parametrize("model", [LatticeGas(fugacity=0.3), Potts(beta=0.2, colours=3)], ids=str)
def test_a_sample_depends_on_its_key_alone(model):
    sampler, keys = lattice_sampler(model, Grid([9, 7], "periodic"), Monitor()), sample_keys(SEED, 0, 20)
    whole = sampler.draw(keys, Monitor()).take(np.arange(13, 20))
    for part in sampler.draw(keys[13:], Monitor()), sampler.draw_shared(keys[13:], Team(), Monitor()):
        assert np.array_equal(part.columns["states"], whole.columns["states"])
        assert np.array_equal(part.stats, whole.stats)
    assert (whole.stats >= [63, 1]).all()


def test_lists_that_prove_short_change_nothing(monkeypatch):
    sampler, keys = LatticePRS(LatticeGas(fugacity=0.3), Grid([40, 40])), sample_keys(SEED, 0, 3)
    roomy = sampler.draw(keys, Monitor())
    monkeypatch.setattr(LatticePRS, "_marked_share", 0.0)
    for cramped in sampler.draw(keys, Monitor()), sampler.draw_shared(keys, Team(), Monitor()):
        assert np.array_equal(cramped.columns["states"], roomy.columns["states"])
        assert np.array_equal(cramped.stats, roomy.stats)


def test_a_shuffled_grid_is_cut_straight():
    shuffle = np.random.default_rng(SEED).permutation(24 * 12)
    bisection, places = bisect_graph(graph(shuffle[Grid([24, 12]).edges()]), Monitor())
    assert sorted(places) == list(range(24 * 12))
    assert bisection.pieces[0, SEAM_STOP] - bisection.pieces[0, SEAM_START] == 12


def test_a_tree_is_never_rejected():
    parents = np.random.default_rng(SEED).integers(0, np.arange(1, 2000))
    sampler = LatticeStitch(Potts(beta=1, colours=4), graph(np.column_stack([parents, np.arange(1, 2000)])))
    assert (sampler.draw(sample_keys(SEED, 0, 5), Monitor()).stats == [2000, 1]).all()


@pytest.mark.parametrize("model", [LatticeGas(fugacity=2), Ising(beta=0.4)], ids=str)
def test_hopeless_requests_are_refused_unless_insisted_on(model, monkeypatch):
    monkeypatch.setattr(choice, "PILOT_BUDGET", 5e6)
    with pytest.raises(BeyondReach, match="try a"):
        lattice_sampler(model, Grid([10_000, 10_000]), Monitor())
    sampler = lattice_sampler(model, Grid([200, 200]), Monitor(), insist=True)
    with pytest.raises(Stopped):
        sampler.draw(sample_keys(SEED, 0, 1), Monitor(lambda: True))


@pytest.mark.parametrize("model", [LatticeGas(fugacity=0.2), Ising(beta=1e-5)], ids=str)
def test_a_huge_easy_request_is_accepted(model):
    assert 5e7 < lattice_sampler(model, Grid([10_000, 10_000]), Monitor()).work < 1e9


@pytest.mark.parametrize(
    ("shape", "boundary", "edges"),
    [
        ([1], "periodic", 0),
        ([2], "periodic", 1),
        ([3], "periodic", 3),
        ([2, 4], "periodic", 12),
        ([2, 3, 4], "free", 46),
    ],
)
def test_each_pair_of_neighbours_counts_once(shape, boundary, edges):
    found = Grid(shape, boundary).edges()
    assert found.shape == np.unique(found, axis=0).shape == (edges, 2)
    assert (found[:, 0] < found[:, 1]).all()


def test_descriptions_survive_json():
    for lattice in Grid([3, 4], "periodic"), RAGGED, Graph(["a"], []):
        assert lattice_from_dict(json.loads(json.dumps(lattice.to_dict()))) == lattice
    for model in LatticeGas(fugacity=1), Ising(beta=0.2), Potts(beta=0.2, colours=5):
        assert lattice_model_from_dict(json.loads(json.dumps(model.to_dict()))) == model


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LatticeGas(fugacity=0), "positive"),
        (lambda: Ising(beta=-1), "ferromagnetic"),
        (lambda: Potts(beta=1, colours=128), "at most 127"),
        (lambda: lattice_model_from_dict({"name": "ising", "fugacity": 1}), "takes beta"),
        (lambda: Grid([2, 2, 2, 2]), "1, 2 or 3"),
        (lambda: Grid([4, 0]), "at least 1"),
        (lambda: Grid([4], "stationary"), "boundary"),
        (lambda: Graph(["a", "a"], []), "named 'a'"),
        (lambda: Graph(["a", "b"], [(0, 2)]), "vertex 2"),
        (lambda: Graph(["a", "b"], [(1, 1)]), "itself"),
        (lambda: Graph(["a", "b"], [("a", "b")]), "whole numbers"),
        (lambda: lattice_sampler(LatticeGas(fugacity=1), PETERSEN, Monitor()), "needs a grid"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
