"""Starting jobs as a user would, and comparing what they write."""

import functools
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pytest

from mpi_gibbs import open_archive
from mpi_gibbs.cli import main

PATIENCE = 300
"""Seconds after which a job counts as hung. It may have to compile."""

OUT, SPOOL = Path("out.h5"), Path("out.h5.spool")
PROCESS = "sample strauss --activity 0.3 --range 1 --gamma 0.5 --box 4 4 --method rejection"
SMALL = f"{PROCESS} --samples 60 --seed 1"
DURABLE = "--checkpoint-seconds 0"
DISCS = "sample hardcore --range 1"
METHODS = {
    "cell-prs": f"{DISCS} --activity 0.2 --box 12 12 --method cell-prs",
    "point-prs": f"{DISCS} --activity 0.2 --box 30 30 --method point-prs",
    "dcftp": f"{DISCS} --activity 0.3 --box 12 12 --method dcftp",
    "stitch": f"{DISCS} --activity 0.3 --box 12 12 --method stitch",
    "importance": f"{DISCS} --activity 0.3 --box 4 4 --method importance",
    "rejection": f"{DISCS} --activity 0.3 --box 4 4 --method rejection",
    "lattice-prs": "lattice hardcore --shape 12 12 --fugacity 0.2",
    "lattice-stitch": "lattice ising --shape 6 6 --beta 0.2",
}


def mpirun():
    if words := shlex.split(os.environ.get("MPI_GIBBS_MPIRUN", "")):
        return words
    found = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    if found is None:
        pytest.skip("there is no mpirun")
    return [found]


@functools.cache
def launcher_is_hydra():
    """Only MPICH's launcher passes on every signal and then waits for the ranks' own status."""
    return "HYDRA" in subprocess.run([mpirun()[0], "--version"], capture_output=True, text=True).stdout


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def messages(self):
        """What the program said on standard error, without the remarks of a launcher."""
        return [line for line in self.err.splitlines() if line.startswith("mpi-gibbs: ")]


class Run:
    """A job in the current folder. Keyword options beyond these are those of rigged.py."""

    started = []  # noqa: RUF012
    python = (sys.executable,)
    """conftest.py puts a warm one here. A job with its own `env` gets a new process."""

    def __init__(self, words, ranks=1, *, env=None, prefix=(), **rig):
        for marker in Path().glob("held-*"):
            marker.unlink()
        program = (
            [str(Path(__file__).with_name("rigged.py")), json.dumps(rig)] if rig else ["-m", "mpi_gibbs"]
        )
        launcher = [*mpirun(), "-n", str(ranks)] if ranks > 1 else []
        self.ranks, python = ranks, [sys.executable] if env else self.python
        self.process = subprocess.Popen(
            [*prefix, *launcher, *python, *program, *with_output(words)],
            env={name: value for name, value in (os.environ | (env or {})).items() if value is not None},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        Run.started.append(self)

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.process.poll() is None, self.result()
            assert time.monotonic() < deadline, "the job hangs"
            time.sleep(0.005)
        return self

    def held(self):
        return self.wait_until(lambda: len(list(Path().glob("held-*"))) == self.ranks)

    def pid(self, rank):
        return int(Path(f"held-{rank}").read_text())

    def send(self, number, rank=None):
        """Signal one held rank, or the launcher, and wait for the end."""
        if rank is not None:
            os.kill(self.pid(rank), number)
        elif self.ranks == 1 or number == signal.SIGUSR1 or launcher_is_hydra():
            self.process.send_signal(number)
        else:  # as Slurm does
            for pid in [self.pid(rank) for rank in range(self.ranks)]:
                with suppress(ProcessLookupError):
                    os.kill(pid, number)
        return self.result()

    def result(self):
        out, err = self.process.communicate(timeout=PATIENCE)
        return Result(self.process.returncode, out, err)

    def end(self):
        """Leave nothing running after a failed test."""
        if self.process.poll() is None:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(10)
            self.process.kill()


def with_output(words):
    words = shlex.split(words)
    return (
        [*words, "--out", str(OUT)] if words[0] in ("sample", "lattice") and "--out" not in words else words
    )


def run(words, ranks=1, **options):
    return Run(words, ranks, **options).result()


def run_here(words):
    """The exit status of a serial job in this process, which saves starting another."""
    return main(with_output(words))


def arrays(path):
    """Every dataset of an archive, read with h5py alone."""
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[...]}) if isinstance(item, h5py.Dataset) else None
        )
    return found


def provenance(path=OUT):
    with open_archive(path) as archive:
        return archive.provenance


def assert_undisturbed(words):
    """The output is what one serial run of these words writes, and no spool is left."""
    assert run_here(f"{words} --out undisturbed.h5 --overwrite") == 0
    found, expected = arrays(OUT), arrays("undisturbed.h5")
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, err_msg=name, strict=True)
    assert not SPOOL.exists()


def assert_resumes(words):
    """Finish the job, compare it with an undisturbed one, and return how many samples were reused."""
    assert run_here(f"{words} --resume") == 0
    assert_undisturbed(words)
    return provenance()["samples_resumed"]


def finished_work():
    with open_archive(SPOOL) as stopped:
        return stopped.coverage.finished
