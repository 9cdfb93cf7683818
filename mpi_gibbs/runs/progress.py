"""A bar on a terminal, and plain lines in a log."""

import sys
import time
from typing import Any

from mpi_gibbs.parallel.environment import writes_to_terminal

_LINE_SECONDS = 10.0


class Progress:
    """Shows how many samples are done, where a part of a sample counts as a fraction."""

    def __init__(self, style: str, samples: int, already: float) -> None:
        self.style = ("bar" if writes_to_terminal() else "lines") if style == "auto" else style
        self.samples, self.already = samples, already
        self._started = time.monotonic()
        self._next_line = self._started + _LINE_SECONDS
        self._bar: Any = None
        if self.style == "bar":
            from tqdm import tqdm

            layout = "sampling {percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
            self._bar = tqdm(
                total=samples, initial=already, bar_format=layout, leave=False, miniters=0, smoothing=0
            )

    def show(self, new: float) -> None:
        done = min(self.already + new, self.samples)
        count = f"{int(done + 1e-6):,} of {self.samples:,} samples"
        if self._bar is not None:
            self._bar.set_description_str(count, refresh=False)
            self._bar.update(max(done - self._bar.n, 0) * (1 - 1e-12))
        elif self.style == "lines" and time.monotonic() >= self._next_line:
            elapsed = time.monotonic() - self._started
            self._next_line += max(_LINE_SECONDS, elapsed / 20)
            print(
                f"progress: {100 * done / self.samples:.0f} %, {count}, {elapsed:.0f} s",
                file=sys.stderr,
                flush=True,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
