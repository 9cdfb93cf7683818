"""Finding the world of ranks that a launcher started, and ending it."""

import functools
import math
import os
import sys
import time
import warnings
from typing import Any, NoReturn

from mpi_gibbs.errors import InputError
from mpi_gibbs.parallel.environment import ALONE, runs_alone, task_count, task_number
from mpi_gibbs.parallel.team import Team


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
        "or name the launcher's library in MPI4PY_LIBMPI. "
        f"To run one process by itself, set {ALONE}=1"
    )


def world() -> Team:
    """All ranks. A process that runs alone does not start MPI, and so needs no MPI library."""
    if runs_alone():
        return Team()
    mpi, tasks = _load_mpi(), task_count()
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


@functools.cache
def _private_team_key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, team: team.free())


def private_team(comm: Any) -> Team:
    """A team on a copy of a caller's communicator, which keeps our messages apart from the caller's.

    One copy serves all calls, and MPI frees it with the original. A generator could not be relied on to
    free its own: it may be dropped unfinished, and at a different time on each rank.
    """
    if comm is None:
        return Team()
    team = comm.Get_attr(_private_team_key())
    if team is None:
        team = Team(comm.Dup())
        comm.Set_attr(_private_team_key(), team)
    return team


def mpi_library(team: Team) -> str | None:
    if team.comm is None:
        return None
    from mpi4py import MPI

    vendor, version = MPI.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"
