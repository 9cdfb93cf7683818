"""A lattice model as a request that a job can run."""

from dataclasses import dataclass
from typing import Any

from mpi_gibbs.geometry.lattices import Lattice
from mpi_gibbs.models.lattice import LatticeModel
from mpi_gibbs.samplers.base import Sampler
from mpi_gibbs.samplers.lattice import lattice_sampler
from mpi_gibbs.samplers.lattice_prs import LatticePRS
from mpi_gibbs.samplers.lattice_stitch import LatticeStitch
from mpi_gibbs.samplers.request import Decision
from mpi_gibbs.samplers.watch import Watch


@dataclass(frozen=True)
class LatticeRequest:
    model: LatticeModel
    lattice: Lattice
    insist: bool = False
    raster = None

    def decide(self, watch: Watch) -> Decision:
        sampler = lattice_sampler(self.model, self.lattice, watch, insist=self.insist)
        return Decision(self.model, sampler.name, sampler.settings(), sampler.tuning(), None)

    def sampler(self, decision: Decision) -> Sampler:
        model: Any = self.model
        lattice: Any = self.lattice
        sampler = (
            LatticePRS(model, lattice)
            if decision.method == LatticePRS.name
            else LatticeStitch(model, lattice, Watch())
        )
        sampler.adopt(decision.tuning)
        return sampler

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model.to_dict(), "window": self.lattice.to_dict()}
