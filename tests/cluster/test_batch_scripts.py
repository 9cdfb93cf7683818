"""What the batch scripts launch, with stand-ins for Slurm's commands. slurm-test has the real ones."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SLURM = Path(__file__).parents[2] / "slurm"
WORDS = ["sample", "--config", "a b/job.toml", "--out", "results/x.h5"]
LAUNCHER = 'printf "%s\\n" "${0##*/}" "$@" "$OPENBLAS_NUM_THREADS"'
STAND_INS = {
    "squeue": 'printf "%s\\n" "$COMMAND"',
    "python": f'case $2 in *shlex*) exec {shlex.quote(sys.executable)} -S "$@";; esac\necho "$LIBRARY"',
    "srun": f'[ "$1" != --mpi=list ] || exec echo "$PLUGINS"\n{LAUNCHER}',
    "mpirun": LAUNCHER,
}
MPICH = "MPICH Version: 4.3.0\nMPICH configure: --with-device=ch4:ofi"
CRAY = "MPI VERSION    : CRAY MPICH version 8.1.28"
INTEL = "Intel(R) MPI Library 2021.11 for Linux* OS"


def launched(script="ensemble", with_arguments=True, **env):
    """The launcher and its arguments, and then the threads that it would give OpenBLAS."""
    original = shutil.copytree(SLURM, Path("a checkout", "slurm").absolute()) / f"{script}.sbatch"
    Path("bin").mkdir()
    for name, text in STAND_INS.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{text}\n")
        Path("bin", name).chmod(0o755)
    defaults = {
        "PATH": f"{Path('bin').absolute()}{os.pathsep}{os.defpath}",
        "PYTHON": "python",
        "SLURM_JOB_ID": "7",
        "COMMAND": " ".join([str(original), *WORDS * with_arguments]),
        "LIBRARY": MPICH,
        "PLUGINS": "none pmi2 pmix",
    }
    command = ["bash", shutil.copy(original, "slurm_script"), *WORDS]
    result = subprocess.run(command, env=defaults | env, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.splitlines()


@pytest.mark.parametrize("with_arguments", [True, False], ids=["up to Slurm 22.05", "later"])
def test_an_argument_may_hold_a_slash(with_arguments):
    program = ["python", "-m", "mpi_gibbs", *WORDS, "--resume"]
    expected = ["srun", "--mpi=pmi2", "--kill-on-bad-exit", "-n", "3", *program, "1"]
    assert launched(with_arguments=with_arguments, SLURM_NTASKS="3") == expected


def test_the_tasks_are_those_that_the_user_asked_for():
    assert not [path.name for path in SLURM.glob("*.sbatch") if "#SBATCH --ntasks" in path.read_text()]
    words = launched("large-sample", SLURM_TASKS_PER_NODE="4(x2),3")
    assert words[words.index("-n") + 1] == words[words.index("--ranks-per-sample") + 1] == "11"


@pytest.mark.parametrize(
    ("env", "launcher"),
    [
        ({"LIBRARY": f"{MPICH} --with-pmix=/usr"}, "srun --mpi=pmix"),
        ({"PLUGINS": "none"}, "mpirun"),
        ({"SLURM_MPI_TYPE": "pmix_v4"}, "srun"),
        ({"LIBRARY": "Open MPI v4.1.4"}, "srun --mpi=pmix"),
        ({"LIBRARY": "Open MPI v4.1.4", "PLUGINS": "none pmi2"}, "mpirun"),
        ({"LIBRARY": CRAY, "PLUGINS": "cray_shasta none pmi2"}, "srun --mpi=cray_shasta"),
        ({"LIBRARY": CRAY}, "srun"),
        ({"LIBRARY": INTEL}, "mpirun"),
        ({"LIBRARY": INTEL, "I_MPI_PMI_LIBRARY": "/usr/lib64/libpmi2.so"}, "srun --mpi=pmi2"),
        ({"LIBRARY": INTEL, "I_MPI_PMI_LIBRARY": "/usr/lib64/libpmi.so"}, "srun"),
        ({"MPI_GIBBS_MPIRUN": "mpirun -bind-to core"}, "mpirun -bind-to core"),
    ],
)
def test_the_launcher_suits_the_library(env, launcher):
    words = [word for word in launched(**env) if word != "--kill-on-bad-exit"]
    assert words[: words.index("-n")] == launcher.split()
