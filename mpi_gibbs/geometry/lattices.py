"""Where lattice models live: regular grids and general graphs."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError

LATTICE_BOUNDARIES = ("free", "periodic")
MOST_SITES = 2**48


@dataclass(frozen=True)
class Grid:
    """Sites in 1, 2 or 3 dimensions, numbered in C order, each joined to its nearest neighbours.

    Args:
        shape: The sites along each axis.
        boundary: "free" or "periodic".

    >>> len(mg.Grid([4, 4], "periodic").edges())
    32
    """

    shape: Any
    boundary: str = "free"

    def __post_init__(self) -> None:
        sides = validate.sequence("shape", self.shape)
        shape = tuple(validate.integer("a side of the grid", side, 1) for side in sides)
        if not 1 <= len(shape) <= 3:
            raise InputError(f"a grid has 1, 2 or 3 sides, not {len(shape)}")
        validate.integer("the number of sites", math.prod(shape), 1, MOST_SITES)
        validate.choice("lattice boundary", self.boundary, LATTICE_BOUNDARIES)
        validate.store(self, shape=shape)

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def wraps(self) -> tuple[bool, ...]:
        """Whether each axis has edges from its last layer to its first.

        On a periodic axis of length 1 they would be loops, and on one of length 2 repeats.
        """
        return tuple(self.boundary == "periodic" and side > 2 for side in self.shape)

    def edges(self) -> np.ndarray:
        """int64 (m, 2): each pair of neighbours once, the lower site first."""
        sites = np.arange(self.sites, dtype=np.int64).reshape(self.shape)
        pairs = []
        for axis, wraps in enumerate(self.wraps):
            layers = np.moveaxis(sites, axis, 0)
            pairs.append(np.column_stack([layers[:-1].ravel(), layers[1:].ravel()]))
            if wraps:
                pairs.append(np.column_stack([layers[:1].ravel(), layers[-1:].ravel()]))
        return np.concatenate(pairs)

    def to_dict(self) -> dict[str, Any]:
        return {"shape": self.shape, "boundary": self.boundary}


class Graph:
    """Any graph, for the Ising and Potts models.

    Args:
        names: One for each vertex.
        edges: Pairs of positions in `names`. A repeated edge counts once.

    >>> mg.Graph(["a", "b", "c"], [(0, 1), (1, 0), (1, 2)])
    Graph(3 vertices, 2 edges)
    """

    boundary = "free"

    def __init__(self, names: Any, edges: Any) -> None:
        self.names = tuple(map(str, validate.sequence("the names of the vertices", names)))
        validate.integer("the number of vertices", len(self.names), 1)
        name, uses = Counter(self.names).most_common(1)[0]
        if uses > 1:
            raise InputError(f"{uses} vertices are named {name!r}; give each its own name")
        self._edges = _checked_edges(edges, self.names)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.names)

    def __repr__(self) -> str:
        return f"Graph({self.sites} vertices, {len(self._edges)} edges)"

    @property
    def sites(self) -> int:
        return len(self.names)

    @property
    def shape(self) -> tuple[int]:
        return (self.sites,)

    def edges(self) -> np.ndarray:
        """int64 (m, 2), sorted: each pair of neighbours once, the lower vertex first."""
        return self._edges.copy()

    def to_dict(self) -> dict[str, Any]:
        return {"names": list(self.names), "edges": self._edges.tolist()}


Lattice = Grid | Graph


def _checked_edges(edges: Any, names: tuple[str, ...]) -> np.ndarray:
    malformed = InputError("edges must be pairs of whole numbers, the positions of two vertices in the names")
    try:
        pairs = np.asarray(edges if isinstance(edges, np.ndarray) else validate.sequence("edges", edges))
    except ValueError:
        raise malformed from None
    if pairs.size == 0:
        return np.empty((0, 2), np.int64)
    if pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu":
        raise malformed
    for vertex in pairs[(pairs < 0) | (pairs >= len(names))][:1]:
        raise InputError(f"an edge ends at vertex {vertex}, but the vertices run from 0 to {len(names) - 1}")
    for vertex, _ in pairs[pairs[:, 0] == pairs[:, 1]][:1]:
        raise InputError(f"an edge joins vertex {names[vertex]!r} to itself; remove that loop")
    return np.unique(np.sort(pairs.astype(np.int64), axis=1), axis=0)


def lattice_from_dict(description: Mapping[str, Any]) -> Lattice:
    """The lattice that `to_dict` described."""
    if "edges" in description:
        return Graph(description["names"], description["edges"])
    return Grid(description["shape"], description.get("boundary", "free"))
