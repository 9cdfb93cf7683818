"""Dividing samples or pages among ranks."""

from collections.abc import Callable, Iterator

import numpy as np

_STRIPES_EACH = 16
"""A rank's pages come from this many places, which evens out what the estimate of their work gets wrong."""
_GRAINS, _GRAINS_EACH = 1 << 16, 256
"""More pages than the larger of these, in all and for each rank, are weighed and dealt in groups."""
_GOLDEN = 0.6180339887498949


class Gaps:
    """Numbers that are still to be drawn, given as rows (start, stop). They are counted through from 0."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows = rows
        self.before = np.append(0, np.cumsum(rows[:, 1] - rows[:, 0]))
        self.total = int(self.before[-1])

    def row_of(self, counts: np.ndarray | int) -> np.ndarray:
        return np.minimum(np.searchsorted(self.before, counts, "right"), len(self.rows)) - 1

    def between(self, start: int, stop: int) -> Iterator[range]:
        """The numbers from the one counted `start` to that before `stop`."""
        row = int(self.row_of(start))
        while start < stop:
            end, shift = min(stop, int(self.before[row + 1])), int(self.rows[row, 0] - self.before[row])
            yield range(start + shift, end + shift)
            start, row = end, row + 1


def deal_samples(gaps: Gaps, size: int, player: int, players: int) -> Iterator[range]:
    """One player's numbers, when all are dealt in turn, in even hands of at most `size`."""
    hands = players * -(-gaps.total // (size * players))
    for hand in range(player, hands, players):
        yield from gaps.between(-(-gaps.total * hand // hands), -(-gaps.total * (hand + 1) // hands))


class WorkLine:
    """The expected work before each page, where page p of sample s has the number s × pages + p."""

    def __init__(self, pages: int, page_work: Callable[[np.ndarray], np.ndarray], ranks: int) -> None:
        self.pages, self.grains = pages, max(_GRAINS, _GRAINS_EACH * ranks)
        self._edges = _even_edges(pages, self.grains)
        sizes = np.diff(self._edges)
        # A fixed place in each group could fall on the same column of the window every time.
        tried = self._edges[:-1] + (np.arange(len(sizes)) * _GOLDEN % 1 * sizes).astype(np.int64)
        self._before = np.append(0, np.cumsum(page_work(tried) * sizes))

    def before(self, numbers: np.ndarray) -> np.ndarray:
        samples, pages = np.divmod(numbers, self.pages)
        return samples * self._before[-1] + np.interp(pages, self._edges, self._before)

    def of_grains(self, gaps: Gaps, edges: np.ndarray) -> np.ndarray:
        """The work of the missing pages between each two of these counts."""
        starts, rows = self.before(gaps.rows[:, 0]), gaps.row_of(edges)
        earlier = np.append(0, np.cumsum(self.before(gaps.rows[:, 1]) - starts))
        numbers = gaps.rows[rows, 0] + edges - gaps.before[rows]
        return np.diff(earlier[rows] + self.before(numbers) - starts[rows])


def _even_edges(count: int, most: int) -> np.ndarray:
    """The edges of at most so many groups of nearly one size."""
    groups = min(count, most)
    numbers = np.arange(groups + 1)
    return numbers * (count // groups) + numbers * (count % groups) // groups


def _owners_by_work(work: np.ndarray, owners: int) -> np.ndarray:
    """For each item its owner, when each takes consecutive items with an equal share of the work."""
    middles = np.cumsum(work) - work / 2
    return np.minimum((middles * owners / work.sum()).astype(np.int64), owners - 1)


def share_by_work(work: np.ndarray, rank: int, ranks: int) -> range:
    """One rank's items, where they must be consecutive."""
    return range(*np.searchsorted(_owners_by_work(work, ranks), [rank, rank + 1]).tolist())


def deal_pages(gaps: Gaps, line: WorkLine, rank: int, ranks: int) -> Iterator[range]:
    """One rank's pages, in order. Its expected work is within one grain of an equal share.

    The pages are cut into stripes of equal work, which are dealt out forth and back, from an irregular start
    so as not to keep step with the rows of pages. Cutting that order anew then mends the rounding.
    """
    if ranks == 1 or gaps.total == 0:
        yield from gaps.between(0, gaps.total)
        return
    edges = _even_edges(gaps.total, line.grains)
    work = line.of_grains(gaps, edges)
    turns, seats = np.divmod(_owners_by_work(work, ranks * _STRIPES_EACH), ranks)
    seats = np.where(turns % 2, ranks - 1 - seats, seats) + (turns // 2 * _GOLDEN % 1 * ranks).astype(
        np.int64
    )
    order = np.argsort(seats % ranks, kind="stable")
    mine = np.zeros(len(work) + 2, bool)
    mine[1 + order[_owners_by_work(work[order], ranks) == rank]] = True
    for start, stop in edges[np.flatnonzero(np.diff(mine))].reshape(-1, 2).tolist():
        yield from gaps.between(start, stop)
