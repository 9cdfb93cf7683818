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
    SOFTCORE = 8
    FIKSEL = 9
    LENNARD_JONES = 10
    PRODUCT = 11
    """Its table holds each factor in turn: formula, range, hard core, parameter, length of table, table."""


class Term(enum.IntEnum):
    """The interactions that are no product over pairs. Only the Markov chain takes them."""

    GEYER = 0
    TRIPLETS = 1
    AREA = 2
