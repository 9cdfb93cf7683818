"""The numbers by which kernels know the weight formulas. Editing this file recompiles them."""

import enum


class Formula(enum.IntEnum):
    """The weight formulas that the kernels know."""

    STEP = 0
    TYPED = 1
    SPHERES = 2
    DIGGLE_GRATTON = 3
    DGS = 4
    PENTTINEN = 5
    LINEAR_TABLE = 6
    STEP_TABLE = 7
