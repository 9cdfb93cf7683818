"""Test two models of the Swedish pines by a global envelope of Besag's L."""

import argparse
from pathlib import Path

import numpy as np
from pines import swedish_pines

import mpi_gibbs as mg

DISTANCES = np.arange(2.5, 25)
"""In decimetres, between the whole numbers at which the rounded data have ties."""
MODELS = {"Poisson": mg.Poisson(), "Strauss": mg.Strauss(range=7.05, gamma=0.26)}


def envelope(data: np.ndarray, window: mg.Box, model: mg.Model, samples: int, seed: int) -> mg.Envelope:
    drawn = mg.sample_many(model, window, samples, seed=seed, count=len(data))
    rounded = (np.round(sample.points) for sample in drawn)  # as the data were
    return mg.envelope_test(data, rounded, mg.l_function, DISTANCES, window=window)


def draw(envelopes: dict[str, mg.Envelope], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for axes, (name, found) in zip(figure.subplots(1, 2, sharey=True), envelopes.items(), strict=True):
        found.plot(axes).set(title=f"{name}: p = {found.p_value:.3g}", xlabel="r (dm)")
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
