"""Acceptance-rejection stitching (Huber).

A piece of the window is drawn by drawing its two halves and accepting them if no pair across the cut
clashes. A rejection redraws both. A half's key comes from its parent's key, the attempt and its side.
Distances are always those of the whole window, so on a torus both seams of a cut are looked at.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.coupling.box import settle_box
from mpi_gibbs.kernels.coupling.history import History
from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.poisson import clashes_with_rows, try_poisson
from mpi_gibbs.kernels.references import by_reference
from mpi_gibbs.kernels.streams import Key, Purpose, derive_key, exponential, key_at, open_stream
from mpi_gibbs.kernels.system import Bounds, Output, System, emit, finish_sample, read_row, write_row
from mpi_gibbs.kernels.weights import separation
from mpi_gibbs.kernels.work import DONE, HALTED, NO_ROOM, OUTPUT_FULL, REJECTED, WORK, WORKSPACE_FULL, spend
from mpi_gibbs.methods.stitch.tilted import Tilt, draw_tilted

ATTEMPT, START, MIDDLE = range(3)
"""The columns of `Stack.marks`. MIDDLE is −1 while the lower half is being drawn."""


@by_reference()
class Tree(NamedTuple):
    axes: np.ndarray
    """The axis that is halved at each level; pieces below the last level are leaves."""
    adaptive: bool
    """Each attempt first tries plain rejection on the whole piece."""
    coupled_leaves: bool
    """Leaves are drawn by dominated CFTP in place of rejection."""
    tilt: Tilt


@by_reference()
class Stack(NamedTuple):
    """The path from the root to the piece at hand, a row per level, and the points drawn so far."""

    corners: np.ndarray
    keys: np.ndarray
    marks: np.ndarray
    rows: np.ndarray
    history: History


@inline
def _box_at(corners: np.ndarray, level: int) -> Bounds:
    c = corners
    return Bounds((c[level, 0], c[level, 1], c[level, 2]), (c[level, 3], c[level, 4], c[level, 5]))


@inline
def _enter_half(tree: Tree, stack: Stack, level: int, side: int, start: int) -> None:
    corners, axis = stack.corners, tree.axes[level]
    for column in range(6):
        corners[level + 1, column] = corners[level, column]
    corners[level + 1, axis + 3 * (1 - side)] = (corners[level, axis] + corners[level, axis + 3]) / 2
    key = derive_key(key_at(stack.keys, level), Purpose.STITCH_HALF, stack.marks[level, ATTEMPT], side)
    stack.keys[level + 1, 0], stack.keys[level + 1, 1] = key
    stack.marks[level + 1, ATTEMPT], stack.marks[level + 1, START] = 0, start


@inline
def _seam_clashes(system: System, stack: Stack, level: int, axis: int, end: int, counter: np.ndarray) -> bool:
    high = stack.corners[level, axis + 3]
    cut, period = (stack.corners[level, axis] + high) / 2, system.period[axis]
    middle = stack.marks[level, MIDDLE]
    for row in range(stack.marks[level, START], middle):
        x = stack.rows[row, axis]
        near = min(cut - x, separation(x, high, period)) <= system.rules.range
        counter[WORK] += near * ((end - middle) >> 4)
        if near and clashes_with_rows(system, read_row(stack.rows, row), stack.rows, middle, end):
            return True
    return False


@inner
def _draw_piece(system: System, tree: Tree, stack: Stack, top: int, counter: np.ndarray) -> tuple[int, int]:
    """Draw the piece at level `top`. Returns its number of rows or a negative failure, and the work."""
    marks, level, generated = stack.marks, top, 0
    marks[top, ATTEMPT] = marks[top, START] = 0
    while spend(counter, 1):
        leaf, start, end = level == len(tree.axes), marks[level, START], REJECTED
        if leaf or tree.adaptive:
            box = _box_at(stack.corners, level)
            stream = open_stream(key_at(stack.keys, level), Purpose.STITCH_LEAF, marks[level, ATTEMPT], 0, 0)
            if leaf and tree.coupled_leaves:
                end, drawn = settle_box(
                    system, box, exponential(stream), stack.history, stack.rows, start, counter
                )
                counter[WORK] += drawn
            elif leaf and len(tree.tilt.cells):
                end, drawn = draw_tilted(system, tree.tilt, box, stream, stack.rows, start, counter)
            else:
                end, drawn = try_poisson(system, box, stream, stack.rows, start, counter)
            generated += drawn
        if end == NO_ROOM:
            return NO_ROOM, generated
        if end == REJECTED:
            if leaf:
                marks[level, ATTEMPT] += 1
            else:
                marks[level, MIDDLE] = -1
                _enter_half(tree, stack, level, 0, start)
                level += 1
            continue
        while True:  # the piece is done: go up until one is unfinished
            if level == top:
                return end, generated
            level -= 1
            if marks[level, MIDDLE] < 0:
                marks[level, MIDDLE] = end
                _enter_half(tree, stack, level, 1, end)
                level += 1
                break
            if _seam_clashes(system, stack, level, tree.axes[level], end, counter):
                marks[level, ATTEMPT] += 1
                break
    return REJECTED, generated


@inline
def _append(out: Output, rows: np.ndarray, count: int, generated: int, attempts: int) -> bool:
    start = out.cursor[1]
    if start + count > len(out.points):
        return False
    for row in range(count):
        write_row(out.points, start + row, read_row(rows, row))
    finish_sample(out, start + count, generated, attempts)
    return True


@inline
def _place_root(stack: Stack, level: int, box: Bounds, key: Key) -> None:
    for axis in range(3):
        stack.corners[level, axis], stack.corners[level, axis + 3] = box.low[axis], box.high[axis]
    stack.keys[level, 0], stack.keys[level, 1] = key


@entry
def draw_pieces(
    system: System,
    tree: Tree,
    stack: Stack,
    level: int,
    box: Bounds,
    keys: np.ndarray,
    out: Output,
    counter: np.ndarray,
) -> int:
    """Draw one piece for each key, as whole rows: the seams above it need their tags."""
    for sample in range(out.cursor[0], len(keys)):
        _place_root(stack, level, box, key_at(keys, sample))
        count, generated = _draw_piece(system, tree, stack, level, counter)
        if count < 0:
            return WORKSPACE_FULL if count == NO_ROOM else HALTED
        if not _append(out, stack.rows, count, generated, stack.marks[level, ATTEMPT] + 1):
            return OUTPUT_FULL
    return DONE


@entry
def try_directly(
    system: System,
    rows: np.ndarray,
    box: Bounds,
    keys: np.ndarray,
    attempts: np.ndarray,
    out: Output,
    counter: np.ndarray,
) -> int:
    """The adaptive form's plain tries, for shared attempts. The second statistic is 1 on success."""
    for sample in range(out.cursor[0], len(keys)):
        stream = open_stream(key_at(keys, sample), Purpose.STITCH_LEAF, attempts[sample], 0, 0)
        count, generated = try_poisson(system, box, stream, rows, 0, counter)
        if not spend(counter, 0):
            return HALTED
        if count == NO_ROOM:
            return WORKSPACE_FULL
        if not _append(out, rows, max(count, 0), generated, int(count >= 0)):
            return OUTPUT_FULL
    return DONE


@entry
def judge_seams(
    system: System,
    lower: np.ndarray,
    lower_ends: np.ndarray,
    upper: np.ndarray,
    upper_ends: np.ndarray,
    accepted: np.ndarray,
) -> None:
    """For each attempt, whether its rows of the two halves are free of clashes."""
    for attempt in range(len(accepted)):
        start, accepted[attempt] = (upper_ends[attempt - 1] if attempt else 0), True
        for row in range(lower_ends[attempt - 1] if attempt else 0, lower_ends[attempt]):
            if clashes_with_rows(system, read_row(lower, row), upper, start, upper_ends[attempt]):
                accepted[attempt] = False
                break


@entry
def publish(system: System, rows: np.ndarray, counts: np.ndarray, stats: np.ndarray, out: Output) -> int:
    """Turn whole rows into the points and marks that users see."""
    if len(rows) > len(out.points):
        return OUTPUT_FULL
    start = 0
    for sample in range(len(counts)):
        end = out.cursor[1]
        for row in range(start, start + counts[sample]):
            end = emit(system, out, end, read_row(rows, row))
        finish_sample(out, end, stats[sample, 0], stats[sample, 1])
        start += counts[sample]
    return DONE
