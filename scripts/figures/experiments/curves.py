"""Measuring the cost of a method along a series of processes, until it exceeds a budget."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mpi_gibbs.errors import BeyondReach
from mpi_gibbs.planning.choice import build
from mpi_gibbs.sampling.monitor import Monitor, OverBudget
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import sample_keys

SEED = 1


class Scale(NamedTuple):
    """How much of an experiment to run."""

    points: int | None
    """The most on a curve."""
    share: float
    """Of the samples and of the budget."""
    precision: float
    """Of log Z and the intensity."""


FULL, QUICK = Scale(None, 1.0, 0.003), Scale(2, 0.1, 0.2)


@dataclass
class Curve:
    label: str
    rows: list[tuple[float, float, float]] = field(default_factory=list)
    """Each x with a mean and its standard error."""
    cut_at: float | None = None
    """The x at which the budget ran out."""

    def __str__(self) -> str:
        cells = [f"{x:g}: {mean:.4g} ± {error:.2g}" for x, mean, error in self.rows]
        return "; ".join(cells if self.cut_at is None else [*cells, f"{self.cut_at:g}: over budget"])


class Trial(NamedTuple):
    """What to measure at each point: a statistic or "seconds", on so many samples within so much work."""

    measure: str
    samples: int
    budget: float
    scale: Scale

    def curve(self, label: str, processes: Mapping[float, Process], method: str, **settings: str) -> Curve:
        """A point counts only if all its samples finish: a mean over the quick ones would be too low."""
        curve = Curve(label)
        for x, process in list(processes.items())[: self.scale.points]:
            try:
                values = self._values(process, method, settings)
            except (OverBudget, BeyondReach):
                curve.cut_at = x
                break
            curve.rows.append((x, values.mean(), values.std(ddof=1) / math.sqrt(len(values))))
        return curve

    def _values(self, process: Process, method: str, settings: dict[str, str]) -> np.ndarray:
        sampler, monitor = build(method, process, settings), Monitor(budget=self.budget * self.scale.share)
        keys = sample_keys(SEED, 0, max(2, round(self.samples * self.scale.share)))
        if self.measure != "seconds":
            return sampler.draw(keys, monitor).stats[:, sampler.layout.stats.index(self.measure)]
        sampler.warm_up(shared=False)
        clock = [time.process_time()]
        for key in keys:
            sampler.draw(key[None], monitor)
            clock.append(time.process_time())
        return np.diff(clock)
