"""From what the user asked for to a sampler that is ready on every rank."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry import Raster
from mpi_gibbs.models import Model, model_from_dict
from mpi_gibbs.options import Method
from mpi_gibbs.planning.choice import build, choose
from mpi_gibbs.planning.fitting import fit_activity
from mpi_gibbs.sampling.conditioned import MOST_POINTS, Conditioned
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import PointSampler, Sampler

_INTENSITY_PRECISION = 5e-4


class Decision(NamedTuple):
    """The outcome of the pilots, small enough to send to the other ranks."""

    model: Any
    method: str
    settings: dict[str, Any]
    tuning: dict[str, Any]
    fit: dict[str, float] | None


class AnyRequest(Protocol):
    """What a job needs to know of the law that it samples."""

    @property
    def raster(self) -> np.ndarray | None:
        """The values of the trend, which the archive keeps."""

    def following(self, stored: Mapping[str, Any], keep_method: bool = True) -> "AnyRequest":
        """The request, bound to what an earlier run of it decided, if this provenance is of such a run."""

    def decide(self, monitor: Monitor) -> Decision:
        """Run the pilots, on one rank."""

    def sampler(self, decision: Decision) -> Sampler:
        """Build the sampler, on every rank."""

    def to_dict(self) -> dict[str, Any]:
        """The law, as provenance keeps it."""


@dataclass(frozen=True)
class Request:
    """A point process, perhaps with a given count or intensity, and the method asked for."""

    process: Process
    method: Method = field(default_factory=Method)
    count: int | None = None
    intensity: float | None = None
    fitted: tuple[Model, dict[str, float] | None] | None = field(default=None, compare=False)
    """The model and the fit of an earlier run, which stand in for a fresh fit."""

    def __post_init__(self) -> None:
        if self.count is not None and self.intensity is not None:
            raise InputError("give count or intensity, not both")
        if self.intensity is not None:
            validate.store(self, intensity=validate.positive("intensity", self.intensity))
        if self.count is not None:
            validate.store(self, count=validate.integer("count", self.count, 0, MOST_POINTS))
            if self.process.boundary == "stationary":
                raise InputError(
                    "count needs a free or periodic boundary: a stationary view with a given count "
                    "still depends on the activity outside the window"
                )

    @property
    def raster(self) -> np.ndarray | None:
        return self.process.trend.values if isinstance(self.process.trend, Raster) else None

    def following(self, stored: Mapping[str, Any], keep_method: bool = True) -> "Request":
        if stored.get("request") != validate.as_stored(self.to_dict()):
            return self
        method = self.method
        if keep_method and method.name in ("auto", stored["method"]):
            method = Method(name=stored["method"], insist=True, **stored["settings"] | method.variants())
        return dataclasses.replace(
            self, method=method, fitted=(model_from_dict(stored["model"]), stored["fit"])
        )

    def decide(self, monitor: Monitor) -> Decision:
        """Fit the activity if need be, and choose the method."""
        process, fit = self.process, None
        if self.fitted is not None:
            process, fit = dataclasses.replace(process, model=self.fitted[0]), self.fitted[1]
        elif self.intensity is not None:
            found = fit_activity(
                process, self.intensity * process.window.volume, _INTENSITY_PRECISION, monitor
            )
            process = found.process
            fit = {
                "activity_relative_error": found.error,
                "intensity_error": found.count_error * self.intensity,
            }
        elif self.count is not None:
            mean = max(self.count, 0.5)
            process = fit_activity(process, mean, min(0.1 / math.sqrt(mean), 0.02), monitor).process
        sampler = choose(process, self.method, monitor)
        return Decision(process.model, sampler.name, sampler.settings(), sampler.tuning(), fit)

    def sampler(self, decision: Decision) -> PointSampler:
        same = decision.model == self.process.model
        process = self.process if same else dataclasses.replace(self.process, model=decision.model)
        sampler = build(decision.method, process, decision.settings)
        sampler.adopt(decision.tuning)
        return sampler if self.count is None else Conditioned(sampler, self.count)

    def to_dict(self) -> dict[str, Any]:
        trend = self.process.trend
        return {
            "model": self.process.model.to_dict(),
            "window": self.process.window.to_dict(),
            "trend": trend.to_dict() if isinstance(trend, Raster) else None,
            "count": self.count,
            "intensity": self.intensity,
        }
