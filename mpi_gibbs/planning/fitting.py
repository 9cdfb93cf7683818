"""Finding the activity that gives a wanted mean number of points, on streams that no sample uses."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.errors import BeyondReach
from mpi_gibbs.kernels.streams import Purpose
from mpi_gibbs.options import Method
from mpi_gibbs.planning.choice import within_reach
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import PointSampler, private_keys

_WHOLE_SAMPLE_POINTS = 1e6
"""A larger window is measured on random pages of dcftp in place of whole samples."""
_STEP_WORK = 6e7
_MOST_STEPS = 60


class Fit(NamedTuple):
    process: Process
    error: float
    """The relative standard error of the activity."""
    count_error: float
    """The relative standard error of the mean count that it gives."""


def _counts(sampler: PointSampler, first: int, samples: int, monitor: Monitor) -> np.ndarray:
    keys = private_keys(Purpose.TUNING, first, samples)
    if sampler.process.poisson_count <= _WHOLE_SAMPLE_POINTS:
        return sampler.draw(keys, monitor).counts
    pages = [int(key[0]) % sampler.pages for key in keys]
    return sampler.pages * np.array(
        [sampler.draw_pages(k, p, p + 1, monitor).counts[0] for k, p in zip(keys, pages, strict=True)]
    )


def _measure(sampler: PointSampler, step: int, precision: float, monitor: Monitor) -> tuple[float, float]:
    """The log of the mean count and its standard error, to the precision if the work allows."""
    counts, start = np.empty(0), monitor.work
    while True:
        more = _counts(sampler, (step << 32) + len(counts), max(12, len(counts) // 2), monitor)
        counts = np.concatenate([counts, more])
        total = counts.sum() or 0.5
        error = max(counts.std(ddof=1) * math.sqrt(len(counts)), 0.5) / total
        if error <= precision or monitor.work - start > _STEP_WORK or len(counts) > 4e6:
            return math.log(total / len(counts)), error


def _at(process: Process, log_activity: float) -> Process:
    """The process with this total activity, rounded so that the printed value repeats it exactly."""
    shares = np.asarray(process.model.activity) / np.sum(process.model.activity)
    activity = np.vectorize(lambda value: float(f"{value:.7g}"))(shares * math.exp(log_activity))
    return dataclasses.replace(process, model=dataclasses.replace(process.model, activity=activity.tolist()))


def fit_activity(process: Process, mean_count: float, precision: float, monitor: Monitor) -> Fit:
    """Secant steps on log count against log activity, up from the Poisson value. Types keep their ratios.

    `precision` is the relative standard error sought for the mean count.
    """
    bound = 1.0 if process.trend is None else process.trend.bound
    target, x = math.log(mean_count), math.log(mean_count / process.window.volume / bound)
    slope, miss, anchor, dearest = 1.0, 1.0, None, 0
    for step in range(_MOST_STEPS):
        trial = _at(process, x)
        method = Method(name="auto" if trial.poisson_count <= _WHOLE_SAMPLE_POINTS else "dcftp")
        sampler = within_reach(trial, method, monitor, effort=0.05)
        if sampler is None or dearest > 8:
            break
        sought, start = max(precision, min(abs(miss) / 8, 0.02)), monitor.work
        y, error = _measure(sampler, step, sought, monitor)
        dearest += monitor.work - start > _STEP_WORK
        if anchor is None or abs(y - anchor[1]) > 6 * math.hypot(error, anchor[2]):
            slope = (
                min(max((y - anchor[1]) / (x - anchor[0]), 0.02), 10.0)
                if anchor and x != anchor[0]
                else slope
            )
            anchor = x, y, error
        miss = target - y
        x += min(max(miss / slope, -1.0), 0.5 if miss < 1 else miss / 2)
        if abs(miss) <= 3 * error + precision and (sought == precision or error > sought):
            return Fit(_at(process, x), error / slope, error)
    reached = f" The densest measured had {math.exp(anchor[1]):.4g} on average." if anchor else ""
    raise BeyondReach(
        f"no activity within reach of the exact methods gives {mean_count:g} points in this window "
        f"(intensity {mean_count / process.window.volume:g}).{reached} Ask for fewer."
    )
