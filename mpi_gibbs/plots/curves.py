"""Drawing the pair correlation, K and L of an archive, with pointwise envelopes."""

import dataclasses

import numpy as np
from matplotlib.axes import Axes

from mpi_gibbs import validate
from mpi_gibbs.analysis.summaries import Curves, Region, Ripley
from mpi_gibbs.archive import Archive
from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry import Box
from mpi_gibbs.models import ball_volume
from mpi_gibbs.plots.points import COLOURS
from mpi_gibbs.plots.views import cropped

MAX_POINTS = 50_000
"""A larger sample is cropped to about this many points."""
MAX_POOLED = 400_000
MAX_SAMPLES = 999
MAX_PAIRS = 2e7
"""The most pairs within the largest distance, in one sample."""
POISSON_RUNS = 39
STEPS = 6
"""K is found at this many distances in each shell of the pair correlation."""
SEED = 0


class Summary:
    """The curves of the samples from k on, and of Poisson patterns with as many points."""

    def __init__(self, archive: Archive, k: int, crop: Box, r_max: float | None) -> None:
        region, random = Region(archive.window, crop), np.random.default_rng(SEED)
        self._has_range = archive.model.name != "poisson" and archive.model.scale == archive.model.reach
        self.reach, self.cropped = archive.model.scale, crop != archive.window.box
        self._reference = "Poisson" if archive.trend is None else "Poisson with the trend"
        samples, points = [], 0
        for position in range(k, min(k + MAX_SAMPLES, len(archive))):
            samples.append(cropped(archive, position, crop).points.T)
            points += archive.counts[position]
            if points > MAX_POOLED:
                break
        counts = [sample.shape[1] for sample in samples if sample.shape[1] > 1]
        self.found: tuple[Curves, Curves] | None = None
        if counts:
            ripley = Ripley(region, self._edges(crop, counts, r_max), random)
            runs = [region.poisson(count, random, archive.trend) for count in np.resize(counts, POISSON_RUNS)]
            self.found = ripley(samples), ripley(runs)

    def _edges(self, crop: Box, counts: list[int], r_max: float | None) -> np.ndarray:
        """Shells that hold enough pairs of one sample, with the range on the edge between two."""
        spacing = (crop.volume / np.mean(counts)) ** (1 / crop.dim)
        affordable = (MAX_PAIRS * crop.volume / max(counts) ** 2 / ball_volume(1, crop.dim)) ** (1 / crop.dim)
        farthest = min(min(crop.lengths) / 2, affordable)
        if r_max is not None and validate.positive("r-max", r_max) > farthest:
            raise InputError(
                f"--r-max must be at most {farthest:.4g} for this window and count, not {r_max:g}"
            )
        limit = r_max or min(max(3 * self.reach, spacing), farthest)
        pairs = np.square(counts).mean() * ball_volume(limit, crop.dim) / crop.volume
        width = limit / np.clip(np.sqrt(pairs) / 4, 9, 60)
        if width < self.reach:
            width = self.reach / np.ceil(self.reach / width - 1e-9)
        return width / STEPS * np.arange(STEPS * int(limit / width + 1e-9) + 1)

    def draw(self, axes: Axes, kind: str) -> None:
        """`kind` is "pcf", "K" or "L"."""
        title = {"pcf": "pair correlation", "K": "Ripley's K", "L": "Besag's L"}[kind]
        axes.set_title(title + ", from part of the window" * self.cropped)
        axes.set(xlabel="r", ylabel={"pcf": "g(r)", "K": "K(r)", "L": "L(r) − r"}[kind])
        if self.found is None:
            axes.text(0.5, 0.5, "no sample has two points", ha="center", transform=axes.transAxes)
            return
        curves, poisson = self.found
        edges, samples = curves.edges, len(curves.k)
        r = np.repeat(edges[::STEPS], 2)[1:-1] if kind == "pcf" else edges
        _envelope(axes, r, _values(poisson, kind), "0.55", self._reference)
        if samples > 1:
            _envelope(axes, r, _values(curves, kind), COLOURS[0], "samples")
        label = f"{samples} samples pooled" if samples > 1 else "the sample"
        axes.plot(r, _values(curves.pooled(), kind)[0], color=COLOURS[0], label=label)
        if self._has_range and self.reach < edges[-1]:
            axes.axvline(self.reach, color="0.3", linestyle=":", linewidth=1, label="range")
        axes.set_xlim(0, edges[-1])
        if kind == "pcf":  # the innermost shells are tiny, and their envelopes may be huge
            top = 2.5 * max(_values(curves.pooled(), kind).max(), 1)
            axes.set_ylim(-0.03, min(axes.get_ylim()[1], top))
        axes.legend(fontsize="small", framealpha=0.85, edgecolor="none")


def _values(curves: Curves, kind: str) -> np.ndarray:
    if kind == "pcf":
        shells = dataclasses.replace(curves, edges=curves.edges[::STEPS], k=curves.k[:, ::STEPS])
        return np.repeat(shells.pair_correlation, 2, axis=1)
    return curves.k if kind == "K" else curves.besag_l - curves.edges


def _envelope(axes: Axes, r: np.ndarray, values: np.ndarray, colour: str, name: str) -> None:
    """The band between order statistics, which a further curve stays in with the chance shown."""
    rank, ordered = max((len(values) + 1) // 40, 1), np.sort(values, axis=0)
    label = f"{name}, {1 - 2 * rank / (len(values) + 1):.0%} envelope"
    axes.fill_between(
        r, ordered[rank - 1], ordered[-rank], color=colour, alpha=0.28, linewidth=0, label=label
    )
