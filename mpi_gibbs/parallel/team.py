"""A group of ranks that work together. A team of one needs no MPI library."""

import os
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from mpi_gibbs.errors import GibbsError

T = TypeVar("T")
_MESSAGE_BYTES = 1 << 30
"""Longer transfers are cut up, because older MPI libraries count in 32 bits."""


@dataclass
class Ledger:
    """What one rank spent on things other than sampling."""

    seconds: dict[str, float] = field(
        default_factory=lambda: {"halo": 0.0, "collectives": 0.0, "writing": 0.0}
    )
    bytes_exchanged: int = 0
    halo_exchanges: int = 0
    collectives: int = 0
    idle: Callable[[], object] | None = None
    """Called now and then during a long wait."""

    def reset(self) -> None:
        self.seconds = dict.fromkeys(self.seconds, 0.0)
        self.bytes_exchanged = self.halo_exchanges = self.collectives = 0

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        """Charge the time to an activity, less what is charged to others meanwhile."""
        start = time.perf_counter() - sum(self.seconds.values())
        try:
            yield
        finally:
            self.seconds[activity] += time.perf_counter() - sum(self.seconds.values()) - start


def _pieces(array: np.ndarray) -> list[np.ndarray]:
    data = array.reshape(-1).view(np.uint8)
    return [data[start : start + _MESSAGE_BYTES] for start in range(0, len(data), _MESSAGE_BYTES)]


