"""The recursive bisection of a grid or a graph, as the table of pieces that stitching follows."""

import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.errors import BeyondReach
from mpi_gibbs.geometry.lattices import Graph, Grid
from mpi_gibbs.kernels.work import DONE
from mpi_gibbs.methods.lattice.bisection_kernel import Network, Scratch, bisect
from mpi_gibbs.methods.lattice.stitch_kernel import COLUMNS, LAYERS, SEAM_START, SEAM_STOP, SINGLE, Bisection
from mpi_gibbs.sampling.monitor import Monitor

MOST_SEAM_EDGES = 1 << 24
"""The table of a grid lists each shape's seam once, and may hold this many edges."""


class Block(NamedTuple):
    """The shape of a piece of a grid, and the axes on which it still closes on itself."""

    sides: tuple[int, ...]
    wraps: tuple[bool, ...]

    @property
    def sites(self) -> int:
        return math.prod(self.sides)

    def seam_edges(self, axis: int) -> int:
        return self.sites // self.sides[axis] * (1 + self.wraps[axis])

    @property
    def axis(self) -> int:
        """The axis with the shortest seam."""
        return min((axis for axis in range(3) if self.sides[axis] > 1), key=self.seam_edges)

    def halves(self) -> tuple["Block", "Block"]:
        axis, side = self.axis, self.sides[self.axis]
        first, second = (
            Block(_with(self.sides, axis, length), _with(self.wraps, axis, False))
            for length in (side - side // 2, side // 2)
        )
        return first, second


def _with(values: tuple, axis: int, value: int) -> tuple:
    return (*values[:axis], value, *values[axis + 1 :])


def _seam(block: Block, strides: tuple[int, int, int]) -> np.ndarray:
    axis = block.axis
    face = np.tensordot(strides, np.indices(_with(block.sides, axis, 1)), 1).reshape(-1, 1)
    middle = block.halves()[0].sides[axis]
    layers = [(middle - 1, middle), (0, block.sides[axis] - 1)][: 1 + block.wraps[axis]]
    return np.concatenate([face + strides[axis] * np.array(pair) for pair in layers])


def _lone_site() -> Bisection:
    return Bisection(np.array([[SINGLE, SINGLE, 0, 0, 0, 1, 1, 1]]), np.empty((0, 2), np.int64), (1, 1))


def bisect_grid(grid: Grid) -> Bisection:
    """Pieces of one shape share a row, so the table is small even for a huge grid."""
    if grid.sites == 1:
        return _lone_site()
    whole = Block((1, 1, *grid.shape)[-3:], (False, False, *grid.wraps)[-3:])
    blocks = [whole]
    for block in blocks:
        blocks.extend(half for half in dict.fromkeys(block.halves()) if half.sites > 1 and half not in blocks)
    if sum(block.seam_edges(block.axis) for block in blocks) > MOST_SEAM_EDGES:
        raise BeyondReach(
            f"stitching would have to match {whole.seam_edges(whole.axis):,} edges across the middle of "
            "this grid; use a smaller shape"
        )
    strides = (whole.sides[1] * whole.sides[2], whole.sides[2], 1)
    pieces, listed = [], 0
    for block in blocks:
        halves = [blocks.index(half) if half.sites > 1 else SINGLE for half in block.halves()]
        offset = block.halves()[0].sides[block.axis] * strides[block.axis]
        start, listed = listed, listed + block.seam_edges(block.axis)
        pieces.append([*halves, offset, start, listed, *block.sides])
    return Bisection(
        np.array(pieces), np.concatenate([_seam(block, strides) for block in blocks]), strides[:2]
    )


def _network(graph: Graph) -> Network:
    edges = graph.edges()
    sources, targets = np.concatenate([edges, edges[:, ::-1]]).T
    starts = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=graph.sites))])
    neighbours = targets[np.argsort(sources, kind="stable")]
    return Network(starts, neighbours, np.arange(graph.sites), np.arange(graph.sites))


def bisect_graph(graph: Graph, monitor: Monitor) -> tuple[Bisection, np.ndarray]:
    """The table, and the site that each vertex has in it."""
    if graph.sites == 1:
        return _lone_site(), np.zeros(1, np.int64)
    network = _network(graph)
    edges = len(network.neighbours) // 2
    pieces, runs = np.zeros((graph.sites - 1, 8), np.int64), np.zeros((graph.sites - 1, 2), np.int64)
    pieces[:, LAYERS:], pieces[0, COLUMNS] = 1, graph.sites
    seams = np.empty((edges, 2), np.int64)
    scratch = Scratch(*(np.empty(size, np.int64) for size in [graph.sites] * 3 + [edges] * 2))
    sweeps = min(max(10**6 // (edges + 1), 2), 32)
    if bisect(network, sweeps, pieces, runs, seams, scratch, monitor.counter) != DONE:
        raise monitor.reason()
    bases = np.repeat(runs[:, 0], pieces[:, SEAM_STOP] - pieces[:, SEAM_START])
    return Bisection(pieces, network.place[seams] - bases[:, None], (1, 1)), network.place
