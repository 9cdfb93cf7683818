"""Progress and requests to stop, spread among ranks that otherwise never wait for each other."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mpi_gibbs.parallel.team import Team

_INTERVAL = 0.2


class Heartbeat:
    """A chain of non-blocking sums. All ranks see the same results, so all end it after the same one."""

    def __init__(self, team: Team) -> None:
        self._size = team.size
        self._comm = team.comm.Dup() if team.size > 1 else None
        self._request: Any = None
        self._mine, self._sums, self._latest = np.zeros(3), np.zeros(3), np.zeros(3)
        self._due = 0.0

    @property
    def stopping(self) -> bool:
        """Whether some rank has asked to stop."""
        return bool(self._latest[0])

    @property
    def progress(self) -> float:
        """The sum of what the ranks last reported."""
        return float(self._latest[1])

    def beat(self, stop: bool, progress: float, finished: bool = False) -> None:
        """Report and listen, without waiting."""
        if self._comm is None:
            self._latest[:] = stop, progress, finished
            return
        if self._request is not None and self._request.Test():
            self._request, self._latest[:] = None, self._sums
        if (
            self._request is None
            and self._latest[2] < self._size
            and (finished or time.monotonic() > self._due)
        ):
            self._mine[:] = stop, progress, finished
            self._request, self._due = (
                self._comm.Iallreduce(self._mine, self._sums),
                time.monotonic() + _INTERVAL,
            )

    def finish(self, poll: Callable[[], object]) -> None:
        """Wait for all ranks. `poll` must call `beat` with `finished` set."""
        poll()
        while self._latest[2] < self._size:
            time.sleep(0.0002)
            poll()
        if self._comm is not None:
            self._comm.Free()
