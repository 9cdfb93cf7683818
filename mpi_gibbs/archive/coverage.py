"""Which finished pieces to keep, and what is still missing.

Work lies on a line, on which page p of sample s is at s × pages + p. Each rank judges the pieces that start
in its stretch of that line, so none needs to know them all.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.archive.pieces import FIRST, PAGED, PARTS, SAMPLES, START, STOP
from mpi_gibbs.parallel.routing import Route, rank_at
from mpi_gibbs.parallel.team import Team


class Coverage(NamedTuple):
    kept: np.ndarray
    """The rows of the pieces that this rank is to look after. No two overlap, on any ranks."""
    missing_samples: np.ndarray
    """Rows (start, stop), the same on all ranks."""
    missing_pages: np.ndarray
    """Likewise, on the line, for the samples of which some pages are finished."""
    pages: int
    finished: float
    """How many samples are finished, pages counting as fractions."""


def cover(team: Team, table: np.ndarray, samples: range) -> Coverage:
    """Choose among all ranks' pieces, which are rows that begin with an address.

    Samples before the range count as finished. Every piece is a function of its address, so where two
    overlap it does not matter which is kept.
    """
    table = table[(table[:, FIRST] >= samples.start) & (table[:, FIRST] + table[:, SAMPLES] <= samples.stop)]
    pages = int(team.numbers(table[table[:, PAGED] == 1, PARTS].max(initial=1)).max())
    origin, end = samples.start * pages, samples.stop * pages
    shares = (_span(table, pages)[0] - origin) / max(end - origin, 1)
    table = Route(team, rank_at(team, shares)).send(table)

    table, sets = _whole_sets(table)
    low, high = _span(table[sets], pages)
    clear = low >= _reached(team, high, origin)[:-1]
    kept = table[np.repeat(clear, np.diff(sets, append=len(table)))]

    last = [end] * (team.rank == team.size - 1)
    stops = np.append(low[clear], np.array(last, np.int64))
    gaps = np.column_stack([_reached(team, high[clear], origin)[: len(stops)], stops])
    gaps = np.concatenate(team.allgather(gaps[gaps[:, 0] < gaps[:, 1]]))
    finished = (end - int(np.diff(gaps).sum())) / pages
    return Coverage(kept, *_samples_and_pages(gaps, pages), pages, finished)


def _span(table: np.ndarray, pages: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each piece starts and stops on the line. A fragment spans all of its samples."""
    paged, origin = table[:, PAGED] == 1, table[:, FIRST] * pages
    low = origin + np.where(paged, table[:, START], 0)
    return low, origin + np.where(paged, table[:, STOP], table[:, SAMPLES] * pages)


def _changes(columns: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before it."""
    differs = np.ones(len(columns), bool)
    differs[1:] = (columns[1:] != columns[:-1]).any(axis=1)
    return differs


def _whole_sets(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pieces that are of use, in order along the line, and the row at which each set of them begins.

    A run of pages is a set by itself. Fragments are of use only if those of the whole team are there.
    """
    first, samples, start, stop, parts, paged = table[:, : PAGED + 1].T
    table = table[np.lexsort((-stop, start, parts, paged, -samples, first))]
    table = table[_changes(table[:, : PAGED + 1])]
    paged = table[:, PAGED] == 1
    begins = _changes(table[:, [FIRST, SAMPLES, PARTS, PAGED]]) | paged
    numbers = np.cumsum(begins) - 1
    usable = paged | (np.bincount(numbers)[numbers] == table[:, PARTS])
    return table[usable], np.flatnonzero(begins[usable])


def _reached(team: Team, high: np.ndarray, origin: int) -> np.ndarray:
    """How far the spans before each of these reach, those of lower ranks included; and then all of them."""
    before = team.numbers(high.max(initial=origin))[: team.rank].max(initial=origin)
    return np.maximum.accumulate(np.append(before, high))


def _samples_and_pages(gaps: np.ndarray, pages: int) -> tuple[np.ndarray, np.ndarray]:
    """Split each gap into whole samples, and the pages on either side of them."""
    low, high = gaps.T
    whole_low = np.minimum(-(-low // pages) * pages, high)
    whole_high = np.maximum(high // pages * pages, whole_low)
    whole = np.column_stack([whole_low, whole_high]) // pages
    ends = np.column_stack([low, whole_low, whole_high, high]).reshape(-1, 2)
    return whole[whole[:, 0] < whole[:, 1]], ends[ends[:, 0] < ends[:, 1]]
