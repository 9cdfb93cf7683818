"""Boxes that hug the window and the trend, so that few reference points are drawn only to be thinned away.

Boxes are halved until little of their volume is wasted. The result is part of a method's random streams:
changing anything here changes the arrays of stored runs.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.geometry import Box, Polygon, Raster, each_trend
from mpi_gibbs.kernels.cover import mark_inside
from mpi_gibbs.kernels.system import Cover
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.system import build_system

_MOST_BOXES = 1 << 15
_DOUBTFUL_SHARE = 0.5
"""Halving ends once the bounds on the trend from above and from below differ by this share of the first."""
_BLOCKS = 3
"""A box is looked up in blocks of pixels so large that it meets at most so many along an axis."""

_kept: dict[object, tuple[dict[float, "Boxes"], object]] = {}


class Boxes(NamedTuple):
    """Disjoint boxes that hold all points, with neighbours mostly next to each other."""

    low: np.ndarray
    high: np.ndarray
    floor: np.ndarray
    ceiling: np.ndarray
    """Bounds on the trend in each, as shares of its peak. With several trends, the floor holds for one."""

    @property
    def masses(self) -> np.ndarray:
        return self.ceiling * (self.high - self.low).prod(axis=1)

    @property
    def mass(self) -> float:
        """The volume that would hold as many reference points at the peak's activity."""
        return math.fsum(self.masses)

    def densest(self, mass: float) -> "Boxes":
        """For pilots: a part of about this mass, round the largest of the boxes with the highest ceiling."""
        masses = self.masses
        centre = np.lexsort((masses, self.ceiling))[-1]
        if masses[centre] > mass:
            box = Boxes(*(column[[centre]] for column in self))
            shrunk = (box.high - box.low) * (mass / masses[centre]) ** (1 / box.low.shape[1])
            return box._replace(high=box.low + shrunk)
        middles = (self.low + self.high) / 2
        order = np.argsort(np.abs(middles - middles[centre]).max(axis=1), kind="stable")
        kept = np.sort(order[np.cumsum(masses[order]) <= mass])
        return Boxes(*(column[kept] for column in self))

    def masses_between(self, cuts: list[np.ndarray]) -> np.ndarray:
        """The mass in each block of a grid, in row-major order. `cuts` has their ends on each axis."""
        box, block, mass = np.arange(len(self.low)), np.zeros(len(self.low), np.int64), self.ceiling
        for axis, ends in enumerate(cuts):
            low, high = self.low[box, axis], self.high[box, axis]
            first = np.searchsorted(ends[1:-1], low, "right")
            spans = np.searchsorted(ends[1:-1], high) - first + 1
            row = np.repeat(np.arange(len(box)), spans)
            index = np.arange(len(row)) + (first - np.cumsum(spans) + spans)[row]
            mass = mass[row] * (np.minimum(high[row], ends[index + 1]) - np.maximum(low[row], ends[index]))
            box, block = box[row], block[row] * (len(ends) - 1) + index
        return np.bincount(block, np.maximum(mass, 0), math.prod(len(ends) - 1 for ends in cuts))

    def for_kernels(self, floored: bool) -> Cover:
        """`floored`: no point's chance to exist is below its box's floor, which spares working it out."""
        dim, ends = self.low.shape[1], np.cumsum(self.masses)
        rows = np.zeros((len(ends), 9))
        rows[:, 3:6] = 1
        rows[:, :dim], rows[:, 3 : 3 + dim] = self.low, self.high
        rows[:, 6], rows[:, 7], rows[:, 8] = self.ceiling, ends / ends[-1], self.floor * floored
        slices = 2 << len(ends).bit_length()
        return Cover(rows, np.searchsorted(rows[:, 7], np.arange(slices) / slices, "right"), float(ends[-1]))


class _Pyramid:
    """The least and greatest values of a raster over blocks of 1, 2, 4, … pixels a side."""

    def __init__(self, raster: Raster, extent: Box) -> None:
        self.extent, self.shape = extent, np.array(raster.by_axis.shape)
        least = greatest = raster.by_axis / raster.bound
        self.levels = [(least, greatest)]
        while least.size > 1:
            for axis, size in enumerate(least.shape):
                pairs = np.arange(0, size, 2)
                least = np.minimum.reduceat(least, pairs, axis)
                greatest = np.maximum.reduceat(greatest, pairs, axis)
            self.levels.append((least, greatest))

    def bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From below and from above, on each box."""
        start, stop = ((x - self.extent.origin) / self.extent.lengths * self.shape for x in (low, high))
        start, stop = np.floor(start), np.maximum(np.ceil(stop) - 1, np.floor(start))
        first, last = (np.clip(x, 0, self.shape - 1).astype(np.int64) for x in (start, stop))
        levels = np.frexp(np.maximum((last - first).max(axis=1) - 1, 0) // (_BLOCKS - 1))[1]
        floor, ceiling = np.ones(len(low)), np.zeros(len(low))
        for level in np.unique(levels):
            rows, (least, greatest) = np.flatnonzero(levels == level), self.levels[level]
            for steps in itertools.product(range(_BLOCKS), repeat=low.shape[1]):
                block = tuple(np.minimum((first[rows] >> level) + steps, last[rows] >> level).T)
                floor[rows] = np.minimum(floor[rows], least[block])
                ceiling[rows] = np.maximum(ceiling[rows], greatest[block])
        within = ((start >= 0) & (stop < self.shape)).all(axis=1)
        meets = ((stop >= 0) & (start < self.shape)).all(axis=1)
        return floor * within, ceiling * meets


def _touches(edges: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Whether each edge meets its box: neither the axes nor the edge's normal separate them."""
    start, end = edges[:, :2], edges[:, 2:]
    overlap = ((np.minimum(start, end) <= high) & (np.maximum(start, end) >= low)).all(axis=1)
    normal = (end - start)[:, ::-1] * [1, -1]
    offset = (normal * (low - start + (high - low) / 2)).sum(axis=1)
    return overlap & (np.abs(offset) <= 0.501 * (np.abs(normal) * (high - low)).sum(axis=1))


