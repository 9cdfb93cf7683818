"""The exact blocked set in one dimension. `rods` has rows (place, radius), in the order of place.

Places are measured from the low end of the window. Gap g lies just before rod g.
"""

import numpy as np

from mpi_gibbs.kernels.jit import inline, inner


@inline
def _gap(
    rods: np.ndarray, count: int, gap: int, radius: float, length: float, ring: bool
) -> tuple[float, float]:
    """The start and the length of the part of a gap where the centre of a new rod fits."""
    start, stop = 0.0, length
    if gap > 0:
        start = rods[gap - 1, 0] + rods[gap - 1, 1] + radius
    if gap < count:
        stop = rods[gap, 0] - rods[gap, 1] - radius
    if ring and count > 0:  # the first gap is a part of the last
        if gap == 0:
            return 0.0, 0.0
        if gap == count:
            stop = length + rods[0, 0] - rods[0, 1] - radius
    return start, max(stop - start, 0.0)


@inner
def locate(
    rods: np.ndarray, count: int, radius: float, length: float, ring: bool, distance: float
) -> tuple[float, float]:
    """The free length, and the place at a distance along the free set, which is −1 beyond its end."""
    free, place = 0.0, -1.0
    for gap in range(count + 1):
        start, room = _gap(rods, count, gap, radius, length, ring)
        if free <= distance < free + room:
            place = start + (distance - free)
        free += room
    return free, place - length if ring and place >= length else place


@inline
def insert(rods: np.ndarray, count: int, place: float, radius: float) -> None:
    while count > 0 and rods[count - 1, 0] > place:
        rods[count, 0], rods[count, 1] = rods[count - 1, 0], rods[count - 1, 1]
        count -= 1
    rods[count, 0], rods[count, 1] = place, radius
