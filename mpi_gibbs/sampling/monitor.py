"""Python's side of the kernels' work counter: polling, stopping, and the budgets of pilot runs."""

import ctypes
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.errors import Stopped
from mpi_gibbs.kernels.work import CALLBACK, HALT, NEXT_POLL, WORK

_POLL_WORK = 1 << 19
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double)


class Callback:
    """A Python function at an address that kernels can call. Its exceptions go to `on_fault`.

    A generator makes the calls. Ctrl-C is raised on entering Python, which for a plain function would be
    before its `try`, and ctypes would then swallow it.
    """

    def __init__(self, function: Callable[[], float], on_fault: Callable[[BaseException], None]) -> None:
        calls = self._serve(function, on_fault)
        next(calls)
        self._pointer = _SIGNATURE(calls.__next__)
        self.address = ctypes.c_size_t.from_buffer(self._pointer).value

    @staticmethod
    def _serve(function: Callable[[], float], on_fault: Callable[[BaseException], None]) -> Iterator[float]:
        while True:
            try:
                yield 0.0
                while True:
                    yield function()
            except GeneratorExit:
                return
            except BaseException as fault:
                on_fault(fault)


class OverBudget(Stopped):
    """A pilot run used up the work that it was allowed."""


def time_limit(seconds: float | None) -> Callable[[], bool] | None:
    """A test that turns true so many seconds from now."""
    if seconds is None:
        return None
    deadline = time.monotonic() + validate.positive("max-seconds", seconds)
    return lambda: time.monotonic() >= deadline


class Monitor:
    """Counts the work of kernels and halts them once `should_stop()` is true or `budget` is spent.

    Signal handlers run during each poll. A halted sample is dropped whole and never replaced by another,
    so halting cannot bias a result.
    """

    def __init__(self, should_stop: Callable[[], bool] | None = None, *, budget: float | None = None) -> None:
        self.should_stop = should_stop
        self.budget = budget
        self._reason: BaseException | None = None
        self._callback: Callback | None = None
        self._counter = np.zeros(4, np.int64)
        self._schedule()

    @property
    def counter(self) -> np.ndarray:
        """What kernels take. Many a pilot calls none, and then needs no callback."""
        if self._callback is None:
            self._callback = Callback(self.poll, self.halt)
            self._counter[CALLBACK] = self._callback.address
        return self._counter

    @property
    def work(self) -> int:
        return int(self._counter[WORK])

    @property
    def halted(self) -> bool:
        return bool(self._counter[HALT])

    def _schedule(self) -> None:
        due = self.work + _POLL_WORK
        self._counter[NEXT_POLL] = due if self.budget is None else min(due, int(self.budget) + 1)

    def poll(self) -> bool:
        """Look for a reason to halt, and say whether there is one."""
        self._schedule()
        if self.budget is not None and self.work > self.budget:
            self.halt(OverBudget())
        elif self.should_stop is not None and self.should_stop():
            self.halt(Stopped("stopped early"))
        return self.halted

    def halt(self, reason: BaseException) -> None:
        """Halt all further work. The first reason is the one that counts."""
        self._reason = self._reason or reason
        self._counter[HALT] = 1

    def reason(self) -> BaseException:
        """What to raise after a halt."""
        assert self._reason is not None
        return self._reason

    def require(self, work: float) -> None:
        """Give up at once on something that is sure to take more than the rest of the budget."""
        if not self.affords(work):
            raise OverBudget

    @property
    def left(self) -> float:
        """What remains of the budget."""
        return math.inf if self.budget is None else self.budget - self.work

    def affords(self, work: float) -> bool:
        return work <= self.left

    def part(self, budget: float) -> "Monitor":
        """A monitor for one trial that may fail. `charge` then counts its work here."""
        return self.pilot(min(budget, self.left))

    def charge(self, part: "Monitor") -> None:
        self._counter[WORK] += part.work

    def pilot(self, budget: float) -> "Monitor":
        """A fresh monitor that stops as this one does, or at the budget."""
        return Monitor(self.should_stop, budget=budget)
