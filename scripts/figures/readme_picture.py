"""Draw docs/images/readme.png: three exact samples."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

import mpi_gibbs as mg

DOCS = Path(__file__).resolve().parents[2] / "docs"


def discs(axes: Axes, title: str, points: np.ndarray, diameter: float, colours: object) -> None:
    shapes = EllipseCollection(
        diameter, diameter, 0, units="xy", offsets=points, offset_transform=axes.transData
    )
    shapes.set(facecolor=colours, linewidth=0)
    axes.add_collection(shapes)
    low, high = points.min(axis=0) - diameter, points.max(axis=0) + diameter
    axes.set(title=title, aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.axis("off")


def main() -> None:
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained", width_ratios=[1, 1, 1.33])
    activity, view = mg.activity_from_kappa0(1, 1, 2), mg.Box([30, 30], boundary="stationary")
    dense = mg.sample(mg.HardCore(activity=2 * activity, range=1), view, seed=1)
    discs(panels[0], "hard discs", dense.points, 1, "#30608f")
    mixture = mg.sample(mg.WidomRowlinson(activity=[activity] * 2, range=1), view, seed=1)
    discs(
        panels[1], "Widom-Rowlinson", mixture.points, 1, np.array(["#30608fb0", "#e08a1eb0"])[mixture.marks]
    )
    window, soil = (
        mg.read_window(DOCS / "examples/forest.wkt"),
        mg.read_trend(DOCS / "examples/forest-soil.asc"),
    )
    trees = mg.sample(
        mg.StraussHardCore(activity=0.02, range=6, gamma=0.3, hard_core=2), window, trend=soil, seed=1
    )
    discs(panels[2], "Strauss, in a polygon with a trend", trees.points, 4, "#2f7d4f")
    panels[2].set(
        xlim=(window.box.origin[0], window.box.end[0]), ylim=(window.box.origin[1], window.box.end[1] + 10)
    )
    for ring in window.rings:
        panels[2].plot(*ring.T, color="0.3", linewidth=1, clip_on=False)
    figure.savefig(DOCS / "images/readme.png", dpi=90)


if __name__ == "__main__":
    main()
