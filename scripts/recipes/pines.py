"""The Swedish pines of Strand (1972) and Ripley (1981), from the R package spatstat.data."""

import subprocess

import numpy as np

import mpi_gibbs as mg

_PRINT = """
pines <- spatstat.data::swedishpines
cat(diff(pines$window$xrange), diff(pines$window$yrange), rbind(pines$x, pines$y))
"""


def swedish_pines() -> tuple[np.ndarray, mg.Box]:
    """The saplings and their plot, in decimetres. Coordinates were recorded as whole numbers."""
    try:
        text = subprocess.run(["Rscript", "-e", _PRINT], capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise SystemExit("the data come from R: install it and its package spatstat.data") from None
    rows = np.array(text.split(), dtype=float).reshape(-1, 2)
    return rows[1:], mg.Box(rows[0])


def pair_distances(points: np.ndarray) -> np.ndarray:
    places = points[:, 0] + 1j * points[:, 1]
    return np.abs(places[:, None] - places)[~np.tri(len(places), dtype=bool)]
