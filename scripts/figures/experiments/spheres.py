"""Moka, Juneja and Mandjes: hard discs of radius activity^−η on the unit torus."""

import math
from collections.abc import Mapping

from matplotlib.figure import Figure

import mpi_gibbs as mg
from experiments.curves import SEED, Curve, Scale, Trial
from experiments.figures import panels, plot, report
from mpi_gibbs.sampling.process import Process

ACTIVITIES = {
    0.25: (2, 3, 5, 7, 10, 14, 20, 30, 50, 70, 100, 200, 400),
    0.5: (2, 3, 5, 7, 10, 14, 20, 30, 40, 50, 70, 100),
    0.75: (2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000, 2000),
}
CHAINS = ("papangelou", "plain", "swap", "clique")
_TORUS = mg.Box([1, 1], boundary="periodic")


def _costs(processes: Mapping[float, Process], scale: Scale) -> list[Curve]:
    trial = Trial("points_generated", 100, 4e7, scale)
    return [
        *(trial.curve(method, processes, method) for method in ("rejection", "importance")),
        *(trial.curve(f"dcftp, {chain}", processes, "dcftp", chain=chain) for chain in CHAINS),
    ]


def _estimates(processes: Mapping[float, Process], scale: Scale) -> tuple[Curve, Curve]:
    """Minus the decimal log of the non-overlap probability, and the intensity."""
    rarity, intensity = Curve("−log10 Z"), Curve("intensity")
    for activity, process in list(processes.items())[: scale.points]:
        log_z = mg.estimate_log_z(process.model, _TORUS, seed=SEED, precision=scale.precision)
        rarity.rows.append((activity, -log_z.value / math.log(10), log_z.error / math.log(10)))
        insertion = mg.estimate_insertion(process.model, _TORUS, seed=SEED, precision=3 * scale.precision)
        intensity.rows.append((activity, activity * insertion.value, activity * insertion.error))
    return rarity, intensity


def draw(scale: Scale) -> Figure:
    figure, grid = panels(3, 3, (11, 8), sharex="col", height_ratios=(2, 1, 1))
    for (top, middle, bottom), (eta, activities) in zip(grid.T, ACTIVITIES.items(), strict=True):
        processes: dict[float, Process] = {
            z: Process(mg.HardCore(activity=z, range=2 * z**-eta), _TORUS) for z in activities
        }
        costs, (rarity, intensity) = _costs(processes, scale), _estimates(processes, scale)
        report(f"η = {eta}", [*costs, rarity, intensity])
        plot(top, costs, title=f"η = {eta}", xscale="log", yscale="log")
        plot(middle, [rarity], yscale="log")
        plot(bottom, [intensity], xlabel="activity", yscale="log")
    labels = ("points generated per sample", "−log10 P(no overlap)", "intensity")
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
