"""The fits of fits.R, simulated from R by the package in scripts/r and by spatstat's `simulate.ppm`."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measure import Rows
from benchmarks.page import SHORTEST, without_compiling
from benchmarks.timings import number

HERE = Path(__file__).resolve().parent
SAMPLES = 199
LONGEST = 20.0
"""Seconds of sampling. A fit that needs more draws fewer samples, and its time is scaled."""


def _ask_r(environment: Mapping[str, str], *arguments: object) -> Any:
    words = ["Rscript", "time_fit.R", *map(str, arguments)]
    return json.loads(subprocess.check_output(words, cwd=HERE, env=environment))


def fits(names: Sequence[str] = ()) -> Rows:
    if not shutil.which("Rscript"):
        sys.exit("this section needs R with spatstat.model, spatial, hdf5r and jsonlite; see docs/r.md")
    yield "fit", "samples are", "method", "wall s", "`simulate.ppm` s, scaled", "ratio"
    ratios = []
    with tempfile.TemporaryDirectory() as library:
        install = ["R", "CMD", "INSTALL", "-l", library, str(HERE.parent / "r")]
        subprocess.run(install, check=True, capture_output=True)
        libraries = os.pathsep.join(filter(None, [library, os.environ.get("R_LIBS")]))
        environment = os.environ | {"R_LIBS": libraries}
        for name in names or _ask_r(environment):
            found = without_compiling(partial(_ask_r, environment, name, SAMPLES, LONGEST, SHORTEST))
            chains = "agreed" if found["agreed"] else "**did not agree**"
            kind = "exact" if found["exact"] else f"approximate; chains {chains}"
            ours = number(found["seconds"]) + f" (scaled from {found['drawn']})" * (found["drawn"] < SAMPLES)
            ratios.append(found["spatstat"] / found["seconds"])
            yield (
                f"`{name}`",
                kind,
                f"`{found['method']}`",
                ours,
                number(found["spatstat"]),
                number(ratios[-1]),
            )
    yield "median", "", "", "", "", f"**{number(statistics.median(ratios))}**"
