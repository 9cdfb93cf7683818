"""Any number of ranks in one process, without MPI: threads that take turns between collectives."""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np

from mpi_gibbs.parallel.team import Team

T = TypeVar("T")


class _Abandoned(BaseException):
    """Another rank has failed."""


class _Meeting:
    def __init__(self, size: int) -> None:
        self.turns = [threading.Semaphore(0) for _ in range(size)]
        self.values: list[Any] = []
        self.result: Any = None
        self.failures: list[BaseException] = []


class StandIn(Team):
    """It has the collectives that the archive needs. `meter` is entered for each of its turns."""

    def __init__(self, rank: int, meeting: _Meeting, meter: AbstractContextManager[Any]) -> None:
        super().__init__()
        self.rank, self.size, self._meeting, self._meter = rank, len(meeting.turns), meeting, meter

    def _await_turn(self) -> None:
        self._meeting.turns[self.rank].acquire()
        if self._meeting.failures:
            raise _Abandoned

    def _pass_turn(self) -> None:
        self._meeting.turns[(self.rank + 1) % self.size].release()

    def _meet(self, value: Any, combine: Callable[[list[Any]], Any]) -> Any:
        meeting = self._meeting
        self._meter.__exit__(None, None, None)
        meeting.values.append(value)
        del value
        if self.rank == self.size - 1:
            assert len(meeting.values) == self.size, "some rank has left out a collective"
            meeting.result, meeting.values = combine(meeting.values), []
        self._pass_turn()
        self._await_turn()
        self._meter.__enter__()
        return meeting.result

    def live(self, action: Callable[[Team], T], results: list[T]) -> None:
        try:
            self._await_turn()
            with self._meter:
                results.append(action(self))
            assert not self._meeting.values, "some rank waits in a collective"
        except BaseException as failure:
            self._meeting.failures.append(failure)
        self._pass_turn()

    def sum(self, numbers: Sequence[int]) -> list[int]:
        return self._meet(numbers, lambda values: np.sum(values, axis=0, dtype=np.int64)).tolist()

    def numbers(self, number: int) -> np.ndarray:
        return self._meet(number, lambda values: np.array(values, np.int64)).copy()

    def allgather(self, value: T) -> list[T]:
        return list(self._meet(value, list))

    def all_to_all(self, rows: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        arrivals, matrix = self._meet((rows, counts), _deliver)
        return arrivals[self.rank].copy(), matrix[:, self.rank].copy()


def _deliver(sent: list[tuple[np.ndarray, np.ndarray]]) -> tuple[list[np.ndarray], np.ndarray]:
    matrix = np.array([counts for _, counts in sent])
    ranks = np.arange(len(sent), dtype=np.uint16)
    destinations = np.concatenate([np.repeat(ranks, counts) for counts in matrix])
    rows = np.concatenate([rows for rows, _ in sent])[np.argsort(destinations, kind="stable")]
    return np.split(rows, np.cumsum(matrix.sum(axis=0))[:-1]), matrix


def on_stand_ins(
    size: int, action: Callable[[Team], T], meters: Sequence[AbstractContextManager[Any]] = ()
) -> list[T]:
    """What the action returns on each rank. The first failure is raised."""
    meeting, results = _Meeting(size), list[T]()
    teams = [StandIn(rank, meeting, meters[rank] if meters else nullcontext()) for rank in range(size)]
    threads = [threading.Thread(target=team.live, args=(action, results), daemon=True) for team in teams]
    for thread in threads:
        thread.start()
    meeting.turns[0].release()
    for thread in threads:
        thread.join()
    if meeting.failures:
        raise meeting.failures[0]
    return results
