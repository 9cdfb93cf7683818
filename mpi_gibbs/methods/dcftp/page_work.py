"""The expected work of dcftp's pages, by which they are dealt to ranks. It never affects a sample."""

import math
from collections.abc import Sequence

import numpy as np

from mpi_gibbs.geometry import Box, Polygon, Raster, each_trend
from mpi_gibbs.kernels.mesh import Mesh
from mpi_gibbs.sampling.process import Process

_MOST_PATCHES = 1 << 18
"""More pages than this are weighed in patches of several."""
_THINNED_WORK = 0.2
"""The work on a page whose points the trend removes, as a share of that on a full one."""
_EMPTY_WORK = 1e-4
"""Likewise for a page that can show no point, being outside a polygon or where the trend is 0."""


def page_work(process: Process, mesh: Mesh, side: int, pages: np.ndarray) -> np.ndarray:
    """In proportion, for these pages of at most `side` cells a side."""
    counts = [-(-cells // side) for cells in mesh.window.count[: process.dim]]
    group = math.ceil((math.prod(counts) / _MOST_PATCHES) ** (1 / max(sum(n > 1 for n in counts), 1)))
    edges = []
    for axis, count in enumerate(counts):
        numbers = np.append(np.arange(0, count, group), count)
        least, longer = divmod(mesh.window.count[axis], count)  # as in `piece_of`
        cells = mesh.window.first[axis] + numbers * least + np.minimum(numbers, longer)
        edges.append(mesh.anchor[axis] + cells * mesh.side[axis])
    trend = _mean_trend(process, edges)
    shown = (trend > 0) | process.model.hidden_type
    if isinstance(process.window, Polygon):
        shown &= _reached(process.window, *edges)
    work = np.where(shown, _THINNED_WORK + (1 - _THINNED_WORK) * trend, _EMPTY_WORK)
    return work[tuple(index // group for index in np.unravel_index(pages, counts))]


def _mean_trend(process: Process, edges: Sequence[np.ndarray]) -> np.ndarray:
    """On each patch, as a share of the bound. A function is not called, and counts as its bound."""
    ones = np.ones([len(axis) - 1 for axis in edges])
    means = [
        _pixel_means(trend.by_axis, trend.extent or process.window.box, edges) / trend.bound
        if isinstance(trend, Raster)
        else ones
        for trend in each_trend(process.trend)
    ]
    return np.mean(means, axis=0) if means else ones


def _pixel_means(values: np.ndarray, extent: Box, edges: Sequence[np.ndarray]) -> np.ndarray:
    """Integrate one axis at a time. Each step moves the axis that it has done to the end."""
    for origin, length, cuts in zip(extent.origin, extent.lengths, edges, strict=True):
        places = (cuts - origin) * len(values) / length
        inside = np.clip(places, 0, len(values))
        pixels = np.minimum(inside.astype(np.int64), len(values) - 1)
        whole = np.add.reduceat(values, pixels)[:-1].T * (np.diff(pixels) > 0)
        partial = values[pixels].T * (inside - pixels)
        means = (whole + np.diff(partial)) / np.diff(places)
        values = np.moveaxis(means.T, 0, -1)
    return np.maximum(values, 0)


def _reached(polygon: Polygon, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Whether each patch lies inside the polygon or on its outline."""
    starts = np.concatenate([ring[:-1] for ring in polygon.rings])
    ends = np.concatenate([ring[1:] for ring in polygon.rings])
    reached = np.zeros((len(xs) - 1, len(ys) - 1), bool)
    for row, y in enumerate((ys[:-1] + ys[1:]) / 2):
        crossing = (starts[:, 1] <= y) != (ends[:, 1] <= y)
        (x0, y0), (x1, y1) = starts[crossing].T, ends[crossing].T
        crossings = np.sort(x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        reached[:, row] = np.searchsorted(crossings, (xs[:-1] + xs[1:]) / 2) % 2
    patch = np.array([np.diff(xs).mean(), np.diff(ys).mean()])
    steps = 1 + (4 * np.abs(ends - starts) / patch).max(axis=1).astype(np.int64)
    edge = np.repeat(np.arange(len(steps)), steps)
    along = (np.arange(len(edge)) - (np.cumsum(steps) - steps)[edge]) / steps[edge]
    x, y = (starts[edge] + along[:, None] * (ends - starts)[edge]).T
    reached[np.searchsorted(xs[1:-1], x), np.searchsorted(ys[1:-1], y)] = True
    return reached
