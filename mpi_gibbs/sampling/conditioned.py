"""The law given exactly N points: whole samples are drawn until one has that many.

This law does not depend on the activity, so tuning the activity changes the cost and nothing else.
"""

from typing import Any

import numpy as np

from mpi_gibbs.kernels.streams import Purpose
from mpi_gibbs.pattern import Batch
from mpi_gibbs.sampling.attempts import AttemptSampler, Winners, first_accepted
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.sampler import PointSampler, derived

MOST_POINTS = 1_000_000
_ROWS_AT_ONCE = 1 << 20


class Conditioned(AttemptSampler):
    def __init__(self, inner: PointSampler, count: int) -> None:
        self.name = inner.name  # type: ignore[misc]
        super().__init__(inner.process)
        self.inner, self.count, self.likely_rows = inner, count, count + 1
        self._likely_attempts = 2.5 * (count + 1) ** 0.5
        self.work = inner.work * self._likely_attempts

    def attempt(self, keys: np.ndarray, first: int, stop: int, monitor: Monitor) -> Batch:
        winners, pending = Winners(Batch.blank(self.layout, 1), len(keys)), np.arange(len(keys))
        while len(pending) and first < stop:
            fitting = _ROWS_AT_ONCE / (self.likely_rows * len(pending))
            run = int(max(1, min(stop - first, self._likely_attempts / 16, fitting)))
            numbers = np.tile(np.arange(first, first + run), len(pending))
            attempts = derived(np.repeat(keys[pending], run, axis=0), Purpose.COUNT_ATTEMPT, numbers)
            batch = self.inner.draw(attempts, monitor)
            done, last, generated = first_accepted(batch.counts == self.count, batch.stats[:, 0], run)
            winners.stats[pending] += np.column_stack([generated, last + 1])
            winners.keep(pending[done], batch, np.flatnonzero(done) * run + last[done])
            pending, first = pending[~done], first + run
        winners.stats[pending, 1] *= -1
        return winners.batch()

    def warm_up(self, shared: bool) -> None:
        self.inner.warm_up(False)

    def memory(self, ranks: int) -> float:
        return self.inner.memory(1)

    def tuning(self) -> dict[str, Any]:
        return self.inner.tuning()

    def settings(self) -> dict[str, Any]:
        return self.inner.settings()
