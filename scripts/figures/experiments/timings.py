"""Huber, section 4: the time for a sample of hard discs in the unit square, at the range of his figure 1."""

from matplotlib.figure import Figure

import mpi_gibbs as mg
from experiments.curves import Scale, Trial
from experiments.figures import panels, plot, report
from mpi_gibbs.sampling.process import Process

ACTIVITIES = (*range(5, 60, 5), *range(60, 100, 10), *range(100, 401, 20))


def draw(scale: Scale) -> Figure:
    processes: dict[float, Process] = {
        z: Process(mg.HardCore(activity=z, range=0.15), mg.Box([1, 1])) for z in ACTIVITIES
    }
    trial = Trial("seconds", 20, 2e8, scale)
    curves = [
        trial.curve("rejection", processes, "rejection"),
        trial.curve("point-prs", processes, "point-prs"),
        trial.curve("stitch, adaptive", processes, "stitch", stitch_form="adaptive"),
        trial.curve("stitch, base case", processes, "stitch", leaves="rejection"),
        trial.curve("stitch, dcftp leaves", processes, "stitch", leaves="dcftp"),
        trial._replace(budget=4e7).curve("dcftp, clique", processes, "dcftp"),  # its memory grows with work
    ]
    title = "hard core, range 0.15"
    report(title, curves)
    figure, axes = panels(1, 1, (8, 4.2))
    plot(axes, curves, title=title, xlabel="activity", ylabel="CPU seconds per sample", yscale="log")
    axes.legend(loc="lower right")
    return figure
