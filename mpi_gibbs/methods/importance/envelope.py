"""The envelope of importance sampling: a weight, a twist and a bound for each count and range of bulk.

All that is chosen here affects only the cost. Exactness needs each bound to be a bound, nothing more.
"""

import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.methods.importance.kernel import BULK, COUNT, LOG_BOUND, TWIST, Envelope

BINS = 128
MOST_TWISTED = 256
"""Larger counts are not twisted, which keeps the table quick to build."""

TWISTS = np.concatenate([[0.0], np.geomspace(0.5, 4096, 53)])
_STEPS = 128
_SAFETY = 1e-9


class Part(NamedTuple):
    """Configurations of `spheres` whose total bulk is in (least, most]; the columns of `Envelope.parts`."""

    spheres: int
    twist: int
    least: float
    most: float
    log_bound: float
    """Of the product of the allowances and exp(twist × bulk)."""


def radius_bins(law: np.ndarray) -> np.ndarray:
    """The same law in rows (probability, low, high) that are narrow enough to share one bulk each."""
    width = max(law[:, 2].max() / BINS, 1e-300)
    cuts = np.maximum(np.ceil((law[:, 2] - law[:, 1]) / width), 1).astype(np.int64)
    chance, low, high = np.repeat(law, cuts, axis=0).T
    number, of = np.arange(cuts.sum()) - np.repeat(np.cumsum(cuts) - cuts, cuts), np.repeat(cuts, cuts)
    edges = (np.minimum(low + (high - low) * (number + end) / of, high) for end in (0, 1))
    return np.column_stack([chance / of, *edges])


def _twisted_laws(chances: np.ndarray, bulks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each twist θ, the cumulative law ∝ chance × exp(−θ bulk), and log E exp(−θ bulk)."""
    sums = np.cumsum(chances * np.exp(-np.outer(TWISTS, bulks - bulks.min())), axis=1)
    return sums / sums[:, -1:], np.log(sums[:, -1]) - TWISTS * bulks.min()


def _log_allowances(floors: np.ndarray, bulks: np.ndarray) -> np.ndarray:
    """For each total bulk, a bound on the log product of the allowances of len(floors) spheres.

    The bulkiest come first, so the first i of n hold at least i / n of the total.
    """
    blocked = np.maximum(np.outer(bulks, np.arange(len(floors)) / len(floors)), floors)
    return np.log1p(-np.minimum(blocked, 1)).sum(axis=1)


def best_split(light: np.ndarray, heavy: np.ndarray) -> int:
    """How many steps of bulk the light part takes, given both parts' log weights for each such number."""
    return int(np.argmin(np.logaddexp(light, heavy)))


def _split_and_twist(floors: np.ndarray, bulks: np.ndarray, log_means: np.ndarray) -> list[Part]:
    """The light and the heavy part of one count, each with the twist that gives it least weight."""
    count = len(floors)
    if count * bulks.min() > 1:
        return []
    marks = np.linspace(count * bulks.min(), min(count * bulks.max(), 1), _STEPS + 1)
    # Within a step the allowances are largest at its low end, and the twist's factor at its high end.
    steps = _log_allowances(floors, marks[:-1] * (1 - _SAFETY))[:, None] + np.outer(marks[1:], TWISTS)
    nothing = np.full((1, len(TWISTS)), -np.inf)
    light = np.maximum.accumulate(np.vstack([nothing, steps]))
    heavy = np.maximum.accumulate(np.vstack([nothing, steps[::-1]]))[::-1]
    split = best_split(*((bounds + count * log_means).min(axis=1) for bounds in (light, heavy)))
    marks[0], marks[-1] = -np.inf, marks[-1] * (1 + _SAFETY / TWISTS[-1] / 2)
    parts = []
    for bounds, least, most in (
        (light[split], marks[0], marks[split]),
        (heavy[split], marks[split], marks[-1]),
    ):
        twist = int(np.argmin(bounds + count * log_means))
        parts.append(Part(count, twist, least, most, bounds[twist] + _SAFETY))
    return parts


def _plain_parts(floors: np.ndarray, counts: np.ndarray, safety: float) -> np.ndarray:
    """One untwisted part for each count, bounded by the floors alone."""
    log_products = np.concatenate([[0.0], np.cumsum(np.log1p(-floors))])[counts] + safety * counts
    return np.column_stack(np.broadcast_arrays(counts, 0, -np.inf, np.inf, log_products))


def build_envelope(
    mean: float, floors: np.ndarray, open_ended: bool, chances: np.ndarray, bins: np.ndarray
) -> tuple[Envelope, float]:
    """The envelope and the logarithm of its total weight.

    The counts run up to len(floors) − 1, and a tail takes all larger ones if it is open-ended.
    """
    mixed = bool(bins[:, :BULK].min() < bins[:, :BULK].max())
    bulks = bins[:, BULK]
    laws, log_means = _twisted_laws(chances, bulks)
    counts = np.arange(len(floors) + open_ended)
    twisted = (counts > 1) & (counts < min(len(floors), MOST_TWISTED)) & (mixed and bulks.max() > 0)
    with np.errstate(divide="ignore"):
        split = [part for n in counts[twisted] for part in _split_and_twist(floors[:n], bulks, log_means)]
        plain = _plain_parts(floors, counts[~twisted], _SAFETY * mixed)
    parts = np.vstack([np.reshape(split, (-1, len(Part._fields))), plain])
    parts = np.ascontiguousarray(parts[parts[:, LOG_BOUND] > -np.inf])

    spheres, twists = parts[:, COUNT].astype(np.int64), parts[:, TWIST].astype(np.int64)
    log_factorials = np.array([math.lgamma(n + 1) for n in range(len(counts))])
    log_weights = (
        spheres * (math.log(mean) + log_means[twists]) - log_factorials[spheres] + parts[:, LOG_BOUND]
    )
    log_weights += math.log(2) * (spheres == len(floors))
    sums = np.cumsum(np.exp(log_weights - log_weights.max()))
    envelope = Envelope(sums / sums[-1], parts, mean, floors, mixed, bins, TWISTS, laws)
    return envelope, float(log_weights.max() + math.log(sums[-1]))
