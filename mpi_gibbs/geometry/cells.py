"""Cutting a box into cells."""

import math
from typing import NamedTuple

from mpi_gibbs.geometry.windows import Box


class Cells(NamedTuple):
    """On each axis, cell i starts at anchor + i × side; `count` cells from `first` cover the box."""

    anchor: tuple[float, ...]
    side: tuple[float, ...]
    first: tuple[int, ...]
    count: tuple[int, ...]  # type: ignore[assignment]


def equal_cells(box: Box, least_side: float, least_volume: float = 0.0) -> Cells:
    """Equal cells of at least this side and volume, where the box is large enough to hold one.

    A stationary box gets the cells of one mesh over all of space, whatever its place and size.
    """
    if box.boundary == "stationary":
        side = max(least_side, least_volume ** (1 / box.dim))
        first = tuple(math.floor(x / side) for x in box.origin)
        count = tuple(max(1, math.ceil(x / side) - i) for x, i in zip(box.end, first, strict=True))
        return Cells((0.0,) * box.dim, (side,) * box.dim, first, count)
    # An axis shorter than a cell passes the rest of the volume on to the longer ones.
    for axes_left, length in zip(range(box.dim, 0, -1), sorted(box.lengths), strict=True):
        side = max(least_side, least_volume ** (1 / axes_left))
        if length >= side:
            break
        least_volume /= length
    count = tuple(max(1, math.floor(length / side)) for length in box.lengths)
    sides = tuple(length / n for length, n in zip(box.lengths, count, strict=True))
    return Cells(box.origin, sides, (0,) * box.dim, count)


def range_cells(box: Box, reach: float) -> Cells:
    """Cells whose side is the range, so that only adjacent ones interact.

    With a free boundary the last may stick out of the box. On a torus a thin cell would let the two
    next to it interact, so all are stretched instead.
    """
    if box.boundary == "periodic":
        return equal_cells(box, reach)
    count = tuple(max(1, math.ceil(length / reach)) for length in box.lengths)
    return Cells(box.origin, (reach,) * box.dim, (0,) * box.dim, count)
