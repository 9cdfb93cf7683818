"""Partial rejection sampling of cells (Moka and Kroese, Algorithm 2), with a slab of cells on each rank."""

import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry.cells import range_cells
from mpi_gibbs.kernels.coupling.history import History
from mpi_gibbs.kernels.streams import Key
from mpi_gibbs.kernels.system import Output
from mpi_gibbs.methods.cell_prs import kernel
from mpi_gibbs.methods.cell_prs.kernel import QUEUED, SlabCells
from mpi_gibbs.parallel.slabs import Slab
from mpi_gibbs.sampling.buffers import build_history, build_mesh, slab_region
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.slabs import Rounds, SlabSampler

_MOST_ROWS = 2**31 - 1


class Part(NamedTuple):
    slab_cells: SlabCells
    history: History


class CellPrs(SlabSampler):
    name = "cell-prs"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        cells = range_cells(process.domain, process.model.reach)
        self.mesh, self._workspaces = build_mesh(cells, process.boundary), {}
        self._per_cell = self.system.activity * math.prod(map(min, cells.side, process.domain.lengths))

    def build_part(self, slab: Slab, scale: float) -> Part:
        region = slab_region(self.mesh, slab)
        cells, layer = math.prod(region.count), math.prod(region.count[1:])
        rows = int(scale * (cells * self._per_cell + 256))
        if rows > _MOST_ROWS:
            raise InputError(
                f"cell-prs holds at most {_MOST_ROWS:,} points on a rank; use more ranks, or dcftp"
            )
        start = slab.halos[0] * layer
        slab_cells = SlabCells(
            mesh=self.mesh,
            region=region,
            own=(start, start + slab.layers * layer),
            heads=np.empty(cells, np.int32),
            in_set=np.empty(cells, np.int8),
            queue=np.empty(cells + 1, np.int64),
            waiting=np.empty(cells + 1, np.int64),
            filled=np.empty(cells + 1, np.int64),
            pool=np.empty((rows, self.process.dim + self.system.marked)),
            links=np.empty(rows, np.int32),
            adjacent=np.empty(27, np.int64),
            words=np.empty(4, np.uint64),
            suspects=np.empty(256, np.int64),
            uniforms=np.empty(256),
            drawn=np.empty((int(scale * (2 * self._per_cell + 16)), 5)),
            tally=np.zeros(5, np.int64),
        )
        return Part(
            slab_cells, build_history(self.system, scale * (32 * self._per_cell + 64), scale, self._per_cell)
        )

    def draw_whole(self, part: Part, keys: np.ndarray, out: Output, monitor: Monitor) -> int:
        return kernel.draw_whole(self.system, *part, keys, out, monitor.counter)

    def resolve(self, part: Part, key: Key, rounds: Rounds) -> int:
        slab_cells, count = part.slab_cells, 0
        layer, (start, stop) = math.prod(slab_cells.region.count[1:]), slab_cells.own
        edges, halos = (start, stop - layer), (start - layer, stop)
        while True:
            count += 1
            rounds.run(kernel.redraw, self.system, *part, key, count)
            arrivals = rounds.exchange(
                lambda side, rows: kernel.edge_points(slab_cells, edges[side], rows), np.empty((0, 6))
            )
            for first, rows in zip(halos, arrivals, strict=True):
                rounds.run(kernel.fill_halo, slab_cells, first, rows)
            rounds.run(kernel.find_bad, self.system, slab_cells, key, count)
            if not self._search_across(slab_cells, rounds, layer):
                return count

    def _search_across(self, slab_cells: SlabCells, rounds: Rounds, layer: int) -> bool:
        """Swap frontiers until no rank has anything new, and say whether any cell is to be redrawn.

        Neighbours tell each other of both layers at their border, so each also learns which of its halo
        cells will be redrawn.
        """
        borders, told, anything = (slab_cells.own[0] - layer, slab_cells.own[1] - layer), 0, False
        while rounds.total(slab_cells.tally[QUEUED] - told):
            news, told, anything = (
                slab_cells.queue[told : slab_cells.tally[QUEUED]],
                slab_cells.tally[QUEUED],
                True,
            )
            frontiers = [news[(news >= first) & (news < first + 2 * layer)] - first for first in borders]
            arrivals = rounds.team.exchange(rounds.slab.neighbours, *frontiers)
            rounds.run(
                kernel.extend_set,
                slab_cells,
                np.concatenate([a + b for a, b in zip(arrivals, borders, strict=True)]),
            )
        return anything

    def finish(self, part: Part, rounds: int, out: Output) -> int:
        return kernel.finish(self.system, part.slab_cells, rounds, out)

    def rehearse(self, part: Part, monitor: Monitor) -> None:
        kernel.edge_points(part.slab_cells, 0, np.empty((0, 6)))
        kernel.fill_halo(part.slab_cells, 0, np.empty((0, 6)), monitor.counter)
        kernel.extend_set(part.slab_cells, np.empty(0, np.int64), monitor.counter)

    def first_round_work(self) -> float:
        return 0.25 * math.prod(self.mesh.window.count) + 2 * self.process.poisson_count + 24

    def surely_subcritical(self) -> bool:
        return self._per_cell * 3**self.process.dim <= 0.5

    def memory(self, ranks: int) -> float:
        return (
            16 * math.prod(self.mesh.window.count)
            + (12 + 2 * self.layout.row_bytes) * self.process.poisson_count
        ) / ranks
