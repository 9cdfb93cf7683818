"""The count of work, through which Python can interrupt a kernel, and the ways a kernel can end.

One unit of work is about as costly as generating one point and looking for its rivals.
"""

import numpy as np

from mpi_gibbs.kernels.jit import inline
from mpi_gibbs.kernels.machine import call_back

WORK, NEXT_POLL, HALT, CALLBACK = range(4)
"""The entries of a work counter, an int64 array."""

DONE, HALTED, OUTPUT_FULL, WORKSPACE_FULL = range(4)
"""Why a kernel returned. After the last two the caller makes room and the same streams are run again."""

REJECTED, NO_ROOM = -1, -2
"""In place of a count of rows: the attempt failed, or the workspace is too small for it."""


@inline
def spend(counter: np.ndarray, work: int) -> bool:
    """Count some work, and say whether to go on. Call it at least every few milliseconds."""
    counter[WORK] += work
    if counter[WORK] >= counter[NEXT_POLL]:
        call_back(counter[CALLBACK])
    return counter[HALT] == 0
