"""Ising and Potts colourings by stitching: colour two halves, then accept or redraw both.

The law of a half is unchanged by a turn, which adds one number to all its colours, modulo their count.
So a seam weighs every turn of the second half at once, and picks one in proportion to its weight.
A piece is thus drawn exactly but for a turn, and the whole lattice gets a uniform turn at the end.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.streams import Purpose, Stream, key_at, open_stream, uniform
from mpi_gibbs.kernels.work import DONE, HALTED, REJECTED, spend

FIRST, SECOND, OFFSET, SEAM_START, SEAM_STOP, LAYERS, ROWS, COLUMNS = range(8)
"""The columns of a piece: its halves, where the second starts, its seam, and its extent."""

SINGLE = -1
"""In place of a piece's number: a half that is one site."""


class Bisection(NamedTuple):
    """A lattice halved again and again. Piece 0 is the whole; congruent pieces may share one row."""

    pieces: np.ndarray
    seams: np.ndarray
    """The edges between halves, first half first, counted from the first site of their piece."""
    strides: tuple[int, int]
    """From one layer of sites to the next, and from one row to the next."""


class SeamTables(NamedTuple):
    """The weights and the workspace."""

    powers: np.ndarray
    """The weight of 0, 1, 2, … disagreeing edges."""
    agreeing: np.ndarray
    """For each turn, the edges of the seam that would agree. Zero between seams."""
    stack: np.ndarray
    """Rows (piece, its first site, halves drawn)."""
    tally: np.ndarray
    """For each piece, its attempts and the sum of their chances of acceptance."""


@inline
def _sew(
    bisection: Bisection, piece: int, base: int, states: np.ndarray, tables: SeamTables, u: float
) -> int:
    """The turn of the second half that the uniform number picks, or `REJECTED`."""
    start, stop = bisection.pieces[piece, SEAM_START], bisection.pieces[piece, SEAM_STOP]
    colours, edges = len(tables.agreeing), stop - start
    for edge in range(start, stop):
        gap = states[at(base + bisection.seams[edge, 0])] - states[at(base + bisection.seams[edge, 1])]
        tables.agreeing[at(gap + colours * (gap < 0))] += 1
    # By convexity the weights sum to most when one turn makes the whole seam agree.
    bound = 1 + (colours - 1) * tables.powers[edges]
    total, passed = 0.0, 0
    for turn in range(colours):
        total += tables.powers[at(edges - tables.agreeing[turn])]
        tables.agreeing[turn] = 0
        passed += total <= u * bound
    if total > bound * (1 + 1e-12):
        raise AssertionError("a seam's acceptance ratio exceeds 1")
    tables.tally[piece, 0] += 1
    tables.tally[piece, 1] += total / bound
    return passed if passed < colours else REJECTED


@inner
def _turn(
    bisection: Bisection,
    piece: int,
    base: int,
    states: np.ndarray,
    turn: int,
    colours: int,
    counter: np.ndarray,
) -> None:
    pieces, (to_layer, to_row) = bisection.pieces, bisection.strides
    for layer in range(pieces[piece, LAYERS]):
        for row in range(pieces[piece, ROWS]):
            first = base + layer * to_layer + row * to_row
            for site in range(first, first + pieces[piece, COLUMNS]):
                colour = states[at(site)] + turn
                states[at(site)] = colour - colours if colour >= colours else colour
        spend(counter, pieces[piece, ROWS] * pieces[piece, COLUMNS] >> 5)


@inner
def _colour(
    bisection: Bisection,
    root: int,
    states: np.ndarray,
    tables: SeamTables,
    stream: Stream,
    counter: np.ndarray,
) -> tuple[int, int]:
    """Colour a piece, but for a turn. Returns the sites drawn and the attempts at its own seam."""
    pieces, stack, colours = bisection.pieces, tables.stack, len(tables.agreeing)
    depth = drawn = attempts = 0
    stack[0, 0], stack[0, 1], stack[0, 2] = root, 0, 0
    while depth >= 0:
        piece, base, halves = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        second = base + pieces[piece, OFFSET]
        if halves < 2:
            stack[depth, 2] += 1
            half, site = pieces[piece, FIRST + halves], second if halves else base
            if half == SINGLE:
                states[at(site)] = 0
                drawn += 1
            else:
                depth += 1
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = half, site, 0
            continue
        stream, u = uniform(stream)
        turn = _sew(bisection, piece, base, states, tables, u)
        attempts += depth == 0
        stack[depth, 2] = 0
        depth -= turn != REJECTED
        if turn > 0 and pieces[piece, SECOND] == SINGLE:
            states[at(second)] = turn
        elif turn > 0:
            _turn(bisection, pieces[piece, SECOND], second, states, turn, colours, counter)
        if not spend(counter, 2 + ((pieces[piece, SEAM_STOP] - pieces[piece, SEAM_START] + colours) >> 4)):
            break
    return drawn, attempts


@entry
def stitch(
    bisection: Bisection,
    root: int,
    states: np.ndarray,
    keys: np.ndarray,
    tables: SeamTables,
    stats: np.ndarray,
    counter: np.ndarray,
) -> int:
    """One colouring of the piece `root` for each key, in the rows of `states`."""
    colours = len(tables.agreeing)
    for sample in range(len(keys)):
        key = key_at(keys, sample)
        states[sample, 0], drawn, attempts = 0, 1, 1
        if bisection.pieces[root, OFFSET] > 0:
            stream = open_stream(key, Purpose.LATTICE_CUT, 0, 0, 0)
            drawn, attempts = _colour(bisection, root, states[sample], tables, stream, counter)
        if not spend(counter, 1):
            return HALTED
        _, u = uniform(open_stream(key, Purpose.LATTICE_HALF, 0, 0, 0))
        _turn(bisection, root, 0, states[sample], int(u * colours), colours, counter)
        stats[sample, 0], stats[sample, 1] = drawn, attempts
    return DONE
