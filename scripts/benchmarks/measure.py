"""Timing the command line and the two yardsticks."""

import functools
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from scipy.spatial import cKDTree

import mpi_gibbs as mg

REPEATS = 3
ACTIVITY = 1 / math.pi
"""κ0 = 0.25 at range 1 in the plane."""


class Run(NamedTuple):
    seconds: float
    """Sampling and writing, without start-up."""
    points: int
    samples: int
    start_up: float
    """All the rest of the command's time."""
    memory: float
    """The peak resident bytes of the largest process."""
    method: str

    @property
    def rate(self) -> float:
        return self.points / self.seconds


def run_once(line: str, ranks: int = 1, cache: str | None = None) -> Run:
    """Run `mpi-gibbs sample LINE`. Raises `CalledProcessError` unless it finishes."""
    launcher = [str(Path(sys.executable).with_name("mpirun")), "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "benchmark.h5")
        command = [*launcher, sys.executable, "-m", "mpi_gibbs", "sample", *line.split(), "--seed", "1"]
        # A child's peak memory starts from its parent's, so a small process stands between us and it.
        meter = "import resource, subprocess as s, sys; c = s.call(sys.argv[1:], stdout=s.DEVNULL); "
        meter += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(c)"
        environment = os.environ | ({"MPI_GIBBS_CACHE": cache} if cache else {})
        start = time.perf_counter()
        words = [sys.executable, "-S", "-c", meter, *command, "--out", str(out), "--progress", "none"]
        peak = subprocess.run(words, env=environment, check=True, capture_output=True, text=True).stdout
        elapsed = time.perf_counter() - start
        with mg.open_archive(out) as archive:
            stored, seconds = archive.provenance, archive.provenance["timings"]["total"]
            return Run(
                seconds, stored["rows"], len(archive), elapsed - seconds, 1024 * float(peak), stored["method"]
            )


def run_in_turn(*jobs: str | tuple[str, int] | Callable[[], Run], repeats: int = REPEATS) -> list[Run]:
    """The fastest run of each job or yardstick. They take turns, so that a slow spell hits all alike."""

    def run(job: str | tuple[str, int] | Callable[[], Run]) -> Run:
        return job() if callable(job) else run_once(job) if isinstance(job, str) else run_once(*job)

    turns = [[run(job) for job in jobs] for _ in range(repeats)]
    return [max(runs, key=lambda run: run.rate) for runs in zip(*turns, strict=True)]


def timed(count_points: Callable[[], int], samples: int, method: str) -> Run:
    start = time.perf_counter()
    points = count_points()
    return Run(time.perf_counter() - start, points, samples, 0, 0, method)


@functools.cache
def _million_points() -> mg.Pattern:
    return mg.sample(mg.Strauss(activity=ACTIVITY, range=1, gamma=0.5), mg.Box([2126, 2126]), seed=1)


def kd_check() -> Run:
    """Finding all close pairs in a million Strauss points, in our order."""
    points = _million_points().points

    def check() -> int:
        cKDTree(points).query_pairs(1)
        return len(points)

    return timed(check, 1, "k-d check")


def spatstat(call: str, samples: int = 1) -> Callable[[], Run]:
    """A yardstick that times a call of spatstat.random. Its time is NaN where R lacks that."""
    program = (
        f"suppressMessages(library(spatstat.random)); invisible(rStrauss(9, .5, .1)); set.seed(1); n <- 0; "
        f"t <- system.time(for (i in 1:{samples}) n <- n + {call}$n)[[3]]; cat(t, n)"
    )

    def run() -> Run:
        result = shutil.which("Rscript") and subprocess.run(
            ["Rscript", "-e", program], capture_output=True, text=True
        )
        if not result or result.returncode:
            print("spatstat is missing (Debian: r-cran-spatstat.random); its ratios are NaN", file=sys.stderr)
            return Run(math.nan, 1, samples, 0, 0, "spatstat")
        seconds, points = map(float, result.stdout.split())
        return Run(seconds, int(points), samples, 0, 0, "spatstat")

    return run
