"""Plots of measured studies and of the projection."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from scaling_study.measure import PARTS, Measurement
from scaling_study.projection import MOST_RANKS, Projection

COLOURS = ("#0072B2", "#E69F00", "#CC79A7", "#009E73")
LABELS = ("sampling", "halo exchange", "collectives, with waiting", "writing")


def _rank_axis(axes: Any, ranks: Sequence[int]) -> None:
    axes.set_xscale("log", base=2)
    axes.set_xticks(ranks, [f"{n:,}" for n in ranks])
    axes.set_xlabel("ranks")
    axes.minorticks_off()


def _speed_up(axes: Any, runs: Sequence[Measurement]) -> None:
    ranks, gains = [run.ranks for run in runs], [run.ranks * run.efficiency(runs[0]) for run in runs]
    axes.plot(ranks, ranks, ":", color="grey", label="ideal")
    axes.plot(ranks, gains, color=COLOURS[0])
    for crowded, face, label in ((0, COLOURS[0], "measured"), (1, "white", "oversubscribed")):
        chosen = [
            (run.ranks, gain) for run, gain in zip(runs, gains, strict=True) if run.oversubscribed == crowded
        ]
        if chosen:
            axes.plot(*zip(*chosen, strict=True), "o", color=COLOURS[0], markerfacecolor=face, label=label)
    axes.set_yscale("log", base=2)
    axes.set_yticks(ranks, [f"{n:,}" for n in ranks])
    _rank_axis(axes, ranks)
    axes.set_ylabel("speed-up in points/s")
    axes.legend(frameon=False, loc="upper left")


def _split(axes: Any, runs: Sequence[Measurement]) -> None:
    names, bottom = [f"{run.ranks:,}" for run in runs], np.zeros(len(runs))
    hatches = ["//" if run.oversubscribed else "" for run in runs]
    for part, colour in zip(PARTS, COLOURS, strict=True):
        heights = [getattr(run, part) / run.total / run.efficiency(runs[0]) for run in runs]
        bars = axes.bar(
            names, heights, 0.6, bottom, color=colour, hatch=hatches, edgecolor="white", linewidth=0
        )
        bottom = bottom + heights
    axes.bar_label(bars, [f"{run.efficiency(runs[0]):.0%}" for run in runs], padding=2)
    axes.axhline(1, color="grey", linestyle=":")
    axes.set(xlabel="ranks", ylabel="relative rank-seconds a point", ylim=(0, 1.15 * bottom.max()))
    axes.set_title("efficiency, and where the time goes", fontsize="medium")


def plot_study(runs: Sequence[Measurement], path: Path) -> None:
    """The runs are in order of ranks."""
    figure = Figure((8, 3.8), layout="constrained")
    first, second = figure.subplots(1, 2)
    _speed_up(first, runs)
    _split(second, runs)
    first.set_title(f"{runs[0].method}, {runs[0].study} scaling")
    handles = [Patch(color=colour, label=label) for colour, label in zip(COLOURS, LABELS, strict=True)]
    if any(run.oversubscribed for run in runs):
        handles.append(Patch(facecolor="grey", edgecolor="white", hatch="//", label="oversubscribed"))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(path, dpi=110)


def plot_projection(projections: Sequence[Projection], sizes: Sequence[float], path: Path) -> None:
    figure = Figure((max(3.7 * len(projections), 7), 4), layout="constrained")
    ranks = [2**power for power in range(MOST_RANKS.bit_length())]
    for axes, projection in zip(
        figure.subplots(1, len(projections), squeeze=False)[0], projections, strict=True
    ):
        for points, colour in zip(sizes, COLOURS, strict=False):
            label = f"$10^{{{np.log10(points):.0f}}}$ points"
            axes.plot(
                ranks, [100 * projection.efficiency(points, n) for n in ranks], color=colour, label=label
            )
        written = [100 * projection.efficiency(sizes[-1], n, writing=True) for n in ranks]
        axes.plot(ranks, written, "--", color=colour, label=f"{label}, writing included")
        axes.axhline(50, color="grey", linestyle=":")
        _rank_axis(axes, ranks[::2])
        axes.set(title=projection.method, ylabel="projected efficiency (%)", ylim=(0, 105))
    figure.suptitle("Projection, not measurement: strong scaling of one sample")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)
