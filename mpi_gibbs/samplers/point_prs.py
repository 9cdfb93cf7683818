"""Partial rejection sampling of points: the fastest method for sparse processes."""

import math

import numpy as np

from mpi_gibbs.geometry.cells import equal_cells
from mpi_gibbs.kernels import point_prs as kernel
from mpi_gibbs.kernels.point_prs import BAD, FRESH, Slice
from mpi_gibbs.kernels.scene import Output
from mpi_gibbs.kernels.streams import Key
from mpi_gibbs.parallel.slabs import Slab
from mpi_gibbs.samplers.buffers import build_grid, build_mesh, chunk_bytes, slab_region
from mpi_gibbs.samplers.process import Process
from mpi_gibbs.samplers.slabbed import Rounds, SlabSampler
from mpi_gibbs.samplers.watch import Watch

SURE_LOAD = 0.8
"""A bad point leads to fewer than one more up to a load of 1, which is reached as weights tend to 1."""

_CELL_POINTS = 4.0
_NO_ROWS = np.empty((0, 5))


class PointPrs(SlabSampler):
    name = "point-prs"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        cells = equal_cells(process.domain, 2 * process.model.reach, _CELL_POINTS / self.scene.activity)
        self.mesh, self._rooms = build_mesh(cells, process.boundary), {}
        self._per_cell = self.scene.activity * math.prod(cells.side)

    def build_part(self, slab: Slab, scale: float) -> Slice:
        region = slab_region(self.mesh, slab)
        cells = math.prod(region.count)
        points = int(scale * (cells * self._per_cell + 256))
        grid = build_grid(self.scene, cells + points / 8, scale * 16 * self._per_cell)
        bad, fresh = np.empty(points, np.int64), np.empty((points, 5))
        return Slice(self.mesh, region, (slab.start, slab.stop), grid, bad, fresh, np.zeros(3, np.int64))

    def draw_whole(self, part: Slice, keys: np.ndarray, out: Output, watch: Watch) -> int:
        return kernel.draw_whole(self.scene, part, keys, out, watch.meter)

    def resolve(self, part: Slice, key: Key, rounds: Rounds) -> int:
        scene, edges = self.scene, (rounds.slab.start, rounds.slab.stop - 1)

        def halo_rows(of_fresh: bool) -> np.ndarray:
            def fill(side: int, rows: np.ndarray) -> int:
                return kernel.edge_rows(scene, part, edges[side], of_fresh, rows)

            return np.concatenate(rounds.exchange(fill, _NO_ROWS))

        rounds.run(kernel.start, scene, part, key)
        count = 1
        while rounds.total(part.tally[BAD]):
            rounds.run(kernel.mark_halo, scene, part, halo_rows(of_fresh=False))
            rounds.run(kernel.replace, scene, part, key)
            arrivals = halo_rows(of_fresh=True)
            rounds.run(kernel.add_fresh, scene, part, part.fresh, part.tally[FRESH])
            rounds.run(kernel.add_fresh, scene, part, arrivals, len(arrivals))
            count += 1
        return count

    def finish(self, part: Slice, rounds: int, out: Output) -> int:
        return kernel.finish(self.scene, part, rounds, out)

    def rehearse(self, part: Slice, watch: Watch) -> None:
        kernel.edge_rows(self.scene, part, 0, True, _NO_ROWS)
        kernel.mark_halo(self.scene, part, _NO_ROWS, watch.meter)
        kernel.replace(self.scene, part, (np.uint64(0), np.uint64(0)), watch.meter)
        kernel.add_fresh(self.scene, part, _NO_ROWS, 0, watch.meter)

    def first_round_work(self) -> float:
        return self.process.poisson_count * (1 + self._per_cell / 16) + 4

    def surely_subcritical(self) -> bool:
        return self.process.load <= SURE_LOAD

    def memory(self, ranks: int) -> float:
        cells, points = math.prod(self.mesh.window.count), self.process.poisson_count
        chunks = cells + points / 32 if self._per_cell < 6 else cells / 2 + points / 8
        return (chunks * chunk_bytes(self.scene) + points * (16 + self.layout.row_bytes)) / ranks
