import pytest

from mpi_gibbs.parallel.team import Team


@pytest.fixture(scope="session")
def world():
    from mpi4py import MPI

    return Team(MPI.COMM_WORLD)
