"""Models whose points have a type."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError
from mpi_gibbs.models.base import Formula, Interaction, Model
from mpi_gibbs.models.pairs import RangedModel, checked_hard_core

MAX_TYPES = 256


def _activities(values: Any, count: int) -> tuple[float, ...]:
    items = validate.sequence("activity (one value per type)", values)
    if len(items) != count:
        raise InputError(f"activity needs {count} values, one per type, not {len(items)}")
    activities = tuple(validate.number("activity", item, 0) for item in items)
    validate.positive("the sum of the activities", sum(activities))
    return activities


def _matrix(name: str, value: Any, types: tuple[str, ...], check: Callable[[str, Any], float]) -> Any:
    """A symmetric matrix with a row per type. One number fills it."""
    count = len(types)
    if np.isscalar(value):
        value = [[value] * count] * count
    rows = [validate.sequence(f"each row of {name}", row) for row in validate.sequence(name, value)]
    if len(rows) != count or any(len(row) != count for row in rows):
        raise InputError(f"{name} must be one number or a {count} × {count} matrix, a row per type")
    matrix = tuple(
        tuple(check(f"{name}[{a}, {b}]", entry) for b, entry in zip(types, row, strict=True))
        for a, row in zip(types, rows, strict=True)
    )
    for i, j in np.argwhere(np.array(matrix) != np.array(matrix).T)[:1]:
        raise InputError(
            f"{name} must be symmetric, but [{types[i]}, {types[j]}] is {matrix[i][j]:g} "
            f"and [{types[j]}, {types[i]}] is {matrix[j][i]:g}"
        )
    return matrix


def _distance(name: str, value: Any) -> float:
    return validate.number(name, value, 0)


def _type_law(activities: tuple[float, ...]) -> np.ndarray:
    labels = np.arange(len(activities), dtype=float)
    return np.column_stack([np.array(activities) / sum(activities), labels, labels])


def _unlike_exclude(range: float) -> Interaction:
    like, unlike = (0.0, 0.0, 1.0), (range, range, 0.0)
    return Interaction(Formula.TYPED, 0.0, 2, like + unlike + unlike + like)


@dataclass(frozen=True, kw_only=True)
class Multitype(Model):
    """Strauss with a hard core for each pair of named types.

    `range`, `gamma` and `hard_core` are symmetric matrices, or one number for all pairs.
    """

    name = "multitype"
    mark_kind = "type"
    types: tuple[str, ...]
    range: Any
    gamma: Any
    hard_core: Any = 0.0

    def __post_init__(self) -> None:
        types = validate.sequence("types", self.types)
        if not all(isinstance(name, str) and name for name in types) or len(set(types)) < len(types):
            raise InputError(f"types must be distinct, non-empty names, not {list(types)}")
        validate.integer("the number of types", len(types), 1, MAX_TYPES)
        validate.store(
            self,
            types=types,
            activity=_activities(self.activity, len(types)),
            range=_matrix("range", self.range, types, _distance),
            gamma=_matrix("gamma", self.gamma, types, validate.weight),
            hard_core=_matrix("hard-core", self.hard_core, types, _distance),
        )
        validate.positive("the largest range", self.reach)
        for i, j in np.ndindex(len(types), len(types)):
            checked_hard_core(self.hard_core[i][j], self.range[i][j], f"hard-core[{types[i]}, {types[j]}]")

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        pair = np.asarray(mark_a, dtype=int), np.asarray(mark_b, dtype=int)
        soft = np.where(distance < np.array(self.range)[pair], np.array(self.gamma)[pair], 1.0)
        return soft * (distance >= np.array(self.hard_core)[pair])

    def interaction(self) -> Interaction:
        table = np.stack([self.range, self.hard_core, self.gamma], axis=-1)
        return Interaction(Formula.TYPED, 0.0, len(self.types), tuple(table.ravel()))

    def mark_law(self) -> np.ndarray:
        return _type_law(self.activity)


@dataclass(frozen=True, kw_only=True)
class WidomRowlinson(Model):
    """The penetrable spheres mixture: two types, and no unlike pair closer than `range`."""

    name = "widom-rowlinson"
    mark_kind = "type"
    types = ("0", "1")
    range: float

    def __post_init__(self) -> None:
        validate.store(self, range=validate.positive("range", self.range))
        validate.store(self, activity=_activities(self.activity, 2))

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        return np.where((distance < self.range) & np.not_equal(mark_a, mark_b), 0.0, 1.0)

    def interaction(self) -> Interaction:
        return _unlike_exclude(self.range)

    def mark_law(self) -> np.ndarray:
        return _type_law(self.activity)


@dataclass(frozen=True, kw_only=True)
class AreaInteraction(RangedModel):
    """Density exp(−beta × volume of the union of balls of radius `range`).

    The balls may stick out of the window unless `clipped` is set. The process is type 0 of a
    Widom-Rowlinson mixture whose hidden type 1 has activity `beta`; `weight`, `mark_law` and
    `total_activity` describe that mixture.
    """

    name = "area-interaction"
    beta: float
    clipped: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.store(self, beta=validate.number("beta", self.beta, 0))
        if not isinstance(self.clipped, bool):
            raise InputError(f"clipped must be true or false, not {self.clipped!r}")

    @property
    def mixture(self) -> WidomRowlinson:
        """The two-type model behind this one."""
        return WidomRowlinson(activity=(self.activity, self.beta), range=self.range)

    @property
    def total_activity(self) -> float:
        return self.activity + self.beta

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        return self.mixture.weight(distance, mark_a, mark_b)

    def interaction(self) -> Interaction:
        return self.mixture.interaction()

    def mark_law(self) -> np.ndarray:
        return self.mixture.mark_law()
