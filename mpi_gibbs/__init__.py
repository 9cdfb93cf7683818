"""Exact samples of Gibbs point processes.

    import mpi_gibbs as mg

    model = mg.Strauss(activity=100, range=0.05, gamma=0.5)
    pattern = mg.sample(model, mg.Box([1, 1], boundary="periodic"), seed=1)

Names are imported when first used, so that the command line starts without loading numba.
"""

import importlib
from typing import Any

from mpi_gibbs.version import VERSION as __version__

_HOMES = {
    "analysis.estimate": "Estimate estimate_insertion estimate_log_z",
    "api": "sample sample_many sample_lattice",
    "archive": "Archive DamagedArchive open_archive",
    "errors": "BeyondReach GibbsError InputError Stopped",
    "geometry": "Box Polygon Raster TrendFunction",
    "geometry.lattices": "Graph Grid",
    "inputs": "polygon_window read_edge_list read_trend read_weight_table read_window",
    "models": "AreaInteraction DGS DiggleGratton HardCore HardSpheres Model Multitype Pairwise Penttinen "
    "Strauss StraussHardCore WidomRowlinson activity_from_kappa0",
    "models.lattice": "Ising LatticeGas Potts",
    "pattern": "LatticeState Pattern",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = ["__version__", *sorted(_MODULE_OF)]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'mpi_gibbs' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f"mpi_gibbs.{_MODULE_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