class _Tree:
    """The leaves so far. `crossings` has a row (leaf, edge) wherever the polygon's outline meets one."""

    def __init__(self, process: Process) -> None:
        window, hidden = process.window, process.model.hidden_type
        self.edges = np.empty((0, 4))
        if isinstance(window, Polygon):
            self.thinning = build_system(Process(process.model, window))[0].thinning
            self.edges = window.edges
        # A hidden type ignores the trend, and matters as far as the range from the window.
        self.margin = process.model.reach * process.enlarged
        trends = () if hidden else each_trend(process.trend)
        rasters = [trend for trend in trends if isinstance(trend, Raster)]
        known = rasters if len(rasters) == len(trends) else []
        self.pyramids = [_Pyramid(raster, raster.extent or window.box) for raster in known]
        self.low, self.high = np.array([process.domain.origin]), np.array([process.domain.end])
        self.crossings = np.column_stack([np.zeros(len(self.edges), np.int64), np.arange(len(self.edges))])
        self.floor, self.ceiling = self._bounds(self.low, self.high, np.array([len(self.edges) > 0]))

    def _bounds(self, low: np.ndarray, high: np.ndarray, crossed: np.ndarray) -> np.ndarray:
        """Two rows: the trend of some type is at least the first, and that of all at most the second."""
        bounds = np.ones((2, len(low)))
        if self.pyramids:
            bounds = np.max([pyramid.bounds(low, high) for pyramid in self.pyramids], axis=0)
        if len(self.edges):
            inside = np.empty(len(low), bool)
            mark_inside(self.thinning, (low + high) / 2, inside)
            bounds *= [inside & ~crossed, inside | crossed]
        return bounds

    def halve(self, chosen: np.ndarray) -> None:
        """Cut these leaves across their longest side, and drop those that can hold no point."""
        parent = np.repeat(np.arange(len(chosen)), 1 + chosen)
        first = np.cumsum(1 + chosen) - 1 - chosen
        low, high, lower, fresh = self.low[parent], self.high[parent], first[chosen], chosen[parent]
        axis = (high[lower] - low[lower]).argmax(axis=1)
        high[lower, axis] = low[lower + 1, axis] = (low[lower, axis] + high[lower, axis]) / 2
        leaf, edge = self.crossings.T
        split = chosen[leaf]
        halves, edges = np.append(first[leaf[split]], first[leaf[split]] + 1), np.tile(edge[split], 2)
        if len(edges):
            touching = _touches(self.edges[edges], low[halves] - self.margin, high[halves] + self.margin)
            halves, edges = halves[touching], edges[touching]
        leaf, edge = np.append(first[leaf[~split]], halves), np.append(edge[~split], edges)
        crossed = np.bincount(leaf, minlength=len(low)) > 0
        floor, ceiling = self.floor[parent], self.ceiling[parent]
        floor[fresh], ceiling[fresh] = self._bounds(low[fresh], high[fresh], crossed[fresh])
        kept = ceiling > 0
        self.low, self.high, self.floor, self.ceiling = low[kept], high[kept], floor[kept], ceiling[kept]
        self.crossings = np.column_stack([np.cumsum(kept)[leaf] - 1, edge])[kept[leaf]]


def cover_of(process: Process, doubtful: float = _DOUBTFUL_SHARE) -> Boxes:
    """A trend function is known only by its bound, so the boxes do not follow it.

    The covers of the last window and trend are kept, since fits and pilots ask for them at many activities.
    """
    parts = process.window, *each_trend(process.trend)
    shape = process.domain, process.model.hidden_type, tuple(map(id, parts))
    if shape not in _kept:
        _kept.clear()
        _kept[shape] = {}, parts  # holding the parts keeps their identities from being reused
    covers = _kept[shape][0]
    if doubtful not in covers:
        covers[doubtful] = _refined(_Tree(process), doubtful)
    return covers[doubtful]


def _refined(tree: _Tree, doubtful: float) -> Boxes:
    finest = 2.0**-36 * np.abs([tree.low, tree.high]).max()
    while 0 < len(tree.low) < _MOST_BOXES:
        sides = tree.high - tree.low
        volumes = sides.prod(axis=1)
        doubt = (tree.ceiling - tree.floor) * volumes * (sides.max(axis=1) > max(finest, tree.margin / 4))
        total = np.cumsum(doubt)[-1]  # summed in order, so that every platform rounds alike
        if total <= doubtful * np.cumsum(tree.ceiling * volumes)[-1]:
            break
        tree.halve(doubt > 0.45 * total / np.count_nonzero(doubt))
    return Boxes(tree.low, tree.high, tree.floor, tree.ceiling)
