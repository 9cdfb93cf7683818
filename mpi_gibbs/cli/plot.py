"""Draw a sample, with the pair correlation and Ripley's K or L and their envelopes."""

import argparse
import sys
from pathlib import Path

PANELS = ("pattern", "density", "pcf", "K", "L")
FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("archive", type=Path, metavar="ARCHIVE", help="the archive to read")
    add("--out", type=Path, required=True, metavar="FILE", help="a name ending in .png, .pdf, .svg or .jpg")
    add("--sample", type=int, metavar="K", help="the sample to draw; curves start there (default: the first)")
    add(
        "--show",
        nargs="+",
        choices=PANELS,
        metavar="PANEL",
        help=f"any of {', '.join(PANELS)} (default: pattern pcf L, and density for a huge sample)",
    )
    add("--zoom", nargs="+", type=float, metavar="LIMIT", help="use only X0 X1 [Y0 Y1 [Z0 Z1]]")
    add(
        "--slice", type=float, metavar="Z", help="in 3-D, the height of the plane shown (default: the middle)"
    )
    add(
        "--r-max",
        type=float,
        metavar="R",
        help="the largest distance of the curves (default: about 3 ranges)",
    )
    add("--dpi", type=int, default=150, metavar="N", help="dots per inch (default: 150)")
    add("--overwrite", action="store_true", help="replace FILE if it exists")


def run(args: argparse.Namespace) -> int:
    from mpi_gibbs import validate
    from mpi_gibbs.analysis.output import extension_of, position_of, replacing, require, sound_archive

    extension, dpi = extension_of(args.out, FORMATS), validate.integer("dpi", args.dpi, 20, 1200)
    require("matplotlib", "plot")
    from mpi_gibbs.plots.figure import figure_of

    with sound_archive(args.archive) as archive:
        k = 0 if args.sample is None and len(archive) else position_of(archive, args.sample or 0)
        with replacing(args.out, archive.path, args.overwrite) as path:
            figure = figure_of(
                archive, k, show=args.show, zoom=args.zoom, height=args.slice, r_max=args.r_max
            )
            figure.savefig(path, format=extension[1:], dpi=dpi, bbox_inches="tight")
        if not archive.complete:
            print("warning: the run is unfinished; only its finished samples were used", file=sys.stderr)
    print(f"wrote {args.out}")
    return 0
