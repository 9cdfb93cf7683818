"""The meshes and workspaces that several kernels share."""

import numpy as np

from mpi_gibbs.errors import BeyondReach
from mpi_gibbs.geometry import BOUNDARIES
from mpi_gibbs.geometry.cells import Cells
from mpi_gibbs.kernels.cell_list import CellList
from mpi_gibbs.kernels.coupling.history import DIGIT_BITS, MOST_ERAS, History, X
from mpi_gibbs.kernels.lanes import LANES
from mpi_gibbs.kernels.mesh import FREE, Mesh, Region
from mpi_gibbs.kernels.system import System
from mpi_gibbs.parallel.slabs import Slab
from mpi_gibbs.sampling.system import padded

MOST_LIVES = 1 << 27
"""A sweep through more points than this, at up to 48 bytes each, is refused."""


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
    """Chunks start on cache lines. Memory that the kernel never reaches is never touched."""
    stride, count = LANES * (system.dim + system.marked + 1), int(chunks) + 2
    memory = np.zeros(count * stride + LANES)
    skip = -memory.ctypes.data % 64 // 8
    planes = memory[skip : skip + count * stride]
    masks, links = np.zeros(count, np.int64), np.zeros(count, np.int64)
    slots, quads = np.zeros(int(hits) + 64, np.int64), np.zeros((int(hits) // 16 + 8, 6), np.int64)
    return CellList(planes, masks, links, stride, slots, quads, np.zeros(4, np.int64))


def build_history(system: System, lives: float, cells: float, per_cell: float) -> History:
    """Room for one sweep through so many lives and cells, with about `per_cell` points alive in each."""
    if lives > MOST_LIVES:
        raise BeyondReach(
            f"coupling from the past would have to hold over {MOST_LIVES:,} points of history at once; "
            "lower the activity, or for a small window try --method stitch"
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
        one_cell=Mesh(1, FREE, (0.0,) * 3, (1.0,) * 3, (0.0,) * 3, Region((0, 0, 0), (1, 1, 1))),
    )
