"""Running a study, and keeping its measurements in a CSV file."""

import csv
import math
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import get_type_hints

from mpi_gibbs import GibbsError, InputError, Stopped, open_archive
from scaling_study.problems import PROBLEMS

PARTS = ("sampling", "halo", "collectives", "writing")


@dataclass(frozen=True)
class Measurement:
    """One run. Seconds are means over the ranks; `total` leaves out the start-up."""

    study: str
    method: str
    points_asked: float
    ranks: int
    ranks_per_sample: int
    oversubscribed: int
    side: int
    samples: int
    points: int
    start_up: float
    total: float
    sampling: float
    halo: float
    collectives: float
    writing: float
    bytes_exchanged: int
    halo_exchanges: int
    collective_calls: int
    wall: float = math.nan
    """From the start of the launcher to its end. A table may lack it."""

    @property
    def cost(self) -> float:
        """Rank-seconds for each point."""
        return self.ranks * self.total / self.points

    def efficiency(self, base: "Measurement") -> float:
        return base.cost / self.cost


def fastest(runs: Sequence[Measurement]) -> list[Measurement]:
    """The best run for each number of ranks, in order: other load can only add time."""
    counts = sorted({run.ranks for run in runs})
    return [min((run for run in runs if run.ranks == n), key=lambda run: run.cost) for n in counts]


def write_csv(path: Path, runs: Sequence[Measurement]) -> None:
    base, draft = fastest(runs)[0], Path(f"{path}.draft")
    with draft.open("w", newline="") as file:
        writer = csv.DictWriter(file, [*asdict(base), "speed_up", "efficiency"])
        writer.writeheader()
        for run in runs:
            share = run.efficiency(base)
            writer.writerow(
                asdict(run) | {"speed_up": f"{run.ranks * share:.3f}", "efficiency": f"{share:.3f}"}
            )
    draft.replace(path)


def read_csv(path: Path) -> list[Measurement]:
    kinds = get_type_hints(Measurement)
    try:
        with path.open(newline="") as file:
            return [
                Measurement(**{name: kind(row[name]) for name, kind in kinds.items() if name in row})
                for row in csv.DictReader(file)
            ]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is not the table of a scaling study; choose another --out") from None


class Bench:
    """Starts jobs, and passes a request to stop on to the one that is running."""

    def __init__(self, cores: int, folder: Path) -> None:
        self.cores, self.folder = cores, folder
        beside = shutil.which("mpirun", path=Path(sys.executable).parent)
        self.launcher = shlex.split(os.environ.get("MPI_GIBBS_MPIRUN", "")) or [beside or "mpirun"]
        self._job: subprocess.Popen[str] | None = None
        self._stopping = False
        for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._pass_on)

    def _pass_on(self, number: int, _: object) -> None:
        self._stopping = True
        if self._job is not None:
            self._job.send_signal(number)

    def _run(self, ranks: int, words: list[str]) -> None:
        if not self._stopping:
            command = [*self.launcher, "-n", str(ranks), sys.executable, "-m", "mpi_gibbs", *words]
            self._job = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, text=True
            )
            if self._job.wait() == 0:
                return
        if self._stopping:
            raise Stopped("the study was stopped; run it again with --resume to keep its finished runs")
        raise GibbsError(f"this run failed: {shlex.join(command)}")

    def measure(
        self, study: str, method: str, points: float, ranks: int, shared: bool = False
    ) -> Measurement:
        problem, size = PROBLEMS[method], points * (ranks if study == "weak" else 1)
        group = ranks if shared or problem.side is None else 1
        with tempfile.TemporaryDirectory(prefix="scaling-", dir=self.folder.absolute()) as scratch:
            out = Path(scratch, "run.h5")
            options = [
                "--ranks-per-sample",
                str(group),
                "--seed",
                "1",
                "--progress",
                "none",
                "--out",
                str(out),
            ]
            start = time.perf_counter()
            self._run(ranks, problem.command(size) + options)
            wall = time.perf_counter() - start
            with open_archive(out) as archive:
                record = archive.provenance
        side, samples = problem.size(size)
        messages = record["communication"]
        return Measurement(
            study=study,
            method=method,
            points_asked=points,
            ranks=record["ranks"],
            ranks_per_sample=group,
            oversubscribed=int(ranks > self.cores),
            side=side,
            samples=samples,
            points=record["rows"],
            **{name: record["timings"][name] for name in ("start_up", "total", *PARTS)},
            bytes_exchanged=messages["bytes_exchanged"],
            halo_exchanges=messages["halo_exchanges"],
            collective_calls=messages["collectives"],
            wall=wall,
        )
