"""Unmarked models whose weight is a formula in the distance d."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError
from mpi_gibbs.models.base import Interaction, Model, check_activity
from mpi_gibbs.models.formulas import Formula


def checked_hard_core(value: Any, range: float, name: str = "hard-core") -> float:
    """A hard-core distance that lies within the range."""
    hard_core = validate.number(name, value, 0)
    if hard_core > range:
        raise InputError(f"{name} {hard_core:g} is beyond the range {range:g}; lower it or raise the range")
    return hard_core


@dataclass(frozen=True, kw_only=True)
class RangedModel(Model):
    """A model with one activity and one range."""

    range: float

    def __post_init__(self) -> None:
        validate.store(self, range=validate.positive("range", self.range))
        check_activity(self)
        if hasattr(self, "gamma"):
            validate.store(self, gamma=validate.number("gamma", self.gamma, 0))
        if hasattr(self, "hard_core"):
            validate.store(self, hard_core=checked_hard_core(self.hard_core, self.range))
        if getattr(self, "gamma", 2) > 1:
            self.require_normalisable()

    def cores(self) -> np.ndarray:
        solid = getattr(self, "gamma", 1) == 0
        return np.full((1, 1), self.range if solid else getattr(self, "hard_core", 0.0))

    def attraction(self) -> np.ndarray:
        return np.full((1, 1), getattr(self, "gamma", 1) > 1)


@dataclass(frozen=True, kw_only=True)
class HardCore(RangedModel):
    """No two points are closer than `range`: φ(d) = 0 for d < R, in the density of `Model`.

    Args:
        activity: z, the intensity of the reference Poisson process. That of the result is lower.
        range: R, the distance at and beyond which two points do not interact.

    >>> mg.HardCore(activity=1, range=1).weight(np.array([0.5, 1.5])).round(3).tolist()
    [0.0, 1.0]
    """

    name = "hardcore"

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        return np.where(distance < self.range, 0.0, 1.0)

    def interaction(self) -> Interaction:
        return Interaction(Formula.STEP, self.range)

    def cores(self) -> np.ndarray:
        return np.full((1, 1), self.range)


@dataclass(frozen=True, kw_only=True)
class Strauss(RangedModel):
    """Each close pair is penalised: f(X) ∝ z^n(X) · γ^(pairs closer than R).

    Args:
        activity: z, the intensity of the reference Poisson process. That of the result is lower.
        range: R, the distance at and beyond which two points do not interact.
        gamma: γ, from 0 (a hard core) to 1 (the Poisson process).

    >>> mg.Strauss(activity=100, range=0.05, gamma=0.5).weight(np.array([0.01, 0.06])).round(3).tolist()
    [0.5, 1.0]
    """

    name = "strauss"
    gamma: float

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        return np.where(distance < self.range, self.gamma, 1.0)

    def interaction(self) -> Interaction:
        return Interaction(Formula.STEP, 0.0, self.gamma)


@dataclass(frozen=True, kw_only=True)
class StraussHardCore(RangedModel):
    """φ(d) = 0 for d < H, and γ for H ≤ d < R, in the density of `Model`.

    Args:
        activity: z, the intensity of the reference Poisson process. That of the result is lower.
        range: R, the distance at and beyond which two points do not interact.
        gamma: γ, the weight of a close pair. Above 1 it attracts, and samples are approximate.
        hard_core: H, the least distance.

    >>> model = mg.StraussHardCore(activity=1, range=1, gamma=0.5, hard_core=0.3)
    >>> model.weight(np.array([0.2, 0.5, 1.5])).tolist()
    [0.0, 0.5, 1.0]
    """

    name = "strauss-hardcore"
    gamma: float
    hard_core: float

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        return np.where(distance < self.range, self.gamma, 1.0) * (distance >= self.hard_core)

    def interaction(self) -> Interaction:
        return Interaction(Formula.STEP, self.hard_core, self.gamma)


@dataclass(frozen=True, kw_only=True)
class DiggleGratton(RangedModel):
    """φ(d) = 0 for d < H, and ((d − H) / (R − H))^K up to R, in the density of `Model`.

    Args:
        activity: z, the intensity of the reference Poisson process. That of the result is lower.
        range: R, the distance at and beyond which two points do not interact.
        hard_core: H, the least distance.
        exponent: K ≥ 0. The larger, the stronger the repulsion.

    >>> model = mg.DiggleGratton(activity=1, range=1, hard_core=0.5, exponent=2)
    >>> model.weight(np.array([0.4, 0.75])).tolist()
    [0.0, 0.25]
    """

    name = "diggle-gratton"
    hard_core: float
    exponent: float

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.store(self, exponent=validate.number("exponent", self.exponent, 0))

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        rise = np.interp(distance, [self.hard_core, self.range], [0.0, 1.0])
        return rise**self.exponent * (distance >= self.hard_core)

    def interaction(self) -> Interaction:
        return Interaction(Formula.DIGGLE_GRATTON, self.hard_core, self.exponent)


@dataclass(frozen=True, kw_only=True)
class DGS(RangedModel):
    """Diggle, Gates and Stibbard's φ(d) = sin²(π d / 2R) up to R, in the density of `Model`.

    Args:
        activity: z, the intensity of the reference Poisson process. That of the result is lower.
        range: R, the distance at and beyond which two points do not interact.

    >>> mg.DGS(activity=1, range=1).weight(np.array([0.5, 1.0])).round(3).tolist()
    [0.5, 1.0]
    """

    name = "dgs"

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        return np.sin(np.pi / 2 * np.minimum(distance / self.range, 1.0)) ** 2

    def interaction(self) -> Interaction:
        return Interaction(Formula.DGS)


@dataclass(frozen=True, kw_only=True)
class Penttinen(RangedModel):
    """φ(d) = γ^A, where A is the overlap of two balls of diameter R as a share of one ball.

    Args:
        activity: z, the intensity of the reference Poisson process. That of the result is lower.
        range: R, the distance at and beyond which two points do not interact.
        gamma: γ in [0, 1], the weight of two points at one place.

    >>> mg.Penttinen(activity=1, range=1, gamma=0.2).weight(np.array([0.0, 0.5])).round(3).tolist()
    [0.2, 0.533]
    """

    name = "penttinen"
    gamma: float

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        s = np.minimum(distance / self.range, 1.0)
        if dim == 2:
            angle = 2 * np.arccos(s)
            return self.gamma ** ((angle - np.sin(angle)) / np.pi)
        return self.gamma ** (1 - s if dim == 1 else (1 - s) ** 2 * (1 + s / 2))

    def interaction(self) -> Interaction:
        return Interaction(Formula.PENTTINEN, 0.0, self.gamma)


@dataclass(frozen=True, kw_only=True)
class Fiksel(RangedModel):
    """φ(d) = 0 for d < H, and exp(A exp(−K d)) for H ≤ d < R, in the density of `Model`.

    Args:
        activity: z, the intensity of the reference Poisson process.
        range: R, the distance at and beyond which two points do not interact.
        hard_core: H, the least distance.
        strength: A. Below 0 it repels. Above 0 it attracts, and samples are approximate.
        rate: K, per unit of length.

    >>> model = mg.Fiksel(activity=1, range=3, hard_core=0.5, strength=-2, rate=1)
    >>> model.weight(np.array([0.4, 1, 3])).round(3).tolist()
    [0.0, 0.479, 1.0]
    """

    name = "fiksel"
    hard_core: float
    strength: float
    rate: float

    def __post_init__(self) -> None:
        validate.store(self, strength=validate.number("strength", self.strength))
        super().__post_init__()
        validate.store(self, rate=validate.number("rate", self.rate, -700 / self.range))

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        curve = np.exp(self.strength * np.exp(-self.rate * np.clip(distance, self.hard_core, self.range)))
        return np.where(distance < self.range, curve, 1.0) * (distance >= self.hard_core)

    def interaction(self) -> Interaction:
        return Interaction(Formula.FIKSEL, self.hard_core, self.strength, (self.rate,))

    def attraction(self) -> np.ndarray:
        return np.full((1, 1), self.strength > 0)


@dataclass(frozen=True, kw_only=True)
class Poisson(Model):
    """No interaction: f(X) ∝ z^n(X).

    Args:
        activity: z, which here is the intensity of the result.

    >>> len(mg.sample(mg.Poisson(), mg.Box([1, 1]), count=12, seed=1))
    12
    """

    name = "poisson"
    range: float = field(default=1.0, init=False, compare=False, repr=False)
    """Not a parameter: half the mean spacing, once the window is known. Cells and pictures need a length."""

    def __post_init__(self) -> None:
        check_activity(self)

    def weight(self, distance: np.ndarray, mark_a: Any = 0, mark_b: Any = 0, *, dim: int = 2) -> np.ndarray:
        return np.ones(np.shape(distance))

    def interaction(self) -> Interaction:
        return Interaction(Formula.STEP, 0.0, 1.0)

    def placed(self, box: Any, trend_bound: float = 1.0) -> Model:
        model, spacing = replace(self), ((self.activity or 1) * trend_bound) ** (-1 / box.dim)
        validate.store(model, range=min(spacing, max(box.lengths)) / 2)
        return model
