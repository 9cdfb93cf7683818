"""The reference process on a cover: boxes that each have their own bound on the trend."""

import numpy as np

from mpi_gibbs.kernels.jit import entry, inner
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.streams import Stream, uniform
from mpi_gibbs.kernels.system import Bounds, Point, System, Thinning, draw_point, in_window, inset
from mpi_gibbs.kernels.thinning import chance_to_exist

_CEILING, _END = 6, 7


@inner
def covered_point(system: System, stream: Stream, share: float) -> tuple[Stream, Point, bool]:
    """A tagged point of the box at this share of the cover's mass, and whether it survives the thinning."""
    boxes, guide = system.thinning.cover.boxes, system.thinning.cover.guide
    row = guide[at(int(share * len(guide)))]
    while share >= boxes[at(row), _END]:
        row += 1
    i = at(row)
    box = Bounds((boxes[i, 0], boxes[i, 1], boxes[i, 2]), (boxes[i, 3], boxes[i, 4], boxes[i, 5]))
    stream, p = draw_point(system, inset(box, system.bounds.low), stream, True)
    stream, u = uniform(stream)
    chance = chance_to_exist(system.thinning, system.rules, system.dim, system.period, p)
    return stream, p, u * boxes[i, _CEILING] < chance


@entry
def mark_inside(thinning: Thinning, points: np.ndarray, inside: np.ndarray) -> None:
    for i in range(len(points)):
        inside[i] = in_window(thinning, Point(points[i, 0], points[i, 1], 0.0, 0.0, 0.0))
