"""Dominated coupling from the past, tile by tile. Ranks need no messages while they sample."""

import math
from typing import Any

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry import BOUNDARIES, Box
from mpi_gibbs.geometry.cells import equal_cells
from mpi_gibbs.kernels.streams import Purpose
from mpi_gibbs.methods.dcftp.kernel import UNSETTLED, Page, Plan, draw_pages
from mpi_gibbs.options import CHAINS
from mpi_gibbs.parallel.team import Team
from mpi_gibbs.pattern import Batch
from mpi_gibbs.sampling.buffers import build_history, build_mesh
from mpi_gibbs.sampling.monitor import Monitor, OverBudget
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import PointSampler, Workspace, halt_together, private_keys, unless_halted

PAGE_SIDE = {1: 4096, 2: 64, 3: 24}
"""In cells. Pages fix the order of the output, so changing this changes the stream version."""

_CELL_POINTS = 2.0
_SWEEP_LIVES = 6e6
_PROXY_RANGES = {1: 4096, 2: 64, 3: 20}
_PROXY_POINTS = 2e4
_LITTLE_DOUBT = {1: 0.02, 2: 0.002, 3: 0.002}
_SURE_LOAD = 2.0
"""Every chain's doubt dies out up to a load of e, which is reached as weights tend to 1."""
_PILOT_WORK = 1e4
_WORK_PER_LIFE = 1.4
_PROBE_CELLS = {1: 1, 2: 20, 3: 7}
_DEEPEST = 2000


def _margin_for(depth: float, dim: int) -> int:
    """In cells. A first guess: doubt diffuses in from an edge, as far as the root of the time it lasts."""
    return max(1, round((1.5, 0.8, 0.5)[dim - 1] * math.sqrt(depth)))


