"""Methods that repeat independent, numbered attempts and keep the lowest-numbered one that is accepted."""

from abc import abstractmethod
from functools import partial

import numpy as np

from mpi_gibbs.parallel.team import Team
from mpi_gibbs.pattern import Batch
from mpi_gibbs.samplers.base import PointSampler, halt_together, unless_halted
from mpi_gibbs.samplers.watch import Watch

ENDLESS = 2**62


class AttemptSampler(PointSampler):
    steps = "attempts"

    @abstractmethod
    def attempt(self, keys: np.ndarray, first: int, stop: int, watch: Watch) -> Batch:
        """For each key, the first accepted attempt in [first, stop).

        The statistic `attempts` counts those made. It is negated, and there are no rows, if all failed.
        """

    def draw(self, keys: np.ndarray, watch: Watch) -> Batch:
        return self.attempt(keys, 0, ENDLESS, watch)

    def draw_shared(self, keys: np.ndarray, team: Team, watch: Watch) -> Batch:
        """Ranks take consecutive runs of attempts. Work after the winning attempt is not counted."""
        stats = Batch.blank(self.layout, len(keys)).stats
        kept, place = [Batch.blank(self.layout, 1)], np.zeros(len(keys), np.int64)
        pending, made, run = np.arange(len(keys)), 0, 4
        while len(pending):
            first = made + team.rank * run
            attempt = partial(self.attempt, keys[pending], first, first + run, watch)
            batch = unless_halted(watch, attempt, kept[0])
            halt_together(team, watch)
            accepted = np.array(team.allgather(batch.stats[:, 1] > 0))
            winner = np.where(accepted.any(axis=0), accepted.argmax(axis=0), team.size)
            stats[pending] += np.abs(batch.stats) * (team.rank <= winner)[:, None]
            won = np.flatnonzero(winner == team.rank)
            place[pending[won]] = sum(len(b.counts) for b in kept) + np.arange(len(won))
            kept.append(batch.take(won))
            pending, made = pending[winner == team.size], made + team.size * run
            run = max(run, made // (8 * team.size))
        mine = Batch.chain(kept).take(place)
        return Batch(mine.columns, mine.counts, stats)
