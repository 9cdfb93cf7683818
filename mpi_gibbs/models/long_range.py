"""Models whose weight only tends to 1, so that a large window needs a cut-off."""

import math
import warnings
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError
from mpi_gibbs.models.base import Interaction, Model, ball_volume, check_activity
from mpi_gibbs.models.formulas import Formula

CUT_EFFECT = 1e-3
"""A cut-off that we choose acts at most like this relative change of the activity."""
UNCUT_POINTS = 2000
"""In a window with up to about so many points, all pairs interact."""


@dataclass(frozen=True, kw_only=True)
class _LongRanged(Model):
    sigma: float
    range: Any = None

    def __post_init__(self) -> None:
        validate.store(self, sigma=validate.positive("sigma", self.sigma))
        if self.range is not None:
            validate.store(self, range=validate.positive("range", self.range))
        check_activity(self)

    @property
    @abstractmethod
    def tail(self) -> tuple[float, float]:
        """(A, p) such that |log φ| ≤ A (σ/d)^p beyond σ."""

    @abstractmethod
    def potential(self, closeness: np.ndarray) -> np.ndarray:
        """−log φ as a function of σ/d."""

    @property
    def reach(self) -> float:
        return self.range or math.inf

    @property
    def scale(self) -> float:
        return min(1.5 * self.sigma, self.reach)

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(
                distance < self.reach, np.exp(-self.potential(np.divide(self.sigma, distance))), 1.0
            )

    def cut_off(self, diameter: float, volume: float, dim: int, density: float) -> Model:
        """Beyond a cut, the tail would have acted on each point like a change of the activity."""
        if self.range is not None:
            return self
        (size, power), ball = self.tail, ball_volume(self.sigma, dim)
        uncut = min(diameter, self.sigma * (size * 2.0**54) ** (1 / power))  # beyond, φ rounds to 1
        cut = math.inf
        if power > dim and density * volume > UNCUT_POINTS:
            excess = density * ball * size * dim / (power - dim) / CUT_EFFECT
            cut = float(
                f"{self.sigma * 1.005 * max(math.exp(min(math.log(excess) / (power - dim), 200)), 2):.3g}"
            )
        elif power <= dim and diameter == math.inf:
            raise InputError(f"this {self.name} decays too slowly to exist on all of space; give a --range")
        if cut < uncut:
            warnings.warn(
                f"{self.name} is cut off at a range of {cut:g}, which acts like a change of about "
                f"{100 * CUT_EFFECT:g} % in the activity; the samples are those of that model. Set "
                f"--range for another",
                stacklevel=2,
            )
        return replace(self, range=min(cut, uncut))


@dataclass(frozen=True, kw_only=True)
class Softcore(_LongRanged):
    """φ(d) = exp(−(σ/d)^(2/κ)), in the density of `Model`.

    Args:
        activity: z, the intensity of the reference Poisson process.
        sigma: σ, the distance at which the weight is 1/e.
        kappa: κ, between 0 and 1. The smaller, the harder the core.
        range: A cut-off. By default a small window has none, and a large one gets one with a warning.

    >>> mg.Softcore(sigma=0.1, kappa=0.5).weight(np.array([0.1, 0.2])).round(3).tolist()
    [0.368, 0.939]
    """

    name = "softcore"
    kappa: float

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.store(self, kappa=validate.number("kappa", validate.positive("kappa", self.kappa), 0, 1))

    @property
    def tail(self) -> tuple[float, float]:
        return 1.0, 2 / self.kappa

    @property
    def rigid(self) -> bool:
        return self.tail[1] > 3

    def potential(self, closeness: np.ndarray) -> np.ndarray:
        return closeness ** (2 / self.kappa)

    def interaction(self) -> Interaction:
        return Interaction(Formula.SOFTCORE, 0.0, 1 / self.kappa, (self.sigma,))


@dataclass(frozen=True, kw_only=True)
class LennardJones(_LongRanged):
    """φ(d) = exp(−4ε ((σ/d)^12 − (σ/d)^6)), in the density of `Model`. Its samples are approximate.

    Args:
        activity: z, the intensity of the reference Poisson process.
        sigma: σ. Points repel below this distance and attract beyond it.
        epsilon: ε, the depth of the well in units of kT.
        range: A cut-off, as in `Softcore`. The potential is not shifted.

    >>> mg.LennardJones(sigma=1, epsilon=1).weight(np.array([1, 2 ** (1 / 6)])).round(3).tolist()
    [1.0, 2.718]
    """

    name = "lennard-jones"
    epsilon: float

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.store(self, epsilon=validate.positive("epsilon", self.epsilon))

    @property
    def tail(self) -> tuple[float, float]:
        return 4 * self.epsilon, 6.0

    @property
    def rigid(self) -> bool:
        return True

    def potential(self, closeness: np.ndarray) -> np.ndarray:
        return 4 * self.epsilon * closeness**6 * (closeness**6 - 1)

    def interaction(self) -> Interaction:
        return Interaction(Formula.LENNARD_JONES, 0.0, self.epsilon, (self.sigma,))

    def attraction(self) -> np.ndarray:
        return np.ones((1, 1), bool)
