"""The dominating birth-and-death process of a region, in order of birth.

Each box has one stream, read from the present into the past, so a deeper look extends a shallower one.
Deaths form a Poisson process in time. One further unit of it, on (0, 1), stands for the points alive at
time 0. Each point was born an exponential time before its death or before 0, and its time of death is
its tag.

Lives are dealt into eras of birth as they are drawn, each small enough to be sorted and swept in cache.
Era 0 holds those born before the sweep starts, in no order.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.cell_list import CellList
from mpi_gibbs.kernels.coupling.relations import Relations
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at, prefetch
from mpi_gibbs.kernels.mesh import Mesh
from mpi_gibbs.kernels.references import by_reference
from mpi_gibbs.kernels.streams import Stream, exponential
from mpi_gibbs.kernels.system import Bounds, Point, System, Vector, draw_point, inset, volume
from mpi_gibbs.kernels.thinning import admit
from mpi_gibbs.kernels.work import NO_ROOM

BIRTH, DEATH, X = range(3)
"""A life is a row of its two times, its coordinates, and its mark if there are any."""

MOST_ERAS, DIGIT_BITS = 4096, 11
_ERA_LIVES = 640
_TICK_BITS = 30

Opening = tuple[Stream, float]
"""A box's stream and its first exponential gap, which the caller may have drawn elsewhere."""


@by_reference()
class Alone(NamedTuple):
    """How a box is swept by itself. None of it affects the points."""

    mesh: Mesh
    """Over a box of that size whose low corner is at 0."""
    chain: int
    depth: float
    """The first one, or 0 for a guess."""


@by_reference()
class History(NamedTuple):
    """The buffers of one sweep."""

    lives: np.ndarray
    eras: np.ndarray
    """Per era: its first row, the row after its last, and the row that it must not reach."""
    order: np.ndarray
    """For the era at hand: a fine time of birth in the upper half, and a row's offset in the lower."""
    spare: np.ndarray
    buckets: np.ndarray
    places: np.ndarray
    cell_list: CellList
    relations: Relations | None
    """None where the chain is never `pairs`, which is then not compiled."""
    doubt: np.ndarray
    """For pilots: rows (cells in doubt, work so far) at even times through the sweep. Otherwise empty."""
    alone: Alone


class Span(NamedTuple):
    """The time from −depth to 0, cut into equal eras numbered from 1."""

    depth: float
    eras: int


@inline
def write_life(system: System, lives: np.ndarray, row: int, p: Point, born: float) -> None:
    i = at(row)
    lives[i, BIRTH], lives[i, DEATH], lives[i, X] = born, p.tag, p.x
    if system.dim > 1:
        lives[i, X + 1] = p.y
    if system.dim > 2:
        lives[i, X + 2] = p.z
    if system.marked:
        lives[i, X + system.dim] = p.mark


@inline
def read_life(system: System, lives: np.ndarray, row: int) -> Point:
    i = at(row)
    y, z = lives[i, X + 1] if system.dim > 1 else 0.0, lives[i, X + 2] if system.dim > 2 else 0.0
    return Point(lives[i, X], y, z, lives[i, X + system.dim] if system.marked else 0.0, lives[i, DEATH])


