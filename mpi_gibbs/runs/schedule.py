"""Who draws what. None of it affects the samples."""

import math
from collections.abc import Iterator, Sequence

from mpi_gibbs.archive.pieces import Address
from mpi_gibbs.parallel.team import Team
from mpi_gibbs.sampling.sampler import Sampler

_BATCH_WORK = 1e7
_BATCH_BYTES = 1 << 24
_SAMPLE_OVERHEAD = 10
_SHARING_OVERHEAD = 1e5


def best_ranks_per_sample(sampler: Sampler, samples: int, ranks: int, memory_per_rank: float) -> int:
    """The group size that ends soonest, among those that fit in memory."""

    def cost(size: int) -> tuple[bool, float]:
        useful = min(size, sampler.most_ranks)
        each = (
            sampler.work if size == 1 else 1.15 * sampler.work / useful + _SHARING_OVERHEAD * math.log2(size)
        )
        fits = sampler.memory(size) <= memory_per_rank
        return not fits, math.ceil(samples / (ranks // size)) * each if fits else -size

    return min((size for size in range(1, ranks + 1) if ranks % size == 0), key=cost)


def _batch_size(sampler: Sampler, ranks: int, share: float = 1.0) -> int:
    """How many samples, or such shares of one, make a batch of a fraction of a second."""
    work = _BATCH_WORK * (1 if ranks == 1 else 8 * ranks) / (share * sampler.work + _SAMPLE_OVERHEAD)
    return max(
        1,
        int(min(work, ranks * _BATCH_BYTES / (share * sampler.likely_rows * sampler.layout.row_bytes + 32))),
    )


def _cut(ranges: Sequence[range], size: int) -> Iterator[range]:
    for whole in ranges:
        for start in whole[::size]:
            yield range(start, min(start + size, whole.stop))


def _dealt(ranges: Sequence[range], size: int, player: int, players: int) -> Iterator[range]:
    """One player's numbers, when all are dealt in turn, `size` at a time. A gap may cut a hand in two."""
    passed = 0
    for whole in ranges:
        first, stop = passed // size, -(-(passed + len(whole)) // size)
        for hand in range(first + (player - first) % players, stop, players):
            yield whole[max(hand * size - passed, 0) : (hand + 1) * size - passed]
        passed += len(whole)


def _page_tasks(sampler: Sampler, missing: Sequence[tuple[int, range]], team: Team) -> Iterator[Address]:
    """This rank's slab of the missing pages."""
    mine, passed = team.share(sum(len(pages) for _, pages in missing)), 0
    size = _batch_size(sampler, 1, 1 / sampler.pages)
    for sample, pages in missing:
        for run in _cut([pages[max(mine.start - passed, 0) : max(mine.stop - passed, 0)]], size):
            yield Address(sample, 1, run.start, run.stop, sampler.pages, paged=True)
        passed += len(pages)


class Schedule:
    """Ranks form groups. Blocks of samples are dealt to the groups in turn, so low numbers finish first."""

    def __init__(self, sampler: Sampler, world: Team, ranks_per_sample: int) -> None:
        self.sampler, self.world = sampler, world
        self.groups = world.size // ranks_per_sample
        starts = [group * world.size // self.groups for group in range(self.groups)]
        self.group = sum(start <= world.rank for start in starts) - 1
        self.team = world if self.groups == 1 else world.split(starts)
        self._ranks_per_sample = ranks_per_sample

    def tasks(
        self, missing_samples: Sequence[range], missing_pages: Sequence[tuple[int, range]]
    ) -> Iterator[Address]:
        """This rank's batches, in order. Unpaged ones with several parts are drawn with its team."""
        sampler, team = self.sampler, self.team
        yield from _page_tasks(sampler, missing_pages, self.world)
        size = _batch_size(sampler, self._ranks_per_sample)
        turns = math.ceil(sum(map(len, missing_samples)) / (size * self.groups))
        size = max(1, math.ceil(sum(map(len, missing_samples)) / max(1, turns * self.groups)))
        for block in _dealt(missing_samples, size, self.group, self.groups):
            if sampler.pages > 1 and (team.size > 1 or len(block) == 1):
                for sample in block:
                    yield from _page_tasks(sampler, [(sample, range(sampler.pages))], team)
            else:
                yield Address(block.start, len(block), team.rank, team.rank + 1, team.size)
