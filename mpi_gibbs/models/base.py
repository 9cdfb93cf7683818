"""What every point model provides: an activity, a mark law, a range and a pair weight."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.models.formulas import Formula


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
    """The activity z at which κ0 = z × the volume of a ball of diameter `range`.

    Args:
        kappa0: κ0, the mean number of Poisson points in that ball.
        range: The model's range.
        dim: 1, 2 or 3.

    >>> round(mg.activity_from_kappa0(1, range=1, dim=2), 4)
    1.2732
    """
    radius = validate.positive("range", range) / 2
    return validate.number("kappa0", kappa0, 0) / ball_volume(radius, validate.integer("dim", dim, 1, 3))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """The base of all point models: f(X) ∝ z^n(X) · ∏ φ(x, y) over the pairs of X.

    The density is with respect to the Poisson process of intensity 1.

    Args:
        activity: z, the intensity of the reference Poisson process. That of the result is lower.

    >>> model = mg.HardCore(activity=1, range=0.1)
    >>> isinstance(model, mg.Model), model.scaled(3).activity
    (True, 3.0)
    """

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
