"""Python's side of the kernels' meter: polling, stopping, and the budgets of pilot runs."""

import ctypes
from collections.abc import Callable

import numpy as np

from mpi_gibbs.errors import Stopped
from mpi_gibbs.kernels.meter import CALLBACK, HALT, NEXT_POLL, WORK

_SIGNATURE = ctypes.CFUNCTYPE(*[ctypes.c_double] * 4)
_POLL_WORK = 1 << 19


class Callback:
    """A Python function of three floats at an address that kernels can call."""

    def __init__(self, function: Callable[[float, float, float], float]) -> None:
        self._pointer = _SIGNATURE(function)
        self.address = int(ctypes.cast(self._pointer, ctypes.c_void_p).value or 0)


class OverBudget(Stopped):
    """A pilot run used up the work that it was allowed."""


class Watch:
    """Counts the work of kernels and halts them once `should_stop()` is true or `budget` is spent.

    Signal handlers run during each poll. A halted sample is dropped whole and never replaced by another,
    so halting cannot bias a result.
    """

    def __init__(self, should_stop: Callable[[], bool] | None = None, *, budget: float | None = None) -> None:
        self.should_stop = should_stop
        self.budget = budget
        self._reason: BaseException | None = None
        self._callback = Callback(self._poll)
        self.meter = np.zeros(4, np.int64)
        self.meter[CALLBACK] = self._callback.address
        self._schedule()

    @property
    def work(self) -> int:
        return int(self.meter[WORK])

    @property
    def halted(self) -> bool:
        return bool(self.meter[HALT])

    def _schedule(self) -> None:
        due = self.work + _POLL_WORK
        self.meter[NEXT_POLL] = due if self.budget is None else min(due, int(self.budget) + 1)

    def _poll(self, *_: float) -> float:
        try:
            if self.budget is not None and self.work > self.budget:
                self._reason = OverBudget()
            elif self._reason is None and self.should_stop is not None and self.should_stop():
                self._reason = Stopped("stopped early")
            self._schedule()
        except BaseException as reason:
            self._reason = reason
        self.meter[HALT] = self._reason is not None
        return 0.0

    def poll(self) -> bool:
        """Poll now, from Python, and say whether the work is to halt."""
        if not self.halted:
            self._poll()
        return self.halted

    def reason(self) -> BaseException:
        """What to raise after a halt. Only Ctrl-C can halt a kernel without leaving a reason."""
        return self._reason or (KeyboardInterrupt() if self.halted else Stopped("another rank stopped"))

    def pilot(self, budget: float) -> "Watch":
        """A fresh watch that stops as this one does, or at the budget."""
        return Watch(self.should_stop, budget=budget)
