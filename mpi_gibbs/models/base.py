"""What every point model provides: an activity, a mark law, a range and a pair weight."""

import dataclasses
import enum
import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from mpi_gibbs import validate


class Formula(enum.IntEnum):
    """The weight formulas that the kernels know."""

    STEP = 0
    TYPED = 1
    SPHERES = 2
    DIGGLE_GRATTON = 3
    DGS = 4
    PENTTINEN = 5
    LINEAR_TABLE = 6
    STEP_TABLE = 7


class Interaction(NamedTuple):
    """A model's weight as data, so that one compiled kernel serves all models."""

    formula: Formula
    hard_core: float = 0.0
    parameter: float = 0.0
    table: tuple[float, ...] = ()


def ball_volume(radius: Any, dim: int) -> Any:
    """The volume of a ball in 1, 2 or 3 dimensions."""
    return (2.0, math.pi, 4 * math.pi / 3)[dim - 1] * radius**dim


def activity_from_kappa0(kappa0: float, range: float, dim: int) -> float:
    """The activity at which a ball of diameter `range` holds `kappa0` Poisson points on average."""
    radius = validate.positive("range", range) / 2
    return validate.number("kappa0", kappa0, 0) / ball_volume(radius, validate.integer("dim", dim, 1, 3))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A Poisson process, reweighted by a factor in [0, 1] for each pair of points."""

    name: ClassVar[str]
    mark_kind: ClassVar[str | None] = None
    """What `/marks` holds: "type", "radius", or None where it is absent."""

    activity: Any

    if TYPE_CHECKING:

        @property
        def range(self) -> Any: ...

    @abstractmethod
    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        """The pair weight in plain NumPy, broadcast over distances and marks."""

    @abstractmethod
    def interaction(self) -> Interaction:
        """The pair weight as the kernels take it."""

    @property
    def reach(self) -> float:
        """The distance at and beyond which no two points interact."""
        return float(np.max(self.range))

    @property
    def total_activity(self) -> float:
        """The intensity of the reference Poisson process, all types together."""
        return float(np.sum(self.activity))

    def mark_law(self) -> np.ndarray:
        """Rows (probability, low, high): a mark picks a row and is uniform on its interval."""
        return np.array([[1.0, 0.0, 0.0]])

    def scaled(self, factor: float) -> Self:
        """The same model at `factor` times the activity."""
        return dataclasses.replace(self, activity=(np.asarray(self.activity) * factor).tolist())

    def to_dict(self) -> dict[str, Any]:
        """The name and parameters, as `model_from_dict` reads them."""
        return {"name": self.name} | {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
