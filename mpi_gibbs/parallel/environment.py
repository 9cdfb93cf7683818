"""What the environment says about the launcher that started this process. It needs neither MPI nor NumPy."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ALONE = "MPI_GIBBS_ALONE"
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "SLURM_PROCID")
_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")
_LAUNCHER = re.compile(r"mpiexec|mpirun|hydra|prte|orte|srun")
_BARE_SHELL = re.compile(r"([^\0]*/)?-?(ba|da|z|k|c|tc|fi)?sh\0(-[il]+\0|--[a-z]+\0)*")
"""The command line of a shell that was given no script."""


def _first_number(variables: tuple[str, ...]) -> int | None:
    return next((int(os.environ[name]) for name in variables if os.environ.get(name, "").isdigit()), None)


def _through_port() -> bool:
    """MPICH's `mpirun -pmi-port` gives no size. Any in the environment is that of an outer launcher."""
    return "PMI_PORT" in os.environ and "PMI_ID" in os.environ


def task_count() -> int | None:
    """How many tasks were started, if the launcher says."""
    return None if _through_port() else _first_number(_SIZES)


def task_number() -> int:
    """This process's number according to its launcher, which is known before MPI starts."""
    return 0 if runs_alone() else _first_number(("PMI_ID",) if _through_port() else _RANKS) or 0


def runs_alone() -> bool:
    """Whether this process has no other ranks to meet."""
    if os.environ.get(ALONE, "") not in ("", "0") or _typed_in_a_task():
        return True
    if task_count() is None:
        return not _through_port() and _first_number(_RANKS[:-1]) is None
    return task_count() == 1


def _ancestors() -> Iterator[tuple[int, bool]]:
    """Each process above this one, and whether it is a launcher."""
    process = os.getppid()
    with suppress(OSError):
        while process > 0:
            name, _, rest = Path(f"/proc/{process}/stat").read_text(errors="replace").rpartition(")")
            yield process, bool(_LAUNCHER.search(name))
            process = int(rest.split()[1])


def _typed_in_a_task() -> bool:
    """Whether the command comes from the shell of `srun --pty bash`, whose other tasks know nothing of it."""
    task = _first_number(("SLURM_TASK_PID",))
    if task is None or "SLURM_PTY_PORT" not in os.environ:
        return False
    for process, is_launcher in _ancestors():
        if is_launcher:
            break
        if process == task:
            with suppress(OSError):
                return bool(_BARE_SHELL.fullmatch(Path(f"/proc/{task}/cmdline").read_text(errors="replace")))
    return False


def limit_threads() -> None:
    """Before NumPy loads: its BLAS would start a thread for every core of the node, in every rank."""
    for name in _THREADS:
        os.environ.setdefault(name, "1")


def writes_to_terminal() -> bool:
    """Whether standard error ends at a terminal, directly or through the launcher's pipes."""
    target = ""
    with suppress(OSError):
        for process, is_launcher in _ancestors():
            if not is_launcher:
                break
            target = os.readlink(f"/proc/{process}/fd/2")
    return target.startswith(("/dev/pts", "/dev/tty")) if target else os.isatty(2)
