"""Signals and the time limit. Importing this is quick, so that handlers are in place early."""

import math
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

_GRACE = 2.0
_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


class StopRequest:
    def __init__(self) -> None:
        self.started = time.monotonic()
        self.deadline = math.inf
        self.cause: str | None = None
        self.work_at_stake = False
        """Until this is set, a signal may simply end the process: compiling cannot be interrupted."""
        self.give_up: Callable[[], object] = lambda: None
        """Called on another thread if, some time after a signal, no work is at stake yet."""
        self._asked_at = math.inf
        self._displaced: dict[int, Any] = {}

    def listen(self) -> None:
        for number in _SIGNALS:
            self._displaced.setdefault(number, signal.signal(number, self._on_signal))

    def close(self, exiting: bool) -> None:
        """Put the earlier handlers back. A process that is exiting ignores signals, to keep its status."""
        self.work_at_stake = True  # from here on nothing may end the process early
        for number, handler in self._displaced.items():
            signal.signal(number, signal.SIG_IGN if exiting else handler or signal.SIG_DFL)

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
            self.give_up()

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
