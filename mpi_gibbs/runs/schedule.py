"""Who draws what. None of it affects the samples."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from mpi_gibbs.archive.pieces import Address
from mpi_gibbs.parallel.dealing import Gaps, WorkLine, deal_pages, deal_samples
from mpi_gibbs.parallel.team import Team
from mpi_gibbs.sampling.sampler import Sampler

_BATCH_WORK = 1e7
BATCH_BYTES = 1 << 24
_SAMPLE_OVERHEAD = 10
_SHARING_OVERHEAD = 1e5
_HALO_FACTOR = 1.15
_PAGING_FACTOR = 1.02
"""Pages need no messages, but whole samples are worth a little: they are of use as soon as they are saved."""


def best_ranks_per_sample(sampler: Sampler, samples: int, ranks: int, memory_per_rank: float) -> int:
    """The group size that ends soonest, among those that fit in memory."""

    def work_per_rank(size: int) -> float:
        turns = math.ceil(samples / (ranks // size))
        if size == 1:
            return turns * sampler.work
        if sampler.pages > 1:
            return _PAGING_FACTOR * math.ceil(turns * sampler.pages / size) * sampler.work / sampler.pages
        useful = min(size, sampler.most_ranks)
        return turns * (_HALO_FACTOR * sampler.work / useful + _SHARING_OVERHEAD * math.log2(size))

    def cost(size: int) -> tuple[bool, float]:
        fits = sampler.memory(size) <= memory_per_rank
        return not fits, work_per_rank(size) if fits else -size

    return min((size for size in range(1, ranks + 1) if ranks % size == 0), key=cost)


def _batch_size(sampler: Sampler, ranks: int, share: float = 1.0) -> int:
    """How many samples, or such shares of one, make a batch of a fraction of a second."""
    work = _BATCH_WORK * (1 if ranks == 1 else 8 * ranks) / (share * sampler.work + _SAMPLE_OVERHEAD)
    return max(
        1,
        int(min(work, ranks * BATCH_BYTES / (share * sampler.likely_rows * sampler.layout.row_bytes + 32))),
    )


class Schedule:
    """Ranks form groups. Blocks of samples are dealt to the groups in turn, so low numbers finish first.

    Where samples have pages, a group pools those of all its samples and deals them by their expected work.
    """

    def __init__(self, sampler: Sampler, world: Team, ranks_per_sample: int) -> None:
        self.sampler, self.world = sampler, world
        self.groups = world.size // ranks_per_sample
        starts = [group * world.size // self.groups for group in range(self.groups)]
        self.group = sum(start <= world.rank for start in starts) - 1
        self.team = world if self.groups == 1 else world.split(starts)
        self._ranks_per_sample = ranks_per_sample

    def tasks(self, missing_samples: np.ndarray, missing_pages: np.ndarray) -> Iterator[Address]:
        """This rank's batches, in order. Unpaged ones with several parts are drawn with its team."""
        pages, team, samples = self.sampler.pages, self.team, Gaps(missing_samples)
        if len(missing_pages):
            yield from self._pooled(missing_pages, self.world)
        if pages > 1 and team.size > 1:
            blocks = deal_samples(samples, max(samples.total, 1), self.group, self.groups)
            rows = np.array([(block.start, block.stop) for block in blocks], np.int64).reshape(-1, 2)
            yield from self._pooled(rows * pages, team)
            return
        size = _batch_size(self.sampler, self._ranks_per_sample)
        for block in deal_samples(samples, size, self.group, self.groups):
            if pages > 1 and len(block) == 1:
                yield from self._page_tasks([range(block.start * pages, block.stop * pages)])
            else:
                yield Address(block.start, len(block), team.rank, team.rank + 1, team.size)

    @cached_property
    def _line(self) -> WorkLine:
        return WorkLine(self.sampler.pages, self.sampler.page_work, self.world.size)

    def _pooled(self, missing: np.ndarray, team: Team) -> Iterator[Address]:
        return self._page_tasks(deal_pages(Gaps(missing), self._line, team.rank, team.size))

    def _page_tasks(self, runs: Iterable[range]) -> Iterator[Address]:
        """Runs of pages, numbered through all samples, as batches."""
        pages = self.sampler.pages
        size = _batch_size(self.sampler, 1, 1 / pages)
        for run in runs:
            while run:
                sample, start = divmod(run.start, pages)
                count = min(size, len(run), pages - start)
                yield Address(sample, 1, start, start + count, pages, paged=True)
                run = run[count:]