def _by_rank(rows: np.ndarray, counts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    ends = np.cumsum(counts)
    for rank in np.flatnonzero(counts).tolist():
        for piece in _pieces(rows[ends[rank] - counts[rank] : ends[rank]]):
            yield rank, piece


class Team:
    """The ranks of a communicator. Every method but `share` must be called by all of them."""

    def __init__(self, comm: Any = None, ledger: Ledger | None = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.ledger = ledger or Ledger()
        self._subteams: dict[Any, Team] = {}

    def share(self, count: int) -> range:
        """This rank's part of `count` items, dealt in consecutive runs."""
        return range(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def split(self, first_ranks: Sequence[int]) -> "Team":
        """This rank's team, when one team starts at each of these ranks. The result is remembered."""
        starts = tuple(first_ranks)
        if starts not in self._subteams:
            alone = len(starts) == self.size
            colour = max(start for start in starts if start <= self.rank)
            self._subteams[starts] = Team(None if alone else self.comm.Split(colour, self.rank), self.ledger)
        return self._subteams[starts]

    def free(self) -> None:
        """Release the communicator, and those split from it."""
        for team in self._subteams.values():
            team.free()
        if self.comm is not None:
            self.comm.Free()

    def wait(self, requests: Sequence[Any]) -> None:
        """Wait without hogging the core, which another rank may need."""
        start = time.perf_counter()
        for request in requests:
            while not request.Test():
                if time.perf_counter() - start < 0.02:
                    os.sched_yield()
                else:
                    time.sleep(0.0002)
                    if self.ledger.idle is not None:
                        self.ledger.idle()

    def _collective(self, *requests: Any) -> None:
        self.ledger.collectives += 1
        with self.ledger.timing("collectives"):
            self.wait(requests)

    def sum(self, numbers: Sequence[int]) -> list[int]:
        """Each integer, summed over the ranks."""
        mine = np.array(numbers, dtype=np.int64)
        if self.size == 1:
            return mine.tolist()
        total = np.empty_like(mine)
        self._collective(self.comm.Iallreduce(mine, total))
        return total.tolist()

    def numbers(self, number: int) -> np.ndarray:
        """Every rank's integer, on every rank."""
        mine = np.array([number], np.int64)
        if self.size == 1:
            return mine
        everyone = np.empty(self.size, np.int64)
        self._collective(self.comm.Iallgather(mine, everyone))
        return everyone

    def all_to_all(self, rows: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Send each rank in turn so many of the rows. Returns those that came, and how many from each."""
        if self.size == 1:
            return rows, counts
        rows, coming = np.ascontiguousarray(rows), np.empty(self.size, np.int64)
        self._collective(self.comm.Ialltoall(counts, coming))
        arrivals = np.empty((coming.sum(), *rows.shape[1:]), rows.dtype)
        requests = [self.comm.Irecv(piece, rank, 3) for rank, piece in _by_rank(arrivals, coming)]
        requests += [self.comm.Isend(piece, rank, 3) for rank, piece in _by_rank(rows, counts)]
        self._collective(*requests)
        self.ledger.bytes_exchanged += rows.nbytes
        return arrivals, coming

    def allgather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        if self.size == 1:
            return [value]
        mine = np.frombuffer(pickle.dumps(value), np.uint8)
        sizes = self.numbers(len(mine))
        self.ledger.bytes_exchanged += len(mine)
        parts = np.split(data := np.empty(sizes.sum(), np.uint8), np.cumsum(sizes)[:-1])
        if len(data) <= _MESSAGE_BYTES:
            self._collective(self.comm.Iallgatherv(mine, [data, sizes]))
        else:
            parts[self.rank][:] = mine
            self._collective(
                *(self.comm.Ibcast(p, root) for root, part in enumerate(parts) for p in _pieces(part))
            )
        return [pickle.loads(part.data) for part in parts]

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0, and an empty list elsewhere."""
        if self.size == 1:
            return [value]
        mine = np.frombuffer(pickle.dumps(value) if self.rank else b"", np.uint8)
        sizes = self.numbers(len(mine))
        if self.rank:
            self._collective(*(self.comm.Isend(piece, 0, 2) for piece in _pieces(mine)))
            return []
        parts = [np.empty(size, np.uint8) for size in sizes]
        self._collective(
            *(self.comm.Irecv(p, source, 2) for source, part in enumerate(parts) for p in _pieces(part))
        )
        return [value, *(pickle.loads(part.data) for part in parts[1:])]

    def broadcast(self, value: T) -> T:
        """Rank 0's value, on every rank."""
        everyone: list[Any] = self.allgather(value if self.rank == 0 else None)
        return value if self.rank == 0 else everyone[0]

    def exchange(
        self, neighbours: tuple[int | None, int | None], down: np.ndarray, up: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Send rows to the ranks (below, above), and return theirs, from below and from above.

        Only ranks that name each other take part. Where a neighbour is None, no rows come back.
        """
        outgoing = [np.ascontiguousarray(down), np.ascontiguousarray(up)]
        sides = [(side, rank) for side, rank in enumerate(neighbours) if rank is not None]
        sent, coming = np.array([len(down), len(up)], np.int64), np.zeros(2, np.int64)
        with self.ledger.timing("halo"):
            self._swap(sides, [sent[:1], sent[1:]], [coming[:1], coming[1:]])
            below, above = (np.empty((rows, *down.shape[1:]), down.dtype) for rows in coming)
            self._swap(sides, outgoing, [below, above])
        self.ledger.halo_exchanges += bool(sides)
        self.ledger.bytes_exchanged += sum(outgoing[side].nbytes for side, _ in sides)
        return below, above

    def _swap(
        self, sides: list[tuple[int, int]], outgoing: list[np.ndarray], incoming: list[np.ndarray]
    ) -> None:
        # The tag is the direction of travel, since on a ring of two both neighbours are one rank.
        requests = [
            self.comm.Irecv(p, rank, 1 - side) for side, rank in sides for p in _pieces(incoming[side])
        ]
        requests += [self.comm.Isend(p, rank, side) for side, rank in sides for p in _pieces(outgoing[side])]
        self.wait(requests)

    def together(self, action: Callable[[], T]) -> T:
        """Run an action on every rank. If it fails for a known cause on any, raise that on all."""
        result: Any = None
        failure: GibbsError | None = None
        try:
            result = action()
        except GibbsError as error:
            failure = error
        if self.sum([failure is not None])[0]:
            failures = [error for error in self.allgather(failure) if error is not None]
            first = min(failures, key=lambda error: error.status)  # a fault outranks the stops that it caused
            first.on_all_ranks = True
            raise first
        return result

    def lead(self, action: Callable[[], T]) -> T:
        """Run an action on rank 0, and give its result or its failure to every rank."""
        result: Any = self.together(lambda: action() if self.rank == 0 else None)
        return self.broadcast(result)