@inline
def open_span(history: History, alive: float, depth: float) -> Span:
    """Empty the eras, for a region in which so many points are alive on average."""
    eras = min(1 + int(alive * depth / _ERA_LIVES), MOST_ERAS)
    start = len(history.lives) // 16 + int(0.875 * len(history.lives) / (depth + 1))
    history.eras[0, 0], history.eras[0, 1], history.eras[0, 2] = 0, 0, min(start, len(history.order))
    room = min((len(history.lives) - start) // eras, len(history.order))
    for era in range(1, eras + 1):
        history.eras[era, 0], history.eras[era, 1], history.eras[era, 2] = start, start, start + room
        start += room
    return Span(depth, eras)


@inline
def next_life(system: System, box: Bounds, stream: Stream, death: float) -> tuple[Stream, Point, float, bool]:
    """The point that dies at this time, its time of birth, and whether it survives the thinning."""
    stream, p = draw_point(system, box, stream, False)
    stream, age = exponential(stream)
    stream, exists = admit(system, p, stream)
    return stream, Point(p.x, p.y, p.z, p.mark, death), min(death, 0.0) - age, exists


@inline
def deal(system: System, history: History, span: Span, p: Point, born: float, exists: bool) -> bool:
    """Put a life into its era, if it exists. False for want of room."""
    lives, eras, pace = history.lives, history.eras, span.eras / span.depth
    era = at(max(span.eras - int(-born * pace), 1) * (born >= -span.depth))
    row = eras[era, 1]
    if row == eras[era, 2]:
        return False
    write_life(system, lives, row, p, born)
    prefetch(lives, (row + 4) * lives.shape[1])
    eras[era, 1] = row + exists
    return True


@inline
def look_back(
    system: System, box: Bounds, anchor: Vector, opening: Opening, span: Span, history: History
) -> int:
    """Add the box's points that die within the span or outlive it. Counts them, or returns NO_ROOM."""
    mean_gap, box = 1 / (system.activity * volume(box)), inset(box, anchor)
    (stream, gap), death, count = opening, 1.0, 0
    while True:
        death -= gap * mean_gap
        if not death > -span.depth:
            return count
        stream, p, born, exists = next_life(system, box, stream, death)
        if not deal(system, history, span, p, born, exists):
            return NO_ROOM
        (stream, gap), count = exponential(stream), count + 1


@inline
def _born_before(lives: np.ndarray, start: int, a: int, b: int) -> bool:
    if a >> 32 != b >> 32:
        return a < b
    a, b = start + (a & 0xFFFFFFFF), start + (b & 0xFFFFFFFF)
    return (lives[a, BIRTH], lives[a, DEATH]) < (lives[b, BIRTH], lives[b, DEATH])


@inline
def _scatter(
    source: np.ndarray, target: np.ndarray, count: int, buckets: np.ndarray, shift: int, digits: int
) -> None:
    total = 0
    for digit in range(digits):
        buckets[at(digit)], total = total, total + buckets[at(digit)]
    for i in range(count):
        item = source[at(i)]
        digit = at(item >> shift & digits - 1)
        target[at(buckets[digit])] = item
        buckets[digit] += 1


@inner
def sort_era(history: History, span: Span, era: int) -> None:
    """Fill `order`. Two radix passes sort its leading bits, and insertion the few entries that share them."""
    order, low, high, start = history.order, history.buckets[0], history.buckets[1], history.eras[era, 0]
    count, length = history.eras[era, 1] - start, span.depth / span.eras
    opening, pace = (era - 1) * length - span.depth, (1 << _TICK_BITS) / length
    width = 2
    while width < DIGIT_BITS and 1 << 2 * width < 48 * count:
        width += 1
    digits, shift = 1 << width, 32 + _TICK_BITS - 2 * width
    for digit in range(digits):
        low[at(digit)] = high[at(digit)] = 0
    for i in range(count):
        tick = int((history.lives[at(start + i), BIRTH] - opening) * pace)
        order[at(i)] = item = min(max(tick, 0), (1 << _TICK_BITS) - 1) << 32 | i
        low[at(item >> shift & digits - 1)] += 1
        high[at(item >> shift + width)] += 1
    if era == 0:
        return
    if count > 8:
        _scatter(order, history.spare, count, low, shift, digits)
        _scatter(history.spare, order, count, high, shift + width, digits)
    for i in range(1, count):
        item, j = order[at(i)], i
        while j > 0 and _born_before(history.lives, start, item, order[at(j - 1)]):
            order[at(j)], order[at(j - 1)], j = order[at(j - 1)], item, j - 1
