"""Timing the command line and the two yardsticks."""

import functools
import math
import os
import shutil
import statistics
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


def run_in_turn(*jobs: str | tuple[str, int], repeats: int = REPEATS) -> list[Run]:
    """The median run of each job. They take turns, so that a slow spell of the machine hits all alike."""
    lines = [(job, 1) if isinstance(job, str) else job for job in jobs]
    turns = [[run_once(*line) for line in lines] for _ in range(repeats)]
    return [sorted(runs)[len(runs) // 2] for runs in zip(*turns, strict=True)]


def median_seconds(action: Callable[[], object]) -> float:
    def seconds() -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return statistics.median(seconds() for _ in range(REPEATS))


@functools.cache
def _million_points() -> mg.Pattern:
    return mg.sample(mg.Strauss(activity=ACTIVITY, range=1, gamma=0.5), mg.Box([2126, 2126]), seed=1)


def kd_check() -> float:
    """Points per second of finding all close pairs in a million Strauss points, in our order."""
    points = _million_points().points
    return len(points) / median_seconds(lambda: cKDTree(points).query_pairs(1))


def spatstat(call: str, samples: int = REPEATS) -> tuple[float, float]:
    """Points and samples per second of a call of spatstat.random, or NaN where R lacks it."""
    program = (
        f"suppressMessages(library(spatstat.random)); set.seed(1); invisible(rStrauss(9, .5, .1)); n <- 0; "
        f"t <- system.time(for (i in 1:{samples}) n <- n + {call}$n)[[3]]; cat(n / t, {samples} / t)"
    )
    result = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", program], capture_output=True, text=True
    )
    if not result or result.returncode:
        print("spatstat is missing (Debian: r-cran-spatstat.random); its ratios are NaN", file=sys.stderr)
        return math.nan, math.nan
    points, per_second = map(float, result.stdout.split())
    return points, per_second
