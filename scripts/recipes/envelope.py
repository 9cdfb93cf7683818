"""Test two models of the Swedish pines by a global Monte Carlo envelope of Besag's L."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pines import pair_distances, swedish_pines

import mpi_gibbs as mg

DISTANCES = np.arange(2.5, 25)
"""In decimetres, between the whole numbers at which the rounded data have ties."""
MODELS = {
    "Poisson": mg.Strauss(activity=0.0074, range=7.05, gamma=1),
    "Strauss": mg.Strauss(activity=0.02, range=7.05, gamma=0.26),
}


class Envelope(NamedTuple):
    observed: np.ndarray
    centre: np.ndarray
    half_width: np.ndarray
    """The test rejects at 5 % exactly when the observed curve leaves centre ± half_width."""
    p_value: float


def besag_l(points: np.ndarray, window: mg.Box) -> np.ndarray:
    """No edge correction is needed, since data and samples share the window."""
    distances = np.sort(pair_distances(points))
    return np.sqrt(window.volume * np.searchsorted(distances, DISTANCES) / max(len(distances), 1) / np.pi)


def envelope(data: np.ndarray, window: mg.Box, model: mg.Model, samples: int, seed: int) -> Envelope:
    """All curves are treated alike, so under the model the data's rank among them is uniform."""
    drawn = mg.sample_many(model, window, samples, seed=seed, count=len(data))
    patterns = [data, *(np.round(sample.points) for sample in drawn)]  # rounded as the data were
    curves = np.array([besag_l(points, window) for points in patterns])
    centre, spread = curves.mean(axis=0), curves.std(axis=0)
    deviations = np.max(np.abs(curves - centre) / spread, axis=1)
    critical = np.sort(deviations)[-1 - len(curves) // 20]
    return Envelope(curves[0], centre, critical * spread, float(np.mean(deviations >= deviations[0])))


def draw(envelopes: dict[str, Envelope], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, (name, found) in zip(figure.subplots(1, 2, sharey=True), envelopes.items(), strict=True):
        low, high = found.centre - found.half_width, found.centre + found.half_width
        axes.fill_between(DISTANCES, low - DISTANCES, high - DISTANCES, color="0.85", label="95 % envelope")
        axes.plot(DISTANCES, found.observed - DISTANCES, "k", label="pines")
        axes.set(title=f"{name}: p = {found.p_value:.3g}", xlabel="r (dm)")
    figure.axes[0].set_ylabel("L(r) − r")
    figure.axes[0].legend()
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=999)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    args = parser.parse_args()
    data, window = swedish_pines()
    found = {name: envelope(data, window, model, args.samples, args.seed) for name, model in MODELS.items()}
    for name, result in found.items():
        print(f"{name}: p = {result.p_value:.3g}")
    if args.plot:
        draw(found, args.plot)


if __name__ == "__main__":
    main()
