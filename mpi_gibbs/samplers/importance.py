"""Importance-sampling rejection for hard spheres, for small and crowded windows."""

import numpy as np

from mpi_gibbs.errors import BeyondReach, InputError
from mpi_gibbs.kernels.importance import Workspace, reject_spheres
from mpi_gibbs.models import HardSpheres
from mpi_gibbs.pattern import Batch
from mpi_gibbs.samplers.attempts import AttemptSampler
from mpi_gibbs.samplers.base import Room, mean_work
from mpi_gibbs.samplers.importance_plan import plan_spheres
from mpi_gibbs.samplers.process import Process
from mpi_gibbs.samplers.watch import OverBudget, Watch

PILOT_BUDGET = 2e8
"""For a pilot whose watch has no budget of its own."""


class Importance(AttemptSampler):
    name = "importance"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self.plan = plan_spheres(process.domain, self.scene.activity, self._radius_law())
        rows = len(self.plan.envelope.floors)
        self._room = Room(lambda scale: Workspace(*(np.empty((int(scale * rows), k)) for k in (5, 2, 2))))

    def _radius_law(self) -> np.ndarray:
        model = self.process.peak
        if isinstance(model, HardSpheres):
            return model.mark_law()
        if self.scene.rules.hard and not self.scene.marked:
            return np.array([[1.0, model.reach / 2, model.reach / 2]])
        raise InputError(
            f"importance needs spheres that never overlap (hardcore or hard-spheres), not this {model.name}; "
            "use stitch or dcftp"
        )

    @property
    def log_envelope(self) -> float:
        """Add the log chance that an attempt is accepted, to get the log of the grand partition function."""
        return self.plan.log_weight

    def attempt(self, keys: np.ndarray, first: int, stop: int, watch: Watch) -> Batch:
        (envelope, cells, _), room = self.plan, self._room
        return self.collect(
            len(keys),
            lambda out: reject_spheres(
                self.scene, envelope, cells, room.space, keys, (first, stop), out, watch.meter
            ),
            room,
            watch,
        )

    def pilot(self, watch: Watch) -> None:
        if watch.budget is not None:
            return super().pilot(watch)
        try:
            self.work = mean_work(self, watch.pilot(PILOT_BUDGET))
        except OverBudget:
            raise BeyondReach(
                "importance accepted no attempt in a trial run; it suits windows that hold only a few "
                "spheres, so use a smaller box or a lower activity, or the method auto"
            ) from None
