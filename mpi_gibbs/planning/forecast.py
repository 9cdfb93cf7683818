"""Saying how long a run will take, before a long one. Nothing here affects a choice or a sample."""

import contextlib
import statistics
import time

from mpi_gibbs.errors import Stopped
from mpi_gibbs.kernels.streams import Purpose
from mpi_gibbs.notices import duration, notice
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.sampler import WORK_PER_SECOND, Sampler, private_keys

_NOTABLE_WORK = 1e8
_STRETCHES, _STRETCH_WORK = 7, 5e5
_MOST_TRIAL_MEMORY = 4e9
_LONG_SECONDS = 60
_DEAR_WORK_PER_POINT = 2000
"""A Markov chain seldom takes half of this."""


class Pace:
    """The seconds per work. A median over stretches of it, since the first pays for buffers and histories."""

    def __init__(self) -> None:
        self._work, self._time, self._paces = 0, time.perf_counter(), list[float]()

    def note(self, work: int) -> None:
        if work - self._work >= _STRETCH_WORK:
            now = time.perf_counter()
            self._paces.append((now - self._time) / (work - self._work))
            self._work, self._time = work, now

    @property
    def known(self) -> bool:
        return len(self._paces) >= _STRETCHES

    @property
    def seconds(self) -> float:
        return statistics.median(self._paces)


def seconds_per_work(sampler: Sampler, monitor: Monitor) -> float:
    """On this machine, from a moment's sampling on private keys."""
    if sampler.memory(1) > _MOST_TRIAL_MEMORY:
        return 1 / WORK_PER_SECOND
    sampler.warm_up(False)

    def enough() -> bool:
        pace.note(trial.work)
        return pace.known or monitor.poll()

    pace, trial, drawn = Pace(), Monitor(enough), 0
    count = max(1, min(int(2 * _STRETCH_WORK / sampler.work), 10_000))
    with contextlib.suppress(Stopped):
        while not trial.poll():
            keys = private_keys(Purpose.PILOT, drawn, count)
            if sampler.pages > 1:
                page = int(keys[0, 0]) % sampler.pages
                sampler.draw_pages(keys[0], page, page + 1, trial)
            else:
                sampler.draw(keys, trial)
            drawn += count
    if not pace.known:
        raise monitor.reason()
    return pace.seconds


def announce_time(
    sampler: Sampler, samples: float, ranks: int, monitor: Monitor, pace: float | None = None
) -> None:
    """`pace` is the seconds per work, if the caller has seen it."""
    work = sampler.work * samples / min(ranks, max(samples, 1) * sampler.most_ranks)
    if work < _NOTABLE_WORK:
        return
    if sampler.hopeless:
        notice("the pilot did not finish, so there is no telling how long this will take")
        return
    seconds = work * (pace or seconds_per_work(sampler, monitor))
    text = f"sampling should take {duration(seconds)}"
    points = sampler.exact and sampler.layout.lattice_shape is None
    if points and seconds > _LONG_SECONDS and sampler.work > _DEAR_WORK_PER_POINT * sampler.likely_rows:
        text += "; with --approximate, a Markov chain would be far quicker"
    notice(text)
