"""Exact samples of Gibbs point processes.

>>> import mpi_gibbs as mg
>>> model = mg.Strauss(activity=100, range=0.05, gamma=0.5)
>>> mg.sample(model, mg.Box([1, 1], boundary="periodic"), seed=1).points.shape[1]
2

Names are imported when first used, so that the command line starts without loading numba. __init__.pyi
lists them, for this file and for editors alike.
"""

import lazy_loader

from mpi_gibbs.version import VERSION as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["__version__", *__all__]
