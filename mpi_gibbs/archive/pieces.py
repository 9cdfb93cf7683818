"""Pieces of finished work, and how they fit together into samples."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mpi_gibbs.pattern import Batch


class Address(NamedTuple):
    """The parts [start, stop), out of `parts`, of each of some consecutive samples."""

    first: int
    samples: int
    start: int = 0
    stop: int = 1
    parts: int = 1
    paged: bool = False
    """The parts are pages, which any later run can draw singly. Otherwise they are one team's fragments."""


class Rows(Protocol):
    """Wherever a piece's rows are kept."""

    def read(self, column: str, start: int, stop: int) -> np.ndarray: ...

    def stream(self, rows: int) -> Iterator[tuple[str, int, np.ndarray]]:
        """All of it, as (column, first row, values). Each array is valid until the next is asked for."""
        ...


@dataclass
class HeldRows:
    columns: dict[str, np.ndarray]

    def read(self, column: str, start: int, stop: int) -> np.ndarray:
        return self.columns[column][start:stop]

    def stream(self, rows: int) -> Iterator[tuple[str, int, np.ndarray]]:
        for name, column in self.columns.items():
            for start in range(0, len(column), rows):
                yield name, start, column[start : start + rows]


@dataclass(eq=False)
class Piece:
    address: Address
    counts: np.ndarray
    stats: np.ndarray
    rows: Rows | None
    """None where only the rank that holds them can read them."""

    @classmethod
    def of(cls, address: Address, batch: Batch) -> "Piece":
        return cls(address, batch.counts, batch.stats, HeldRows(batch.columns))

    def portable(self) -> "Piece":
        """The piece as other ranks may know it."""
        return dataclasses.replace(self, rows=None) if isinstance(self.rows, HeldRows) else self


def _gaps(taken: Sequence[range], stop: int) -> list[range]:
    edges = [0, *(edge for span in taken for edge in (span.start, span.stop)), stop]
    return [range(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


class Coverage:
    """A choice of pieces that do not overlap, and what is still missing.

    Every piece is a function of its address, so where two overlap it does not matter which is kept.
    """

    def __init__(self, pieces: Sequence[Piece], samples: int) -> None:
        self.whole: list[list[Piece]] = []
        """Finished runs of samples in order, each as its parts in order."""
        self.begun: list[list[Piece]] = []
        """Samples of which only some pages are finished."""
        self.missing_pages: list[tuple[int, range]] = []
        by_samples = defaultdict(list)
        for piece in pieces:
            address = piece.address
            if address.first + address.samples <= samples:
                by_samples[address.first, -address.samples, address.parts, address.paged].append(piece)
        taken: list[range] = []
        for (first, _, parts, paged), candidates in sorted(by_samples.items()):
            chosen: list[Piece] = []
            for piece in sorted(candidates, key=lambda piece: piece.address):
                if not chosen or piece.address.start >= chosen[-1].address.stop:
                    chosen.append(piece)
            holes = _gaps([range(piece.address.start, piece.address.stop) for piece in chosen], parts)
            if (taken and first < taken[-1].stop) or (holes and not paged):
                continue
            taken.append(range(first, first + chosen[0].address.samples))
            (self.begun if holes else self.whole).append(chosen)
            self.missing_pages += [(first, hole) for hole in holes]
        self.missing_samples = _gaps(taken, samples)

    @property
    def pieces(self) -> list[Piece]:
        return [piece for group in self.whole + self.begun for piece in group]

    @property
    def complete(self) -> bool:
        return not self.missing_samples and not self.missing_pages

    @property
    def finished(self) -> float:
        """How many samples are finished, pages counting as fractions."""
        return sum(a.samples * (a.stop - a.start) / a.parts for a in (piece.address for piece in self.pieces))


class Placement(NamedTuple):
    """Finished samples laid end to end."""

    offsets: np.ndarray
    stats: np.ndarray
    runs: list[tuple[Piece, np.ndarray]]
    """For each piece, rows (row in the piece, row in the archive, length) of its unbroken runs."""


def place(whole: list[list[Piece]], statistics: int) -> Placement:
    offsets, stats, runs = [np.zeros(1, np.int64)], [np.empty((0, statistics), np.int64)], []
    for group in whole:
        counts = np.sum([piece.counts for piece in group], axis=0)
        ends = offsets[-1][-1] + np.cumsum(counts)
        targets = ends - counts
        for piece in group:
            if len(group) == 1:
                runs.append((piece, np.array([[0, targets[0], counts.sum()]])))
            else:
                runs.append(
                    (piece, np.column_stack([np.cumsum(piece.counts) - piece.counts, targets, piece.counts]))
                )
                targets = targets + piece.counts
        offsets.append(ends)
        stats.append(np.sum([piece.stats for piece in group], axis=0))
    return Placement(np.concatenate(offsets), np.concatenate(stats), runs)
