"""Kill any or all ranks at seeded moments, resume, and compare the arrays with an undisturbed run's.

The seed fixes the ranks, the victims and the phase aimed at. Where a kill lands also depends on the
machine, so it is read from the files that the job leaves, and counted at the end.
Ranks are forks of a Python that has loaded the kernels, unless you give --cold.
"""

import argparse
import os
import random
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path

import h5py
import xxhash
from warm_python import warm_python

from mpi_gibbs.archive.spool import Spool

STRAUSS = "sample strauss --range 1 --gamma 0.5"
CASES = {
    "rejection": ("sample hardcore --activity 0.3 --range 1 --box 4 4 --method rejection --samples {}", 1e5),
    "dcftp": ("sample hard-spheres --activity 0.3 --radii 0.3 0.5 --method dcftp --box 700 {}", 1500),
    "point-prs": (f"{STRAUSS} --activity 0.3 --box 300 300 --method point-prs --samples {{}}", 30),
    "mcmc": (f"{STRAUSS} --activity 2 --method mcmc --sweeps 40 --box 100 {{}}", 300),
    "lattice": ("lattice hardcore --shape 300 300 --fugacity 0.15 --samples {}", 100),
}
"""A command, and the number in it that --scale multiplies."""
PHASES = ("sampling", "assembly", "start-up", "sampling", "assembly", "sampling", "assembly", "clean-up")
PATIENCE = 600


def command_of(case: str, scale: float) -> str:
    command, size = CASES[case]
    return command.format(max(1, round(size * scale))) + " --seed 1"


def mpirun() -> list[str]:
    beside = shutil.which("mpirun", path=Path(sys.executable).parent)
    return shlex.split(os.environ.get("MPI_GIBBS_MPIRUN", "")) or [beside or "mpirun"]


def digests(path: Path) -> dict[str, tuple[object, ...]]:
    found: dict[str, tuple[object, ...]] = {}

    def add(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            found[name] = (item.shape, item.dtype, xxhash.xxh3_128_hexdigest(item[...].tobytes()))

    with h5py.File(path) as file:
        file.visititems(add)
    return found


class Job:
    """One attempt to finish an archive."""

    def __init__(self, command: list[str], out: Path, ranks: int) -> None:
        self.out, self.ranks = out, ranks
        self.spool, self.log = Path(f"{out}.spool"), out.with_suffix(".txt")
        self.pids = Path(tempfile.mkdtemp(dir=out.parent))
        # Each rank leaves its process id in a folder, and then becomes Python.
        shell = ["sh", "-c", ': > "$0/$$" && exec "$@"', str(self.pids)]
        program = [*command, "--resume", "--out", str(out)]
        launcher = [*mpirun(), "-n", str(ranks)] if ranks > 1 else []
        self.began = time.monotonic()
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*launcher, *shell, *program], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def wait_until(self, condition: Callable[[], object], interval: float = 0.005) -> None:
        while not condition() and self.process.poll() is None:
            if time.monotonic() > self.began + PATIENCE:
                self.process.terminate()
                sys.exit(f"FAILED: the job hangs\n{self.log.read_text()}")
            time.sleep(interval)

    def rank_pids(self) -> list[int]:
        return sorted(int(path.name) for path in self.pids.iterdir())

    def phase(self) -> str:
        if self.out.exists():
            return "clean-up"
        if "\nranks " not in self.log.read_text():
            return "start-up"
        return "assembly" if any(self.spool.glob("*.draft")) else "sampling"

    def reach(self, phase: str) -> None:
        order = ["start-up", "sampling", "assembly", "clean-up"]
        self.wait_until(lambda: len(self.rank_pids()) == self.ranks)
        if phase != "start-up":
            self.wait_until(lambda: self.phase() != "start-up")
            self.wait_until(lambda: order.index(self.phase()) >= order.index(phase), 0.001)

    def kill(self, victims: list[int]) -> None:
        pids = self.rank_pids()
        for victim in victims if self.process.poll() is None else []:
            with suppress(ProcessLookupError):
                os.kill(pids[victim], signal.SIGKILL)

    def status(self) -> int:
        self.wait_until(lambda: False)
        return self.process.returncode

    def require_success(self) -> None:
        if self.status() != 0:
            sys.exit(f"FAILED: exit status {self.status()}\n{self.log.read_text()}")


