"""The cells of a tilted leaf, and the law of the count in each."""

import itertools
import math

import numpy as np

from mpi_gibbs.methods.stitch.tilted import Tilt
from mpi_gibbs.models import Model
from mpi_gibbs.models.formulas import Formula

_RISING = (
    Formula.STEP,
    Formula.TYPED,
    Formula.DIGGLE_GRATTON,
    Formula.DGS,
    Formula.PENTTINEN,
    Formula.SOFTCORE,
)
"""These weights never fall with distance."""
_MOST_CELLS = 256

NO_TILT = Tilt(np.empty((0, 3)), np.empty(0), 1.0)


def ceiling_within(model: Model, diameter: float, dim: int) -> float:
    """A bound on the weight of two points that are no farther apart than this."""
    if model.interaction().formula not in _RISING:
        return 1.0
    types = np.arange(len(model.mark_law()))
    return float(np.max(model.weight(np.array(diameter * (1 + 1e-9)), types[:, None], types, dim=dim)))


def can_tilt(model: Model, dim: int) -> bool:
    return ceiling_within(model, 1e-9 * model.reach, dim) < 1


def build_tilt(model: Model, activity: float, leaf: list[float]) -> Tilt:
    """Cut a leaf until the ceiling is half way down to its lowest. The cells affect the samples."""
    dim, cuts = len(leaf), [1] * len(leaf)
    enough = (1 + ceiling_within(model, 1e-9 * model.reach, dim)) / 2
    while True:
        sides = np.divide(leaf, cuts)
        mean, ceiling = activity * sides.prod(), ceiling_within(model, math.hypot(*sides), dim)
        if mean <= 1 or ceiling <= enough < 1 or math.prod(cuts) >= _MOST_CELLS:
            break
        cuts[int(sides.argmax())] += 1
    counts = np.arange(1, int(mean + 12 * math.sqrt(mean)) + 40)
    with np.errstate(divide="ignore"):
        logs = np.cumsum([0, *np.log(mean * ceiling ** (counts - 1.0) / counts)])
    law = np.cumsum(np.exp(logs - logs.max()))
    cuts += [1] * (3 - dim)
    cells = np.array([*itertools.product(*map(range, cuts)), (1, 1, 1)]) / cuts
    return Tilt(cells, law / law[-1], ceiling)
