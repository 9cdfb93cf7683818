"""Naive acceptance-rejection: draw the Poisson process again and again, until it has no clash."""

import numpy as np

from mpi_gibbs.kernels.jit import entry
from mpi_gibbs.kernels.poisson import try_poisson
from mpi_gibbs.kernels.streams import Purpose, key_at, open_stream
from mpi_gibbs.kernels.system import Output, System, close_attempts
from mpi_gibbs.kernels.work import DONE, HALTED, REJECTED, spend


@entry
def reject(
    system: System,
    rows: np.ndarray,
    keys: np.ndarray,
    first: int,
    stop: int,
    out: Output,
    counter: np.ndarray,
) -> int:
    for sample in range(out.cursor[0], len(keys)):
        attempt, generated, count = first, 0, REJECTED
        while count == REJECTED and attempt < stop:
            stream = open_stream(key_at(keys, sample), Purpose.REJECTION, attempt, 0, 0)
            count, drawn = try_poisson(system, system.bounds, stream, rows, 0, counter)
            attempt, generated = attempt + 1, generated + drawn
            if not spend(counter, 0):
                return HALTED
        status = close_attempts(system, out, rows, count, generated, attempt - first)
        if status != DONE:
            return status
    return DONE
