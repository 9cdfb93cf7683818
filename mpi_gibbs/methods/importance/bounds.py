"""How much of a box hard spheres are sure to block, and how many fit.

docs/exactness/importance.md has the proofs.
"""

import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from mpi_gibbs.geometry import Box
from mpi_gibbs.models import ball_volume

_DENSEST = (1.0, math.pi / math.sqrt(12), math.pi / math.sqrt(18))
_SLICES = 96
_GROWN_COUNTS = 256
"""Only this many floors are raised by the isoperimetric inequality; later ones gain little from it."""


def most_points(sides: Sequence[float], distance: float, periodic: bool) -> float:
    """A bound on the number of points that are at least `distance` apart, perhaps infinite."""
    if not sides:
        return 1
    if distance <= 0:
        return math.inf
    thinnest, *others = sorted(sides)
    bound = _packing_bound(sides, distance, periodic)
    across = thinnest / 2 if periodic else thinnest
    if across < distance:  # their shadows along the thinnest axis stay apart
        bound = min(bound, most_points(others, math.sqrt(distance**2 - across**2), periodic))
    return max(np.floor(bound * (1 + 1e-12)), 1)


def _packing_bound(sides: Sequence[float], distance: float, periodic: bool) -> float:
    dim, spans = len(sides), [side / distance for side in sides]
    per_volume = _DENSEST[dim - 1] / ball_volume(0.5, dim)
    if periodic:
        return per_volume * math.prod(spans) if min(spans) >= 1 else math.inf
    if dim == 2:  # Oler's inequality
        return per_volume * math.prod(spans) + sum(spans) + 1
    return per_volume * math.prod(span + 1 for span in spans)


def _corner_volume(radius: float, sides: Sequence[float]) -> float:
    """At most the volume of the part of a box that is within `radius` of one corner."""
    if radius <= min(sides):
        return ball_volume(max(radius, 0.0), len(sides)) / 2 ** len(sides)
    *thin, longest = sorted(min(side, radius) for side in sides)
    far_ends = np.meshgrid(*(np.linspace(0, side, _SLICES + 1)[1:] for side in thin), sparse=True)
    heights = np.sqrt(np.maximum(radius**2 - sum(end**2 for end in far_ends), 0))
    return float(np.minimum(heights, longest).mean()) * math.prod(thin)


def ball_share(radius: float, box: Box) -> float:
    """At most the share of the box that is within `radius` of a point, wherever that is."""
    if box.boundary == "periodic":
        return 2**box.dim * _corner_volume(radius, [side / 2 for side in box.lengths]) / box.volume
    return _corner_volume(radius, box.lengths) / box.volume


def _disjoint_shares(radius: float, box: Box, most: int) -> np.ndarray:
    """At most the share of the box in 1, 2, … `most` disjoint balls. Only so many can be cut by walls."""
    wide = [] if box.boundary == "periodic" else [k for k in range(box.dim) if box.lengths[k] >= 2 * radius]
    doublings, filled = np.full(most, len(wide)), 0
    for walls in range(len(wide), 0, -1):
        for axes in itertools.combinations(wide, walls):
            along = [side for k, side in enumerate(box.lengths) if k not in axes]
            room = 2**walls * int(min(most_points(along, math.sqrt(4 - walls) * radius, False), most))
            doublings[filled : filled + room] = len(wide) - walls
            filled += room
    return ball_share(radius, box) * np.cumsum(2.0**doublings)


def _grown(share: float, distance: float, box: Box) -> float:
    """At most the share of the box within `distance` of a set with this share (Gaussian isoperimetry)."""
    if not 0 < share < 1:
        return share
    stretch = math.sqrt(2 * math.pi) * (2 if box.boundary == "periodic" else 1) / max(box.lengths)
    return NormalDist().cdf(NormalDist().inv_cdf(share) + stretch * distance)


def blocked_floors(radius: float, cover: float, box: Box, most: int) -> np.ndarray:
    """At most the share of the box that 0, 1, … `most` spheres block.

    Balls of `radius` about their centres are disjoint, and those of radius `cover` are blocked.
    """
    floors, radius = np.zeros(most + 1), min(radius, cover)
    if radius <= 0:
        return floors
    if box.dim == 1:
        floors[1:] = (np.arange(1, most + 1) + (box.boundary == "periodic")) * 2 * radius / box.volume
        return np.minimum(floors, 1)
    floors[1:] = _disjoint_shares(radius, box, most)
    floors[1:_GROWN_COUNTS] = [_grown(share, cover - radius, box) for share in floors[1:_GROWN_COUNTS]]
    floors[1] = max(floors[1], ball_share(cover, box))
    return np.minimum(np.maximum.accumulate(floors), 1)
