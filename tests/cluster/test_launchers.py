"""Which processes meet as ranks, which run alone, and what a caller's communicator is spared."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from mpi_gibbs.parallel.environment import runs_alone, task_number
from tests.cluster.harness import (
    OUT,
    PATIENCE,
    SMALL,
    Run,
    assert_undisturbed,
    launcher_is_hydra,
    mpirun,
    provenance,
    run,
    run_here,
)

STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "PMI_SIZE": "4", "PMI_RANK": "0"}


@pytest.fixture
def in_a_step(monkeypatch):
    """As task 0 of four, where starting MPI would wait for ever."""
    monkeypatch.setattr("mpi_gibbs.parallel.launch._load_mpi", lambda: pytest.fail("MPI was started"))
    for name, value in STEP.items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize(
    "words", ["--help", "--version", "sample --help", "estimate -h", f"info {OUT}", f"check {OUT}"]
)
def test_help_and_serial_commands_start_no_mpi_and_only_the_first_task_speaks(
    words, in_a_step, monkeypatch, capsys
):
    with monkeypatch.context() as patch:
        patch.setenv("MPI_GIBBS_ALONE", "1")
        assert run_here(SMALL) == 0
    for task in (0, 1):
        capsys.readouterr()
        monkeypatch.setenv("PMI_RANK", str(task))
        assert run_here(words) == 0
        assert bool(capsys.readouterr().out) == (task == 0)


def test_any_task_may_be_told_to_run_alone(in_a_step, monkeypatch):
    monkeypatch.setenv("PMI_RANK", "3")
    assert (runs_alone(), task_number()) == (False, 3)
    monkeypatch.setenv("MPI_GIBBS_ALONE", "1")
    assert (runs_alone(), task_number()) == (True, 0)


ASK = shlex.join([sys.executable, "-c", "from mpi_gibbs.parallel.environment import *; print(runs_alone())"])


@pytest.mark.parametrize(
    ("shell", "typed", "alone"),
    [(["bash"], ASK, True), (["bash"], f"./srun {ASK}", False), (["bash", "script"], ASK, False)],
    ids=["typed", "launched from there", "in a script that all tasks run"],
)
def test_a_command_typed_into_the_shell_of_srun_pty_runs_alone(shell, typed, alone):
    Path("srun").write_text('#!/bin/sh\n"$@"\nexit\n')
    Path("srun").chmod(0o755)
    Path("script").write_text(text := f"export SLURM_TASK_PID=$$\n{typed}\nexit\n")
    env = os.environ | STEP | {"SLURM_PTY_PORT": "1"}
    result = subprocess.run(shell, input=text, env=env, capture_output=True, text=True, timeout=PATIENCE)
    assert result.stdout == f"{alone}\n", result.stderr


def test_ranks_meet_through_a_pmi_port_even_inside_a_step_of_one_task(monkeypatch):
    if not launcher_is_hydra():
        pytest.skip("only MPICH's launcher has -pmi-port")
    monkeypatch.setenv("MPI_GIBBS_MPIRUN", shlex.join([*mpirun(), "-localhost", "127.0.0.1", "-pmi-port"]))
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "1")
    result = run(SMALL, 2)
    assert (result.status, provenance()["ranks"]) == (0, 2), result
    assert_undisturbed(SMALL)


def test_the_blas_is_kept_to_one_thread_before_numpy_loads():
    watch = (
        "import os, sys; from mpi_gibbs.cli import main\n"
        "def tell(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'numpy':\n"
        "        os._exit(int(os.environ.get('OPENBLAS_NUM_THREADS', 99)))\n"
        "sys.addaudithook(tell); main()"
    )
    env = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    for chosen, threads in (({}, 1), ({"OPENBLAS_NUM_THREADS": "3"}, 3)):
        assert (
            subprocess.run([sys.executable, "-c", watch, *SMALL.split()], env=env | chosen).returncode
            == threads
        )


DROPPED = """
from mpi4py import MPI
import mpi_gibbs as mg

class Counting(MPI.Intracomm):
    copies = []
    def Dup(self):
        self.copies.append(MPI.Intracomm(super().Dup()))
        return self.copies[-1]

comm = Counting(MPI.COMM_WORLD.Dup())
model, box = mg.HardCore(activity=0.3, range=1), mg.Box([4, 4])
for seed in range(20):
    first = next(mg.sample_many(model, box, 2, seed=seed, method="rejection", comm=comm))
    assert (first.points == mg.sample(model, box, seed=seed, method="rejection").points).all()
[copy] = comm.copies
comm.Free()
assert copy == MPI.COMM_NULL
print("one copy")
"""


def test_generators_that_are_dropped_leak_no_communicator():
    Path("dropped.py").write_text(DROPPED)
    command = [*mpirun(), "-n", "2", *Run.python, "dropped.py"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert (result.returncode, result.stdout.count("one copy")) == (0, 2), result.stderr
