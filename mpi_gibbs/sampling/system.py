"""Translating a process into the plain data that kernels take."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry import Box, Polygon, Raster, TrendFunction
from mpi_gibbs.kernels.system import Bounds, Rules, System, Thinning
from mpi_gibbs.models import AreaInteraction, Model
from mpi_gibbs.models.formulas import Formula
from mpi_gibbs.sampling.monitor import Callback
from mpi_gibbs.sampling.process import Process


def padded(values: Sequence[Any], filler: Any) -> Any:
    """Three values, one per axis."""
    return (*values, filler, filler)[:3]


def bounds_of(box: Box) -> Bounds:
    return Bounds(padded(box.origin, 0.0), padded(box.end, 1.0))


class TrendCaller:
    """Lets kernels call a trend function, and keeps the first fault for Python to raise."""

    def __init__(self, trend: TrendFunction, dim: int) -> None:
        self._trend, self._dim = trend, dim
        self._fault: BaseException | None = None
        self.probe = np.zeros(3)
        self.callback = Callback(self._share, self._keep)

    def _keep(self, fault: BaseException) -> None:
        self._fault = fault

    def _share(self) -> float:
        if self._fault is not None:
            return 0.0
        position = self.probe[: self._dim].tolist()
        value = float(self._trend.function(*position))
        if not 0 <= value <= self._trend.bound:
            raise InputError(
                f"the trend is {value:g} at {position}; "
                f"it must lie between 0 and its bound, {self._trend.bound:g}"
            )
        return value / self._trend.bound

    def check(self) -> None:
        """Raise whatever went wrong inside the function or on the way to it."""
        fault, self._fault = self._fault, None
        if fault is not None:
            raise fault


def _rules(model: Model) -> tuple[Rules, bool]:
    """The kernels' form of the weight, and whether it takes values between 0 and 1."""
    formula, core, parameter, values = model.interaction()
    table = np.array(values, dtype=float)
    step = formula == Formula.STEP
    hard = core == model.reach or (step and parameter == 0)
    strongest = 1 - parameter if core == 0 and formula in (Formula.STEP, Formula.PENTTINEN) else 1.0
    soft = (
        not hard
        and formula != Formula.SPHERES
        and not (formula == Formula.TYPED and not any(table[2::3] % 1))
    )
    threshold = np.uint64(math.ceil(parameter * 2**53) << 11 if step and parameter < 1 else 0)
    return Rules(
        int(formula), model.reach, float(core), float(parameter), table, hard, strongest, threshold
    ), soft


def _banded_edges(polygon: Polygon) -> tuple[np.ndarray, np.ndarray]:
    """Each edge, listed in every horizontal band that it touches, and where each band's list starts."""
    edges = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in polygon.rings])
    low, high = polygon.box.origin[1], polygon.box.end[1]
    heights = (np.sort(edges[:, 1::2], axis=1) - low) / (high - low)
    crossings = np.ptp(heights, axis=1).sum()
    count = max(1, int(4 * len(edges) / max(crossings, 4.0)))
    first, last = np.minimum((heights * count).astype(np.int64), count - 1).T
    spans = last - first + 1
    edge = np.repeat(np.arange(len(edges)), spans)
    band = first[edge] + np.arange(len(edge)) - (np.cumsum(spans) - spans)[edge]
    order = np.argsort(band, kind="stable")
    return edges[edge[order]], np.searchsorted(band[order], np.arange(count + 1))


def _thinning(process: Process, caller: TrendCaller | None) -> Thinning:
    window, trend = process.window, process.trend
    edges, bands = np.empty((0, 4)), np.empty(0, np.int64)
    if isinstance(window, Polygon):
        edges, bands = _banded_edges(window)
    raster, extent = np.empty((0, 0, 0)), window.box
    if isinstance(trend, Raster):
        raster = np.ascontiguousarray(trend.by_axis / trend.bound).reshape(padded(trend.by_axis.shape, 1))
        extent = trend.extent or extent
    return Thinning(
        window=bounds_of(window.box),
        edges=edges,
        bands=bands,
        raster=raster,
        extent=bounds_of(extent),
        function=caller.callback.address if caller else 0,
        probe=caller.probe if caller else np.zeros(3),
        confined=process.boundary == "free" and (isinstance(window, Polygon) or process.enlarged),
        hidden_type=isinstance(process.model, AreaInteraction),
        hidden_roams=process.enlarged,
    )


def build_system(process: Process) -> tuple[System, TrendCaller | None]:
    """The system, and the caller of its trend function, which must be kept as long as the system."""
    caller = TrendCaller(process.trend, process.dim) if isinstance(process.trend, TrendFunction) else None
    thinning = _thinning(process, caller)
    rules, soft = _rules(process.model)
    law = process.peak.mark_law()
    law[:, 0] = np.cumsum(law[:, 0])
    system = System(
        dim=process.dim,
        bounds=bounds_of(process.domain),
        period=padded(process.domain.lengths if process.boundary == "periodic" else [math.inf], math.inf),
        activity=process.peak.total_activity,
        marked=thinning.hidden_type or process.model.mark_kind is not None,
        mark_law=law,
        tagged=soft,
        thinned=thinning.confined or process.trend is not None,
        cropped=thinning.hidden_type or process.boundary == "stationary",
        rules=rules,
        thinning=thinning,
    )
    return system, caller
