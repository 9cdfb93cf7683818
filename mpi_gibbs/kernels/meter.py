"""The count of work, through which Python can interrupt a kernel, and the ways a kernel can end.

One unit of work is about as costly as generating one point and looking for its rivals.
"""

import numpy as np

from mpi_gibbs.kernels.jit import inline
from mpi_gibbs.kernels.machine import call_back

WORK, NEXT_POLL, HALT, CALLBACK = range(4)
"""The entries of a meter, an int64 array."""

DONE, HALTED, OUTPUT_FULL, WORKSPACE_FULL = range(4)
"""Why a kernel returned. After the last two the caller makes room and the same streams are run again."""


@inline
def spend(meter: np.ndarray, work: int) -> bool:
    """Count some work, and say whether to go on. Call it at least every few milliseconds."""
    meter[WORK] += work
    if meter[WORK] >= meter[NEXT_POLL]:
        call_back(meter[CALLBACK])
    return meter[HALT] == 0
