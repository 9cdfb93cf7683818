"""The insertion probability and log Z of a point process, each with a standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpi_gibbs import validate
from mpi_gibbs.estimates import acceptance
from mpi_gibbs.estimates.integration import insertion_probability, log_z_by_integration
from mpi_gibbs.estimates.study import Estimate, Study
from mpi_gibbs.geometry import Trend, Window
from mpi_gibbs.models import Model
from mpi_gibbs.options import Method
from mpi_gibbs.parallel.launch import private_team
from mpi_gibbs.sampling.monitor import Monitor, time_limit
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import checked_seed

ROUTES = ("auto", "acceptance", "integration")


def estimate_insertion(model: Model, window: Window, **options: Any) -> Estimate:
    """The chance p that one more point, drawn as in the reference Poisson process, clashes with no other.

    p = E n(X) / Λ, where Λ is the mean count of the reference process.

    Args:
        model, window: As in `sample_many`, and so are the options `seed`, `trend`, `method`, `chain`,
            `stitch_form`, `leaves`, `insist`, `max_seconds` and `comm`.
        precision: The standard error sought, as a share of the value. Without it, that is 0.001 or what
            some seconds' work gives.

    >>> rods = mg.HardCore(activity=0.3, range=1), mg.Box([10.5])
    >>> round(mg.estimate_insertion(*rods, seed=1, precision=0.002).value, 2)
    0.65
    """
    validate.keywords("estimate_insertion", options, _study)
    with _study(model, window, **options) as study:
        return insertion_probability(study)


def estimate_log_z(model: Model, window: Window, *, route: str = "auto", **options: Any) -> Estimate:
    """The log of the chance Z = E ∏ φ(x, y) that the reference Poisson process has no clash.

    Args:
        model, window: As in `estimate_insertion`, and so are the options.
        route: "acceptance", "integration" or "auto".
        precision: A share of |log Z|, or of 1 if that is more.

    >>> rods = mg.HardCore(activity=0.3, range=1), mg.Box([10.5])
    >>> round(mg.estimate_log_z(*rods, seed=1, precision=0.005).value, 1)
    -0.6
    """
    validate.keywords("estimate_log_z", options, _study)
    with _study(model, window, **options) as study:
        return log_z(study, route)


def log_z(study: Study, route: str) -> Estimate:
    validate.choice("route", route, ROUTES)
    plan = None
    if route == "acceptance" or (route == "auto" and study.method.name in acceptance.METHODS):
        plan = study.team.lead(lambda: acceptance.any_plan(study))
    elif route == "auto" and study.method.name == "auto":
        plan = study.team.lead(lambda: acceptance.easy_plan(study))
    return log_z_by_integration(study) if plan is None else acceptance.log_z_by_acceptance(study, plan)


def checked_precision(precision: float | None) -> float | None:
    return None if precision is None else validate.number("precision", precision, 1e-9, 1)


@contextmanager
def _study(
    model: Model,
    window: Window,
    *,
    seed: int | None = None,
    precision: float | None = None,
    trend: Trend | None = None,
    method: str = "auto",
    chain: str | None = None,
    stitch_form: str | None = None,
    leaves: str | None = None,
    insist: bool = False,
    max_seconds: float | None = None,
    comm: Any = None,
) -> Iterator[Study]:
    way = Method(name=method, chain=chain, stitch_form=stitch_form, leaves=leaves, insist=insist)
    process, monitor = Process(model, window, trend), Monitor(time_limit(max_seconds))
    team = private_team(comm)
    yield Study(
        process, way, team.lead(lambda: checked_seed(seed)), checked_precision(precision), team, monitor
    )
