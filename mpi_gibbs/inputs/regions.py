"""What all window formats share: shapely, the limits, and rings of vertices."""

import re
from typing import Any, NamedTuple

import numpy as np

from mpi_gibbs.errors import InputError
from mpi_gibbs.inputs.files import shown

MAX_VERTICES = 1_000_000
MAX_DEPTH = 32
MAX_COORDINATE = 1e80
TOO_DEEP = f"the geometry is nested more than {MAX_DEPTH} deep, which is the limit"


class Region(NamedTuple):
    """Shapely polygons to be united, each with its name for messages.

    `geographic` says whether the file declares degrees; it is None if the file does not say.
    """

    pieces: list[tuple[str, Any]]
    geographic: bool | None = None


def load_shapely() -> Any:
    try:
        import shapely
    except ImportError:
        raise InputError('polygon windows need shapely; install it with pip install ".[geo]"') from None
    return shapely


def check_vertex_count(count: int) -> None:
    if count > MAX_VERTICES:
        raise InputError(
            f"there are more than {MAX_VERTICES:,} vertices, which is the limit; simplify the shape"
        )


def is_geographic(system: str) -> bool:
    """Whether a coordinate system's name or EPSG code is one of those in degrees."""
    return re.search(r"CRS:?(84|83|27)|(?<!\d)4[0-3]\d\d\s*$", system) is not None


def ring_array(vertices: Any) -> np.ndarray:
    """The vertices as an (n, 2) array, if they can be a ring."""
    try:
        ring = np.asarray(vertices, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"expected a polygon or its vertices (x, y), not {shown(vertices)}") from None
    if ring.ndim != 2 or ring.shape[1] != 2:
        raise InputError(f"the vertices must have the shape (n, 2), not {ring.shape}")
    for index in np.flatnonzero(~(np.abs(ring) <= MAX_COORDINATE).all(axis=1))[:1]:
        vertex = tuple(ring[index].tolist())
        raise InputError(f"vertex {index + 1} is {vertex}; coordinates must be finite and below 1e80")
    corners = len(ring) - int(len(ring) > 1 and (ring[0] == ring[-1]).all())
    if corners < 3:
        raise InputError(f"a ring needs at least 3 vertices, not {corners}")
    return ring
