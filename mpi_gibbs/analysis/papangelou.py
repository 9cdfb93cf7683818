"""The Papangelou conditional intensity: how much a sample would welcome one more point."""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.analysis.blocks import Piece, Sites
from mpi_gibbs.analysis.neighbours import Neighbours
from mpi_gibbs.analysis.regions import column, inside, rounding
from mpi_gibbs.geometry import Window
from mpi_gibbs.models import AreaInteraction, Model

HORIZON = 1.25
"""In ranges. Test functions look a little beyond the range, where too large a range would show."""

DARTS_AT_ONCE = 1 << 16


def margin_of(model: Model) -> float:
    """The distance beyond which no point affects the conditional intensity or a test function."""
    return model.reach * (2 if isinstance(model, AreaInteraction) else HORIZON)


class Surroundings(NamedTuple):
    """For each site: the product of its pair weights, its neighbours in range, and the nearest distance."""

    weight: np.ndarray
    neighbours: np.ndarray
    nearest: np.ndarray


class Field:
    """The interaction that the points of a piece exert. Where `skip` is given, site i ignores that point."""

    def __init__(self, model: Model, window: Window, piece: Piece, samples: int) -> None:
        self._model, self._window, self._points = model, window, piece.points
        self._periods = np.array(piece.periods)
        axes, _, owner = piece.points
        self._index = Neighbours(
            axes, owner, samples, HORIZON * model.reach, window.box.origin, piece.periods
        )

    def around(self, sites: Sites, skip: np.ndarray | None = None) -> Surroundings:
        size = len(sites.owner)
        found = Surroundings(np.ones(size), np.zeros(size, np.int64), np.full(size, np.inf))
        for i, j, distance in self._index.pairs(sites.axes, sites.owner, skip):
            np.multiply.at(found.weight, i, self._weight(distance, sites.marks[i], j))
            np.add.at(found.neighbours, i[distance < self._model.reach], 1)
            np.minimum.at(found.nearest, i, distance)
        return found

    def _weight(self, distance: np.ndarray, marks: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._model.weight(distance, marks, self._points.marks[rows], dim=self._window.dim)

    def forbidden(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(row, distance) for each neighbour that gives one of these points weight 0, rounding aside."""
        sites, slack = self._points.take(rows), rounding(self._window)
        guilty, distances = [rows[:0]], [np.empty(0)]
        for i, j, distance in self._index.pairs(sites.axes, sites.owner, rows):
            nearer, farther = np.maximum(distance - slack, 0), distance + slack
            zero = self._weight(nearer, sites.marks[i], j) + self._weight(farther, sites.marks[i], j) == 0
            guilty.append(rows[i[zero]])
            distances.append(distance[zero])
        return np.concatenate(guilty), np.concatenate(distances)

    def area_factor(self, sites: Sites, skip: np.ndarray | None, random: np.random.Generator) -> np.ndarray:
        """An unbiased estimate of exp(−beta × the volume that a ball at each site would add to the union).

        Of Poisson darts at rate 2 beta, let M land in that volume V. The mean of 2^−M is exp(−beta V).
        """
        model, window = self._model, self._window
        assert isinstance(model, AreaInteraction)
        sides, wraps = np.minimum(2 * model.range, self._periods), np.isfinite(self._periods)
        low, periods = column(window.box.origin)[wraps], column(self._periods)[wraps]
        ends = np.cumsum(random.poisson(2 * model.beta * sides.prod(), len(sites.owner)))
        misses, total = np.zeros(len(ends)), int(ends.max(initial=0))
        for start in range(0, total, DARTS_AT_ONCE):
            site = np.searchsorted(ends, np.arange(start, min(start + DARTS_AT_ONCE, total)), side="right")
            offsets = (random.random((window.dim, len(site))) - 0.5) * column(sides)
            in_ball = np.flatnonzero((offsets**2).sum(axis=0) < model.range**2)
            site = site[in_ball]
            darts = sites.axes.take(site, axis=1) + offsets.take(in_ball, axis=1)
            darts[wraps] = low + (darts[wraps] - low) % periods
            clipped = model.clipped and window.boundary == "free"
            bare = inside(window, darts) if clipped else np.ones(len(site), bool)
            for i, _, distance in self._index.pairs(
                darts, sites.owner[site], None if skip is None else skip[site]
            ):
                bare[i[distance < model.range]] = False
            np.add.at(misses, site[bare], 1.0)
        return 0.5**misses