class Dcftp(PointSampler):
    name = "dcftp"
    steps = "sweeps"
    boundaries = BOUNDARIES

    def __init__(self, process: Process, chain: str = "clique") -> None:
        super().__init__(process)
        self.chain = validate.choice("chain", chain, CHAINS)
        cells = equal_cells(process.domain, 2 * process.model.reach, _CELL_POINTS / self.system.activity)
        self.mesh = build_mesh(cells, process.boundary)
        self._per_cell = self.system.activity * math.prod(cells.side)
        self._page_side = PAGE_SIDE[process.dim]
        self.pages = math.prod(-(-count // self._page_side) for count in cells.count)
        if chain == "papangelou" and (self.pages > 1 or process.boundary == "stationary"):
            raise InputError(
                "the papangelou chain looks at the whole window at once, so it takes only small free or "
                "periodic windows; the plain chain gives the same samples on any window"
            )
        self.tune(depth=min(4 + 1.5 * process.load, 16), margin=2)

    def tune(self, *, depth: float, margin: int, tile: int | None = None, levels: int = 0) -> None:
        """Set the first depth, and the margin and tile in cells. They change the cost, not the points."""
        if self.chain == "papangelou":
            tile = margin = self._page_side
        if tile is None:
            widest = (_SWEEP_LIVES / (self._per_cell * (depth + 1))) ** (1 / self.process.dim)
            tile = max(int(widest) - 2 * margin, 4 * margin)
        tile = min(tile, self._page_side)
        self.plan = Plan(CHAINS.index(self.chain), self._page_side, tile, margin, float(depth), levels)
        self._workspace = Workspace(self._build_page)

    def pilot(self, monitor: Monitor) -> None:
        """Choose the first depth and the margin, and see that the doubt dies out."""
        limits = _PROXY_RANGES[self.process.dim], _PROXY_POINTS
        if self.process.within(*limits) or self.chain == "papangelou":
            self._pilot_whole(monitor)
            return
        proxy = Dcftp(self.process.proxy(*limits), self.chain)
        depth = proxy._depth_of_little_doubt(monitor)
        margin = _margin_for(depth, self.process.dim)
        if proxy.process.boundary == "periodic" and self.process.load > _SURE_LOAD:
            margin = self._margin_of_little_doubt(proxy.process, depth, margin, monitor)
        self.tune(depth=depth, margin=margin)
        tile = self._cells_in(self.plan.tile, margin) / self._cells_in(self.plan.tile, 0)
        self.work = 1.25 * tile * (depth + 1) * self._per_cell * math.prod(self.mesh.window.count)

    def _pilot_whole(self, monitor: Monitor) -> None:
        self.work = self.process.poisson_count * (self.plan.depth + 1) + 8
        if self.process.load <= _SURE_LOAD and self.chain != "papangelou":
            return
        monitor.require(self.work)
        # A few samples only, since callers such as the exchange algorithm draw just one per pilot.
        samples = 1 + int(min(_PILOT_WORK / self.work, 7))
        generated = self.draw(private_keys(Purpose.PILOT, 0, samples), monitor).stats[:, 0].mean()
        if generated > 2 * self.work:
            # The depths that were tried add up to three times the last, which later samples start from.
            depth = 0.4 * generated / self.process.poisson_count
            self.tune(depth=depth, margin=_margin_for(depth, self.process.dim))
            generated *= 0.5
        self.work = _WORK_PER_LIFE * generated + 8

    def _doubt(self, depth: float, margin: int, monitor: Monitor) -> float:
        """The share of the first page's cells that one sweep leaves in doubt."""
        side = self._page_side
        monitor.require(self._cells_in(side, margin) * self._per_cell * (depth + 1))
        self.tune(depth=depth, margin=margin, tile=side, levels=1)
        self._draw(private_keys(Purpose.PILOT, 0, 1), range(1), monitor)
        return self._workspace.space.tally[UNSETTLED] / self._cells_in(side, 0)

    def _depth_of_little_doubt(self, monitor: Monitor) -> float:
        """The depth at which so few cells stay in doubt that patches are cheaper than going deeper."""
        depth = 2.0
        while depth < _DEEPEST:
            doubt = self._doubt(depth, self._page_side, monitor)
            if doubt <= _LITTLE_DOUBT[self.process.dim]:
                return 1.1 * depth + 0.2 * min(
                    self.process.load, 5
                )  # a small proxy misses the rare slow spots
            depth *= 1.5 if doubt > 0.2 else 1.15
        raise OverBudget

    def _margin_of_little_doubt(self, torus: Process, depth: float, margin: int, monitor: Monitor) -> int:
        """The margin that doubt from the edges seldom crosses.

        Near its reach a torus can settle although such doubt invades every tile. The budget then ends this.
        """
        sides = [_PROBE_CELLS[torus.dim] * side * (1 - 1e-9) for side in self.mesh.side[: torus.dim]]
        probe = Dcftp(Process(torus.model, Box(sides, boundary="stationary")), self.chain)
        while probe._doubt(depth, margin, monitor) > 0.005:
            margin += 1 + margin // 3
        return margin

    def tuning(self) -> dict[str, Any]:
        return super().tuning() | {"depth": self.plan.depth, "margin": self.plan.margin}

    def adopt(self, tuning: dict[str, Any]) -> None:
        super().adopt(tuning)
        self.tune(depth=tuning["depth"], margin=tuning["margin"])

    def _cells_in(self, side: int, margin: int) -> int:
        counts = self.mesh.window.count[: self.process.dim]
        if self.process.boundary == "stationary":
            return math.prod(min(side, count) + 2 * margin for count in counts)
        return math.prod(min(side + 2 * margin, count) for count in counts)

    def _build_page(self, scale: float) -> Page:
        swept, cells = self._cells_in(self.plan.tile, self.plan.margin), self._cells_in(self._page_side, 0)
        lives = scale * (1.5 * swept * self._per_cell * (self.plan.depth + 1) + 4096)
        history = build_history(self.system, lives, scale * swept, self._per_cell)
        rows = np.empty((int(scale * (1.1 * cells * self._per_cell + 64)), 5))
        return Page(np.empty((cells, 2), np.int64), rows, np.zeros(4, np.int64), history)

    def _draw(self, keys: np.ndarray, pages: range, monitor: Monitor) -> Batch:
        def run(out: Any) -> int:
            span = pages.start, pages.stop
            return draw_pages(
                self.system, self.mesh, self.plan, self._workspace.space, keys, span, out, monitor.counter
            )

        drawn, shape = (
            self.collect(len(keys) * len(pages), run, self._workspace, monitor, 1 / self.pages),
            (len(keys), len(pages)),
        )
        return Batch(
            drawn.columns, drawn.counts.reshape(shape).sum(axis=1), drawn.stats.reshape(*shape, 2).sum(axis=1)
        )

    def draw(self, keys: np.ndarray, monitor: Monitor) -> Batch:
        return self._draw(keys, range(self.pages), monitor)

    def draw_pages(self, key: np.ndarray, first: int, stop: int, monitor: Monitor) -> Batch:
        return self._draw(key.reshape(1, 2), range(first, stop), monitor)

    def draw_shared(self, keys: np.ndarray, team: Team, monitor: Monitor) -> Batch:
        if self.pages == 1:
            return super().draw_shared(keys, team, monitor)
        blank = Batch.blank(self.layout, 0)
        batch = unless_halted(monitor, lambda: self._draw(keys, team.share(self.pages), monitor), blank)
        halt_together(team, monitor)
        return batch

    def memory(self, ranks: int) -> float:
        return 64 * _SWEEP_LIVES

    def settings(self) -> dict[str, Any]:
        return {"chain": self.chain}