class Case:
    """One command, with the arrays and the length of each phase of an undisturbed serial run."""

    def __init__(self, name: str, scale: float, folder: Path, python: list[str]) -> None:
        self.name, self.out = name, folder / f"{name}.h5"
        self.words = [*python, "-m", "mpi_gibbs", *command_of(name, scale).split()]
        job, self.seconds = Job(self.words, self.out, 1), {"clean-up": 0.0}
        start = job.began
        for phase, following in (
            ("start-up", "sampling"),
            ("sampling", "assembly"),
            ("assembly", "clean-up"),
        ):
            job.reach(following)
            self.seconds[phase], start = min(time.monotonic() - start, 2), time.monotonic()
        job.require_success()
        self.expected = digests(self.out)
        self.out.unlink()

    def start(self, chance: random.Random) -> Job:
        ranks = chance.choice([1, 2, 2, 3])
        options = ["--ranks-per-sample", str(chance.choice([1, ranks]))]
        options += ["--checkpoint-seconds", chance.choice(["0", "0", "0.05"])]
        return Job([*self.words, *options], self.out, ranks)

    def kill_once(self, phase: str, chance: random.Random) -> str | None:
        """The phase in which the job died, or None if it finished first."""
        job = self.start(chance)
        victims = chance.sample(range(job.ranks), chance.randint(1, job.ranks))
        job.reach(phase)
        time.sleep(chance.random() * self.seconds[phase] / (1 if phase == "start-up" else 3))
        job.kill(victims)
        status = job.status()
        if "mpi-gibbs: error" in job.log.read_text():
            sys.exit(f"FAILED: a resumed run reports an error\n{job.log.read_text()}")
        if self.out.exists():
            self.compare()
        if status == 0:
            return None
        kept = ", with a chain saved" * bool(Spool.beside(self.out).chains())
        print(f"{self.name}: killed {len(victims)} of {job.ranks} ranks in {job.phase()}{kept}", flush=True)
        return job.phase()

    def compare(self) -> None:
        if digests(self.out) != self.expected:
            sys.exit(f"FAILED: {self.name} differs from its undisturbed run")

    def finish(self, chance: random.Random) -> None:
        spool = Path(f"{self.out}.spool")
        if spool.exists() or not self.out.exists():
            self.start(chance).require_success()
        self.compare()
        if spool.exists():
            sys.exit(f"FAILED: {self.name} left its spool behind")
        self.out.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(prog="kill-test", description=__doc__)
    parser.add_argument("--kills", type=int, default=100, help="default 100")
    parser.add_argument("--seed", type=int, default=1, help="default 1")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the size of each job")
    parser.add_argument("--cold", action="store_true", help="start a new Python for each rank")
    args = parser.parse_args()
    chance, landed, attempts, archives = random.Random(args.seed), Counter[str](), 0, 0
    warm = warm_python([command_of(name, min(args.scale, 0.1)) for name in args.cases])
    with (
        nullcontext([sys.executable]) if args.cold else warm as python,
        tempfile.TemporaryDirectory(prefix="kill-test-") as folder,
    ):
        cases = [Case(name, args.scale, Path(folder), python) for name in args.cases]
        while landed.total() < args.kills:
            case = cases[archives % len(cases)]
            for _ in range(chance.randint(3, 8)):
                if landed.total() < args.kills and not case.out.exists():
                    if phase := case.kill_once(PHASES[attempts % len(PHASES)], chance):
                        landed[phase] += 1
                    attempts += 1
            case.finish(chance)
            archives += 1
    phases = ", ".join(f"{count} in {phase}" for phase, count in landed.most_common())
    print(f"{landed.total()} kills ({phases}); all {archives} archives equal their undisturbed runs")


if __name__ == "__main__":
    main()
