"""Naive acceptance-rejection, the plain method that the others are compared with."""

import numpy as np

from mpi_gibbs.kernels.rejection import reject
from mpi_gibbs.pattern import Batch
from mpi_gibbs.samplers.attempts import AttemptSampler
from mpi_gibbs.samplers.base import Room
from mpi_gibbs.samplers.process import Process
from mpi_gibbs.samplers.watch import Watch


class Rejection(AttemptSampler):
    name = "rejection"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self._room = Room(lambda scale: np.empty((int(256 * scale), 5)))

    def pilot(self, watch: Watch) -> None:
        watch.require(self.likely_rows)
        super().pilot(watch)

    def attempt(self, keys: np.ndarray, first: int, stop: int, watch: Watch) -> Batch:
        room = self._room
        return self.collect(
            len(keys),
            lambda out: reject(self.scene, room.space, keys, first, stop, out, watch.meter),
            room,
            watch,
        )
