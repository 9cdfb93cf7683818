"""The checks that all raster formats share."""

import math
from collections.abc import Sequence

from mpi_gibbs.errors import InputError
from mpi_gibbs.inputs.files import at_line, shown
from mpi_gibbs.inputs.rows import Row

MAX_PIXELS = 4096**2


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_PIXELS:
        size = " × ".join(map(str, shape))
        raise InputError(f"the raster has {size} pixels; the limit is {MAX_PIXELS:,}, so make it coarser")


def negative_pixel(row: Row, column: int) -> InputError:
    """The error for a negative value in cell `column` of a row, counted from 0."""
    return at_line(
        row.line,
        f"column {column + 1} is {shown(row.cells[column])}, but a trend multiplies the activity and cannot "
        "be negative; write NA for no-data",
    )
