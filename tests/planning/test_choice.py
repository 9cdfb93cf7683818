"""What `auto` takes, what is refused, and the fitted activity."""

import re

import numpy as np
import pytest

import mpi_gibbs as mg
from mpi_gibbs.options import Method
from mpi_gibbs.planning.choice import choose, within_reach
from mpi_gibbs.planning.request import Request
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import sample_keys
from tests.reference import SEED, THRESHOLD


def discs(kappa0, side, boundary="free"):
    return Process(mg.HardCore(activity=4 * kappa0 / np.pi, range=1), mg.Box([side, side], boundary=boundary))


def mixture(kappa0, side):
    return Process(mg.WidomRowlinson(activity=[4 * kappa0 / np.pi] * 2, range=1), mg.Box([side, side]))


@pytest.mark.parametrize(
    ("process", "method"),
    [
        (discs(0.05, 5), "rejection"),
        (discs(0.1, 1000), "point-prs"),
        (discs(0.1, 1e6), "dcftp"),
        (discs(0.1, 100, "stationary"), "dcftp"),
        (discs(2, 500), "dcftp"),
        (Process(mg.HardCore(activity=400, range=0.447), mg.Box([1, 1], boundary="periodic")), "importance"),
    ],
)
def test_auto(process, method):
    assert choose(process, Method(), Monitor()).name == method


@pytest.mark.thorough
def test_widom_rowlinson_finishes_below_its_transition():
    process = mixture(1, 300)
    assert len(mg.sample(process.model, process.window, seed=SEED)) > 50_000


def test_widom_rowlinson_is_accepted_below_its_transition_and_refused_above():
    assert within_reach(mixture(1, 300), Method(), Monitor()).name == "dcftp"
    assert within_reach(mixture(2, 300), Method(), Monitor()) is None


def test_a_refusal_names_a_setting_that_is_within_reach():
    method = Method(name="cell-prs")
    with pytest.raises(mg.BeyondReach, match=r"cell-prs will not finish.*--method auto") as refusal:
        choose(discs(0.3, 1000), method, Monitor())
    densest = float(re.search(r"within reach is activity \S+ \(kappa0 ([\d.]+)\)", str(refusal.value))[1])
    assert 0.2 < densest < 0.28
    assert within_reach(discs(densest, 1000), method, Monitor()) is not None


@pytest.mark.parametrize(
    "method", ["auto", "cell-prs", "point-prs", "dcftp", "stitch", "importance", "rejection"]
)
def test_an_absurd_density_is_beyond_every_method(method):
    assert within_reach(discs(1e9, 1000), Method(name=method), Monitor(), effort=0.01) is None


def test_insisting_ends_at_the_time_limit():
    process = discs(0.6, 300)
    with pytest.raises(mg.Stopped):
        mg.sample(process.model, process.window, seed=SEED, method="point-prs", insist=True, max_seconds=1.5)


@pytest.mark.parametrize("length", [200, 4e6])
def test_the_fitted_activity_is_that_of_the_tonks_gas(length):
    """Hard rods of density ρ have the activity p e^p, with the pressure p = ρ / (1 − ρ)."""
    process = Process(mg.HardCore(activity=1, range=1), mg.Box([length], boundary="stationary"))
    decision = Request(process, intensity=0.4).decide(Monitor())
    error = decision.fit["activity_relative_error"]
    assert error < 0.002
    assert abs(np.log(decision.model.activity / (2 / 3 * np.exp(2 / 3)))) < THRESHOLD * error


def test_ten_thousand_points_exactly():
    model = mg.Strauss(activity=1, range=1, gamma=0.5)
    assert len(mg.sample(model, mg.Box([200, 200]), seed=SEED, count=10_000)) == 10_000


def test_a_count_of_zero():
    request = Request(discs(1, 5), count=0)
    assert (
        not request.sampler(request.decide(Monitor())).draw(sample_keys(SEED, 0, 3), Monitor()).counts.any()
    )
