"""The sections that tabulate reach and speed by model and dimension."""

import time

import mpi_gibbs as mg
from mpi_gibbs.models import Model, ball_volume
from mpi_gibbs.options import Method
from mpi_gibbs.samplers.base import sample_keys
from mpi_gibbs.samplers.choice import choose, within_reach
from mpi_gibbs.samplers.process import Process
from mpi_gibbs.samplers.watch import Watch
from scripts.benchmarks.targets import Rows

MODELS: dict[str, Model] = {
    "hardcore": mg.HardCore(activity=1, range=1),
    "strauss, γ = 0.5": mg.Strauss(activity=1, range=1, gamma=0.5),
    "strauss-hardcore, γ = 0.5, H = 0.5": mg.StraussHardCore(activity=1, range=1, gamma=0.5, hard_core=0.5),
    "diggle-gratton, H = 0.5, K = 1": mg.DiggleGratton(activity=1, range=1, hard_core=0.5, exponent=1),
    "dgs": mg.DGS(activity=1, range=1),
    "penttinen, γ = 0.5": mg.Penttinen(activity=1, range=1, gamma=0.5),
    "widom-rowlinson, κ0 per type": mg.WidomRowlinson(activity=[1, 1], range=1),
    "hard-spheres, radii 0.25 to 0.5": mg.HardSpheres(activity=1, radii=[0.25, 0.5]),
}
_REACH_OF = (
    "hardcore",
    "strauss, γ = 0.5",
    "widom-rowlinson, κ0 per type",
    "hard-spheres, radii 0.25 to 0.5",
)


def _process(model: Model, kappa0: float, dim: int, volume: float) -> Process:
    return Process(model.scaled(kappa0 / ball_volume(0.5, dim)), mg.Box([volume ** (1 / dim)] * dim))


def _largest_kappa0(model: Model, dim: int, method: Method) -> float:
    low, high = (0.03, 3.0) if "prs" in method.name else (0.2, (64.0, 6.4, 3.2)[dim - 1])
    while high > 1.08 * low:
        middle = (low * high) ** 0.5
        reached = within_reach(_process(model, middle, dim, 1e8), method, Watch(), effort=0.1)
        low, high = (middle, high) if reached else (low, middle)
    return low


def reach() -> Rows:
    methods = [Method(name=name) for name in ("cell-prs", "point-prs", "dcftp")]
    yield "model", "dimension", *(method.name for method in methods)
    for name in _REACH_OF:
        for dim in (1, 2, 3):
            yield name, str(dim), *(f"{_largest_kappa0(MODELS[name], dim, method):.2g}" for method in methods)


def speed() -> Rows:
    yield "model", *(f"{dim}-D {method}" for dim in (1, 2, 3) for method in ("point-prs", "dcftp"))
    for name, model in MODELS.items():
        rates = []
        for dim, kappa0 in ((1, 0.25), (2, 0.25), (3, 0.1)):
            for method in ("point-prs", "dcftp"):
                sampler = choose(_process(model, kappa0, dim, 1e6), Method(name=method), Watch())
                sampler.warm_up(False)
                start = time.perf_counter()
                points = sampler.draw(sample_keys(1, 0, 1), Watch()).counts[0]
                rates.append(f"{points / (time.perf_counter() - start) / 1e6:.2g}")
        yield name, *rates
