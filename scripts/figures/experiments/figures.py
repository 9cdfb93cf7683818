"""The look that the figures share."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from experiments.curves import Curve

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000")
_MARKERS = "os^vD."


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def plot(axes: Axes, curves: Iterable[Curve], **properties: Any) -> None:
    """Bars are two standard errors each way. A ring marks a curve's last point within the budget."""
    for curve, colour, marker in zip(curves, _COLOURS, _MARKERS, strict=False):
        x, mean, error = np.reshape(curve.rows, (-1, 3)).T
        axes.errorbar(x, mean, 2 * error, color=colour, marker=marker, ms=4, lw=1.2, label=curve.label)
        if curve.cut_at is not None:
            axes.plot(x[-1:], mean[-1:], "o", color=colour, ms=11, fillstyle="none")
    axes.set(**properties)
    axes.grid(color="0.92")


def report(title: str, curves: Iterable[Curve]) -> None:
    for curve in curves:
        print(f"{title} | {curve.label} | {curve}", flush=True)


def save(figure: Figure, path: Path) -> None:
    """As a PNG with a palette, which is a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    Image.open(buffer).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE).save(path, optimize=True)
