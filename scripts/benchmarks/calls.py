"""Calls from Python: new parameters every time, and windows that leave their bounding box nearly empty."""

import itertools
import logging
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

import mpi_gibbs as mg
from benchmarks.measure import Rows, spatstat_rate
from benchmarks.page import SHORTEST
from benchmarks.timings import number


def _rate(amount: Callable[[int], float]) -> float:
    """The sum per second of `amount(0)`, `amount(1)`, …, after one call that may compile."""
    amount(0)
    total, start = 0.0, time.perf_counter()
    for call in itertools.count():
        total += amount(call)
        if (spent := time.perf_counter() - start) >= SHORTEST:
            break
    return total / spent


def exchange() -> Rows:
    yield "activity, γ, range", "µs a call", "× `rStrauss`", "× `rStrauss(expand=FALSE)`"
    window, random = mg.Box([1, 1]), np.random.default_rng(1)
    for activity, gamma in ((100, 0.5), (200, 0.3)):
        parameters = (random.normal(1, 0.03, (100_000, 2)) * [activity, gamma]).tolist()

        def draw(call: int, parameters: Any = parameters) -> float:
            model = mg.Strauss(activity=parameters[call][0], gamma=parameters[call][1], range=0.05)
            mg.sample(model, window, seed=call)
            return 1

        ours = _rate(draw)
        theirs = (spatstat_rate(f"{{rStrauss({activity}, {gamma}, 0.05, expand={e}); 1}}") for e in "TF")
        ratios = (number(ours / rate) if rate else "not measured" for rate in theirs)
        yield f"{activity}, {gamma}, 0.05", number(1e6 / ours), *ratios


def _points_per_second(model: mg.Model, window: Any, trend: Any = None) -> tuple[float, float]:
    """And the points of a sample."""
    samples = mg.sample_many(model, window, 10**7, seed=1, trend=trend)
    sizes: list[int] = []
    return _rate(lambda _: sizes.append(len(next(samples))) or sizes[-1]), float(np.mean(sizes))


def windows() -> Rows:
    logging.getLogger("mpi_gibbs").setLevel("ERROR")  # or each endless run would be forecast
    yield "window", "peak κ0", "points", "M points/s", "time a point, × a square's"
    corners = (0, 0), (20_000, 3000), (7000, 18_000), (15_000, 12_000)
    plots = shapely.MultiPolygon([shapely.box(x, y, x + 100, y + 100) for x, y in corners])
    bank = shapely.LineString([(0, 0), (1000, 500), (3000, 0)]).buffer(0.5, cap_style="flat")
    peak = mg.Raster(np.exp(-(np.hypot(*np.mgrid[-250:250, -250:250]) ** 2) / 50) + 1e-4)
    for name, window, trend, reach in (
        ("four plots of 100 m, up to 20 km apart; range 5 m", mg.polygon_window(plots), None, 5),
        ("a bank 3 km long and 1 m wide; range 0.2 m", mg.polygon_window(bank), None, 0.2),
        ("a Gaussian peak, σ = 50, in 5000²; range 1", mg.Box([5000, 5000]), peak, 1),
    ):
        for kappa0 in (0.15, 0.8):
            model = mg.HardCore(activity=mg.activity_from_kappa0(kappa0, reach, 2), range=reach)
            ours, points = _points_per_second(model, window, trend)
            density = len(mg.sample(model, mg.Box([100 * reach] * 2), seed=1)) / (100 * reach) ** 2
            square, _ = _points_per_second(model, mg.Box([(points / density) ** 0.5] * 2))
            yield name, str(kappa0), number(points), number(ours / 1e6), f"{square / ours:.1f}"
