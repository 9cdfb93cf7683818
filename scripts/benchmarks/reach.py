"""The table of reach. Pilots count work, so it is the same on any machine."""

import mpi_gibbs as mg
from benchmarks.measure import Rows
from mpi_gibbs.models import Model, ball_volume
from mpi_gibbs.options import Method
from mpi_gibbs.planning.choice import within_reach
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.process import Process

MODELS: dict[str, Model] = {
    "hardcore": mg.HardCore(activity=1, range=1),
    "strauss, γ = 0.5": mg.Strauss(activity=1, range=1, gamma=0.5),
    "widom-rowlinson, κ0 per type": mg.WidomRowlinson(activity=[1, 1], range=1),
    "hard-spheres, radii 0.25 to 0.5": mg.HardSpheres(activity=1, radii=[0.25, 0.5]),
}


def _process(model: Model, kappa0: float, dim: int, volume: float) -> Process:
    return Process(model.scaled(kappa0 / ball_volume(0.5, dim)), mg.Box([volume ** (1 / dim)] * dim))


def _largest_kappa0(model: Model, dim: int, method: Method) -> float:
    low, high = (0.03, 3.0) if "prs" in method.name else (0.2, (64.0, 6.4, 3.2)[dim - 1])
    while high > 1.08 * low:
        middle = (low * high) ** 0.5
        reached = within_reach(_process(model, middle, dim, 1e8), method, Monitor(), effort=0.1)
        low, high = (middle, high) if reached else (low, middle)
    return low


def reach() -> Rows:
    methods = [Method(name=name) for name in ("cell-prs", "point-prs", "dcftp")]
    yield "model", "dimension", *(method.name for method in methods)
    for name, model in MODELS.items():
        for dim in (1, 2, 3):
            yield name, str(dim), *(f"{_largest_kappa0(model, dim, method):.2g}" for method in methods)
