"""Signals and the time limit. Importing this is quick, so that handlers are in place early."""

import math
import os
import signal
import sys
import threading
import time

from mpi_gibbs.errors import Stopped

_GRACE = 2.0


class StopRequest:
    def __init__(self) -> None:
        self.started = time.monotonic()
        self.deadline = math.inf
        self.cause: str | None = None
        self.speaks = True
        self.work_at_stake = False
        """Until this is set, a signal may simply end the process: compiling cannot be interrupted."""
        self._asked_at = math.inf

    def listen(self) -> None:
        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
            signal.signal(number, self._on_signal)

    def limit(self, seconds: float | None) -> None:
        """Stop so many seconds after the process began."""
        self.deadline = math.inf if seconds is None else self.started + seconds

    def _on_signal(self, number: int, _: object) -> None:
        if self.cause is None:
            self.ask(signal.Signals(number).name)
            timer = threading.Timer(_GRACE, self._leave_unless_working)
            timer.daemon = True
            timer.start()

    def _leave_unless_working(self) -> None:
        if not self.work_at_stake:
            if self.speaks:
                print(
                    f"mpi-gibbs: stopped by {self.cause} before sampling began", file=sys.stderr, flush=True
                )
            os._exit(Stopped.status)

    def ask(self, cause: str) -> None:
        if self.cause is None:
            self.cause, self._asked_at = cause, time.monotonic()

    def __call__(self) -> bool:
        """Whether the work should stop."""
        if time.monotonic() >= self.deadline:
            self.ask("the time limit")
        return self.cause is not None

    def overdue(self) -> bool:
        """Whether even a last step, such as writing the archive, has had its time."""
        return self() and time.monotonic() > self._asked_at + _GRACE
