"""Finding the world of ranks that a launcher started, and ending it."""

import math
import os
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any, NoReturn

from mpi_gibbs.errors import InputError
from mpi_gibbs.parallel.team import Team

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "SLURM_PROCID")
_LAUNCHER = re.compile(r"mpiexec|mpirun|hydra|prte|orte|srun")


def _first_number(variables: tuple[str, ...]) -> int | None:
    return next((int(os.environ[name]) for name in variables if os.environ.get(name, "").isdigit()), None)


def task_number() -> int:
    """This process's number according to its launcher, which is known before MPI starts."""
    return _first_number(_RANKS) or 0


def _load_mpi() -> Any:
    """mpi4py's module, with MPI not yet started: a library that cannot start ends the process."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        raise InputError(
            "a launcher started several tasks, but mpi4py finds no MPI library; "
            'load your site\'s MPI module, or install one with: pip install ".[mpich]"'
        ) from None
    return MPI


def _cannot_hear_launcher(library: str) -> bool:
    """Whether the launcher speaks only PMIx, to an MPICH that was built without it."""
    only_pmix = "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ
    return only_pmix and "MPICH configure" in library and "pmix" not in library.lower()


def _mismatch(symptom: str, vendor: str) -> InputError:
    return InputError(
        f"{symptom}: it does not match the MPI library in use ({vendor}). Use that library's own mpirun, "
        f"or under Slurm srun --mpi={'pmix' if vendor == 'Open MPI' else 'pmi2'}; "
        "or name the launcher's library in MPI4PY_LIBMPI"
    )


def world() -> Team:
    """All ranks. A process that runs alone does not start MPI, and so needs no MPI library."""
    tasks = _first_number(_SIZES)
    if tasks == 1 or (tasks is None and _first_number(_RANKS[:-1]) is None):
        return Team()
    mpi = _load_mpi()
    vendor, started = mpi.get_vendor()[0], f"the launcher started {tasks or 'several'} tasks"
    if not mpi.Is_initialized():
        if _cannot_hear_launcher(mpi.Get_library_version()):
            raise _mismatch(f"{started} through PMIx, so each would see an MPI world of one", vendor)
        mpi.Init_thread()
    if mpi.COMM_WORLD.Get_size() == 1 and ((tasks or 1) > 1 or task_number() > 0):
        raise _mismatch(f"{started}, but each sees an MPI world of one", vendor)
    return Team(mpi.COMM_WORLD)


def let_lower_ranks_speak(rank: int) -> None:
    """Wait, so that a lower rank with the same news reports it and ends the job first."""
    if rank > 0:
        time.sleep(2 + math.log2(1 + rank))  # after an abort, Open MPI lets the ranks live for a second


def abort(team: Team | None, status: int) -> NoReturn:
    """End every rank from this one: the others would wait for it for ever."""
    if team is not None and team.size > 1:
        time.sleep(0.1)  # launchers drop whatever output they have not yet passed on
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # the library would add a message of its own
        team.comm.Abort(status)
    os._exit(status)


def node_team(team: Team) -> Team:
    """The ranks that share this rank's memory."""
    if team.size == 1:
        return Team()
    from mpi4py import MPI

    return Team(team.comm.Split_type(MPI.COMM_TYPE_SHARED), team.ledger)


def mpi_library(team: Team) -> str | None:
    if team.comm is None:
        return None
    from mpi4py import MPI

    vendor, version = MPI.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def writes_to_terminal() -> bool:
    """Whether standard error ends at a terminal, directly or through the launcher's pipes."""
    process, target = os.getppid(), ""
    try:
        while _LAUNCHER.search(Path(f"/proc/{process}/comm").read_text()):
            target = os.readlink(f"/proc/{process}/fd/2")
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    except OSError:
        pass
    return target.startswith(("/dev/pts", "/dev/tty")) if target else os.isatty(2)
