"""Where the points live: boxes and polygons."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError

BOUNDARIES = ("free", "periodic", "stationary")


@dataclass(frozen=True)
class Box:
    """The window [origin, origin + lengths) in 1, 2 or 3 dimensions.

    Args:
        lengths: A side for each axis.
        origin: The lowest corner, by default 0.
        boundary: "free" (no points outside), "periodic" (a torus), or "stationary" (a view of the
            process on all of space).

    >>> mg.Box([2, 3], origin=[1, 1], boundary="periodic").end
    (3.0, 4.0)
    """

    lengths: Any
    _: KW_ONLY
    origin: Any = None
    boundary: str = "free"

    def __post_init__(self) -> None:
        sides = validate.sequence("box", self.lengths)
        lengths = tuple(validate.positive("a side of the box", side) for side in sides)
        if not 1 <= len(lengths) <= 3:
            raise InputError(f"a box has 1, 2 or 3 side lengths, not {len(lengths)}")
        corner = (0.0,) * len(lengths) if self.origin is None else validate.sequence("origin", self.origin)
        if len(corner) != len(lengths):
            raise InputError(f"origin needs {len(lengths)} values, like the box, not {len(corner)}")
        validate.choice("boundary", self.boundary, BOUNDARIES)
        validate.store(self, lengths=lengths, origin=tuple(validate.number("origin", x) for x in corner))

    @property
    def dim(self) -> int:
        return len(self.lengths)

    @property
    def volume(self) -> float:
        return math.prod(self.lengths)

    @property
    def end(self) -> tuple[float, ...]:
        """The corner opposite the origin."""
        return tuple(x + side for x, side in zip(self.origin, self.lengths, strict=True))

    @property
    def box(self) -> "Box":
        """The bounding box, which is the box itself."""
        return self

    def grown(self, margin: float) -> "Box":
        """The box with `margin` added on every side."""
        lengths = [side + 2 * margin for side in self.lengths]
        return Box(lengths, origin=[x - margin for x in self.origin], boundary=self.boundary)

    def to_dict(self) -> dict[str, Any]:
        return {"box": self.lengths, "origin": self.origin, "boundary": self.boundary}


@dataclass(frozen=True, eq=False)
class Polygon:
    """A planar region. `polygon_window` and `read_window` build one and check that it is valid.

    Args:
        parts: For each part its rings: the outline, then the holes. A ring is an (n, 2) array whose
            last vertex repeats the first.
        boundary: "free" or "stationary".

    >>> mg.Polygon([[[(0, 0), (2, 0), (0, 2), (0, 0)]]]).volume
    2.0
    """

    parts: Any
    _: KW_ONLY
    boundary: str = "free"
    dim = 2

    def __post_init__(self) -> None:
        if validate.choice("boundary", self.boundary, BOUNDARIES) == "periodic":
            raise InputError("a polygon cannot be periodic; use boundary free or stationary")
        parts = tuple(tuple(np.array(ring, dtype=float) for ring in part) for part in self.parts)
        validate.store(self, parts=parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polygon) and self.to_dict() == other.to_dict()

    @property
    def rings(self) -> list[np.ndarray]:
        return [ring for part in self.parts for ring in part]

    @cached_property
    def box(self) -> Box:
        """The bounding box."""
        vertices = np.concatenate(self.rings)
        return Box(np.ptp(vertices, axis=0), origin=vertices.min(axis=0), boundary=self.boundary)

    @cached_property
    def volume(self) -> float:
        """The area."""
        return sum(_area(outline) - sum(map(_area, holes)) for outline, *holes in self.parts)

    def to_dict(self) -> dict[str, Any]:
        parts = [[ring.tolist() for ring in part] for part in self.parts]
        return {"polygon": parts, "boundary": self.boundary}


Window = Box | Polygon


def _area(ring: np.ndarray) -> float:
    x, y = (ring - ring[0]).T
    return abs(float(x[:-1] @ y[1:] - x[1:] @ y[:-1])) / 2


def window_from_dict(description: Mapping[str, Any]) -> Window:
    """The window that `to_dict` described."""
    if "polygon" in description:
        return Polygon(description["polygon"], boundary=description["boundary"])
    return Box(description["box"], origin=description["origin"], boundary=description["boundary"])
