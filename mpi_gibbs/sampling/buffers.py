"""The meshes and workspaces that several kernels share."""

import functools
import math

import numpy as np

from mpi_gibbs.errors import BeyondReach
from mpi_gibbs.geometry import BOUNDARIES
from mpi_gibbs.geometry.cells import Cells
from mpi_gibbs.kernels.cell_list import CellList
from mpi_gibbs.kernels.coupling.chains import CLIQUE
from mpi_gibbs.kernels.coupling.history import DIGIT_BITS, MOST_ERAS, Alone, History, X
from mpi_gibbs.kernels.coupling.literals import BLOCK_WORDS
from mpi_gibbs.kernels.coupling.relations import MOST_RIVALS, Relations
from mpi_gibbs.kernels.lanes import LANES
from mpi_gibbs.kernels.mesh import FREE, PERIODIC, STATIONARY, Mesh, Region
from mpi_gibbs.kernels.system import System
from mpi_gibbs.parallel.slabs import Slab
from mpi_gibbs.sampling.system import padded

MOST_LIVES = 1 << 27
"""A sweep through more points than this, at up to 48 bytes each, is refused."""
_MOST_RELATION_BYTES = 4e9
_VARIABLES_PER_POINT = 0.9
"""For each Poisson point. Soon after the start, far fewer than all of those are in doubt."""
_ONE_CELL = Mesh(1, FREE, (0.0,) * 3, (1.0,) * 3, (0.0,) * 3, Region((0, 0, 0), (1, 1, 1)))


def build_mesh(cells: Cells, boundary: str) -> Mesh:
    side = padded(cells.side, 1.0)
    window = Region(padded(cells.first, 0), padded(cells.count, 1))
    halves = (2 / side[0], 2 / side[1], 2 / side[2])
    return Mesh(len(cells.side), BOUNDARIES.index(boundary), padded(cells.anchor, 0.0), side, halves, window)


def slab_region(mesh: Mesh, slab: Slab) -> Region:
    """A slab's cells with its halo layers."""
    below, above = slab.halos
    _, rows, columns = mesh.window.count
    return Region((slab.start - below, 0, 0), (slab.layers + below + above, rows, columns))


def chunk_bytes(system: System) -> int:
    return 8 * (LANES * (system.dim + system.marked + 1) + 2)


def build_cell_list(system: System, chunks: float, hits: float) -> CellList:
    stride, count = LANES * (system.dim + system.marked + 1), int(chunks) + 2
    planes = _aligned_zeros(count * stride, float)
    masks, links = np.zeros(count, np.int64), np.zeros(count, np.int64)
    slots, quads = np.zeros(int(hits) + 64, np.int64), np.zeros((int(hits) // 16 + 8, 6), np.int64)
    return CellList(planes, masks, links, stride, slots, quads, np.zeros(4, np.int64))


def _aligned_zeros(count: int, dtype: type) -> np.ndarray:
    """Eight-byte values that start on a cache line. Memory that a kernel never reaches is never touched."""
    memory: np.ndarray = np.zeros(count + LANES, dtype)
    skip = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[skip : skip + count]


def build_relations(mesh: Mesh, cell_list: CellList, cells: float, per_cell: float) -> Relations:
    """Room for `pairs` on so many cells of the mesh. With 0 cells it is a stand-in of the same type."""
    if not cells:
        return _no_relations()
    shift = max(4, math.ceil(math.log2(per_cell * _VARIABLES_PER_POINT + 1)))
    runs = [count if count <= 4 else -(-count // (count // 4)) for count in mesh.window.count]
    colours = math.prod(runs if mesh.boundary == PERIODIC else [min(count, 4) for count in mesh.window.count])
    if mesh.boundary == STATIONARY:
        colours = 4**mesh.dim
    width, count = BLOCK_WORDS * -(-(colours << shift) // 256), int(cells) + 1
    if 16 * width * (count << shift) > _MOST_RELATION_BYTES:
        raise BeyondReach("the process is too crowded for the chain pairs to hold what it knows.")
    slots = LANES * len(cell_list.masks)
    return Relations(
        shift=shift,
        sets=_aligned_zeros(2 * width * (count << shift), np.int64),
        colours=np.zeros(count, np.int32),
        adjacent=np.zeros((count, colours), np.int32),
        allowed=_aligned_zeros(count * width, np.int64),
        deaths=_aligned_zeros(count << shift, float),
        slots=np.zeros(count << shift, np.int32),
        variables=np.zeros(slots, np.int32),
        at_edge=np.zeros(slots, np.int8),
        rivals=np.zeros((4, MOST_RIVALS + 1), np.int64),
        fresh=_aligned_zeros((2 * MOST_RIVALS + 3) * width, np.int64),
        pending=np.zeros(4096, np.int64),
    )


@functools.cache
def _no_relations() -> Relations:
    slots = np.zeros(1, np.int64)
    return build_relations(_ONE_CELL, CellList(np.empty(0), slots, slots, 0, slots, slots, slots), 1, 0)


def build_history(system: System, lives: float, cells: float, per_cell: float) -> History:
    """Room for one sweep through so many lives and cells, with about `per_cell` points alive in each.

    It has no relations, and takes a box by itself as one cell under the clique chain.
    """
    if lives > MOST_LIVES:
        raise BeyondReach(
            f"coupling from the past would have to hold over {MOST_LIVES:,} points of history at once; "
            "for a small window try --method stitch."
        )
    count = int(lives) + 64
    cell_list = build_cell_list(system, cells * (2 + per_cell / 4) + 8, cells**0.5 + 16 * per_cell)
    era = count // 12 + int(2 * cells * per_cell) + 4096
    return History(
        lives=np.empty((count, X + system.dim + system.marked)),
        eras=np.empty((MOST_ERAS + 1, 3), np.int64),
        order=np.empty(era, np.int64),
        spare=np.empty(era, np.int64),
        buckets=np.empty((2, 1 << DIGIT_BITS), np.int32),
        places=np.empty((era, 5), np.int32),
        cell_list=cell_list,
        relations=None,
        doubt=np.empty((0, 2), np.int64),
        alone=Alone(_ONE_CELL, CLIQUE, 0.0),
    )
