"""Fit a Strauss model to the Swedish pines by the exchange algorithm.

The likelihood is activity^points × gamma^(close pairs), over a constant that nobody can compute. One exact
sample at the proposed parameters cancels that constant from the Metropolis ratio.
"""

import argparse
import time

import numpy as np
from pines import pair_distances, swedish_pines

import mpi_gibbs as mg

RANGE = 7.05
"""In decimetres. With whole coordinates, the close pairs are those at most 7 apart."""
PRIOR = np.array([[0.002, 0.02], [0.05, 1.0]])
"""Activity and gamma are uniform between these rows."""
STEP = np.linalg.cholesky([[0.08, -0.06], [-0.06, 0.16]])
"""Of the random walk on their logarithms."""


def statistics(points: np.ndarray) -> np.ndarray:
    return np.array([len(points), np.sum(pair_distances(points) < RANGE)])


def exchange(data: np.ndarray, window: mg.Box, steps: int, seed: int) -> np.ndarray:
    """A Markov chain of (activity, gamma) whose stationary law is the exact posterior."""
    random, observed = np.random.default_rng(seed), statistics(data)
    chain, current = np.empty((steps, 2)), np.array([len(data) / window.volume, 0.5])
    for step in range(steps):
        move = STEP @ random.standard_normal(2)
        proposed = current * np.exp(move)
        if np.all((PRIOR[0] < proposed) & (proposed < PRIOR[1])):
            model = mg.Strauss(activity=proposed[0], range=RANGE, gamma=proposed[1])
            auxiliary = mg.sample(model, window, seed=seed, index=step, method="dcftp").points
            # The last term is the prior, which on the logarithms is not flat.
            if np.log(random.random()) < move @ (observed - statistics(auxiliary)) + move.sum():
                current = proposed
        chain[step] = current
    return chain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    data, window = swedish_pines()
    start = time.process_time()
    chain = exchange(data, window, args.steps, args.seed)[args.steps // 10 :]
    print("{} points, {} close pairs".format(*statistics(data)))
    for name, values in zip(("activity", "gamma"), chain.T, strict=True):
        low, high = np.quantile(values, [0.025, 0.975])
        error = np.std([batch.mean() for batch in np.array_split(values, 20)], ddof=1) / np.sqrt(20)
        print(f"{name:8} mean {values.mean():.4f} ± {error:.4f}, 95 % in {low:.4f} to {high:.4f}")
    print(f"accepted {np.mean(np.diff(chain[:, 0]) != 0):.0%}, {time.process_time() - start:.0f} s")


if __name__ == "__main__":
    main()
