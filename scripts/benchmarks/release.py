"""This checkout beside release 1, in turn on the same work. It needs the git history."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measure import Row, Rows, run_once
from benchmarks.page import DOCS
from benchmarks.timings import DISCS, HARD_CORE, LARGE_STRAUSS

RELEASE = "9775a36"
PINES = "strauss --activity 0.0546 --gamma 0.264 --range 9 --box 96 100"
_EXAMPLE = (
    "import mpi_gibbs as mg; "
    "mg.sample(mg.Strauss(activity=100, range=0.05, gamma=0.5), mg.Box([1, 1], boundary='periodic'), seed=1)"
)
_TURNS = 3


def _first_run(**variables: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        start, environment = time.perf_counter(), os.environ | variables | {"MPI_GIBBS_CACHE": cache}
        subprocess.run([sys.executable, "-c", _EXAMPLE], env=environment, cwd=cache, check=True)
        return time.perf_counter() - start


def _row(work: str, old: Callable[[], float], new: Callable[[], float], turns: int = _TURNS) -> Row:
    then, now = (
        statistics.median(times) for times in zip(*((old(), new()) for _ in range(turns)), strict=True)
    )
    return work, f"{then:.2f}", f"{now:.2f}", f"{then / now:.2f}"


def release() -> Rows:
    """Medians of three turns. Sampling includes writing, and leaves out the start-up."""
    yield "work", "release 1 s", "now s", "gain"
    with tempfile.TemporaryDirectory() as folder:
        source = subprocess.check_output(["git", "archive", RELEASE, "mpi_gibbs"], cwd=DOCS.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
        old = {"PYTHONPATH": folder, "MPI_GIBBS_CACHE": str(Path(folder, "cache"))}
        yield _row("the README's example, compiling", partial(_first_run, **old), _first_run)

        def sampling(line: str, samples: int, **variables: str) -> Callable[[], float]:
            return lambda: run_once(line, samples, **variables).seconds

        for work, line, samples in (
            ("Strauss, κ0 = 0.25, 7000²", LARGE_STRAUSS, 2),
            ("hard discs, κ0 = 1, 1500², stationary", DISCS, 2),
            ("hard spheres, κ0 = 0.4, 90³", f"{HARD_CORE} 0.4 --box 90 90 90", 3),
            ("Widom-Rowlinson, κ0 = 0.6, 700²", "psm --kappa0 0.6 0.6 --range 1 --box 700 700", 3),
            ("hard discs, κ0 = 2, 500²", f"{HARD_CORE} 2 --box 500 500", 1),
        ):
            yield _row(work, sampling(line, samples, **old), sampling(line, samples))
        yield _row(
            "8 of pines_strauss", sampling(f"{PINES} --leaves rejection", 8, **old), sampling(PINES, 8), 1
        )
