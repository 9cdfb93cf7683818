"""Where in the archive the rows of each piece belong.

Each rank adds up the counts in one stretch of the samples, and tells their holders the result. So its memory
and time follow its share of the pieces, whether they make many samples or a single one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpi_gibbs.archive.pieces import FIRST, PARTS, SAMPLES, START, Piece, address_table
from mpi_gibbs.parallel.routing import Route, rank_at
from mpi_gibbs.parallel.team import Team

_SAMPLE, _PART, _COUNT, _STATS = range(4)
"""The columns of an entry, which is one piece's part of one sample."""


class Placement(NamedTuple):
    """One rank's part of the layout."""

    runs: np.ndarray
    """(row in the piece, row in the archive, length, piece) for the unbroken runs of its pieces, by piece."""
    samples: np.ndarray
    """The numbers of the samples in its stretch."""
    ends: np.ndarray
    """The row after the last of each of those."""
    stats: np.ndarray
    rows: int
    """In the whole archive."""


def place(
    team: Team, pieces: Sequence[Piece], samples: range, statistics: int, first_row: int = 0
) -> Placement:
    """Lay all ranks' pieces end to end. They must make whole samples within the range, and not overlap."""
    addresses = address_table(pieces)
    holders = np.repeat(np.arange(len(pieces)), addresses[:, SAMPLES])
    firsts = np.cumsum(addresses[:, SAMPLES]) - addresses[:, SAMPLES]
    entries = np.empty((len(holders), _STATS + statistics), np.int64)
    entries[:, _SAMPLE] = np.arange(len(holders)) + (addresses[:, FIRST] - firsts)[holders]
    entries[:, _PART] = addresses[holders, START]
    if pieces:
        entries[:, _COUNT] = np.concatenate([piece.counts for piece in pieces])
        entries[:, _STATS:] = np.concatenate([piece.stats for piece in pieces])

    def route_to(numbers: np.ndarray, fractions: np.ndarray | float = 0.0) -> Route:
        return Route(team, rank_at(team, (numbers - samples.start + fractions) / len(samples)))

    route = route_to(entries[:, _SAMPLE], (addresses[:, START] / addresses[:, PARTS])[holders])
    stretch = route.send(entries)
    order = np.lexsort((stretch[:, _PART], stretch[:, _SAMPLE]))
    stretch = stretch[order]
    ends, rows = _running_total(team, stretch[:, _COUNT], first_row)
    targets = np.empty_like(ends)
    targets[order] = ends - stretch[:, _COUNT]
    runs = _runs(holders, firsts, entries[:, _COUNT], route.reply(targets))
    del entries, order, targets

    sums = _by_sample(stretch)  # a sample may lie in several stretches; the first of them gets it
    sums = _by_sample(route_to(sums[:, _SAMPLE]).send(sums))
    ends, _ = _running_total(team, sums[:, _COUNT], first_row)
    return Placement(runs, sums[:, _SAMPLE], ends, sums[:, _STATS:], rows)


def _running_total(team: Team, counts: np.ndarray, start: int) -> tuple[np.ndarray, int]:
    """The sum up to each count, going on from lower ranks, and the sum over all ranks."""
    totals = team.numbers(counts.sum())
    return start + totals[: team.rank].sum() + np.cumsum(counts), start + int(totals.sum())


def _by_sample(entries: np.ndarray) -> np.ndarray:
    """Sorted entries, with those of each sample added up."""
    starts = np.flatnonzero(np.diff(entries[:, _SAMPLE], prepend=-1))
    if len(starts) == len(entries):
        return entries
    sums = np.add.reduceat(entries, starts)
    sums[:, _SAMPLE] = entries[starts, _SAMPLE]
    return sums


def _runs(holders: np.ndarray, firsts: np.ndarray, counts: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Join the entries of a piece that follow each other in the archive too."""
    begins = np.ones(len(counts), bool)
    begins[1:] = targets[1:] != targets[:-1] + counts[:-1]
    begins[firsts] = True
    starts = np.flatnonzero(begins)
    before = np.append(0, np.cumsum(counts))
    sources = before[starts] - before[firsts[holders[starts]]]
    lengths = np.diff(before[starts], append=before[-1])
    return np.column_stack([sources, targets[starts], lengths, holders[starts]])
