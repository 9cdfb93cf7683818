"""Importance-sampling rejection for hard spheres (Moka, Juneja and Mandjes, sections 6 and 7).

An attempt picks a count and radii from the envelope, then places the spheres one by one, each outside the
set that the earlier ones block. The envelope has promised that each finds at most a certain share of the
box free, its allowance, and the attempt goes on with the chance (free share) / (allowance).
"""

import math
from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.jit import entry, inline
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.references import by_reference
from mpi_gibbs.kernels.streams import Purpose, Stream, key_at, open_stream, uniform
from mpi_gibbs.kernels.system import (
    Output,
    Point,
    System,
    Vector,
    close_attempts,
    inset,
    read_row,
    write_row,
)
from mpi_gibbs.kernels.thinning import admit
from mpi_gibbs.kernels.weights import squared_distance
from mpi_gibbs.kernels.work import DONE, HALTED, NO_ROOM, REJECTED, spend
from mpi_gibbs.methods.importance.blocked_cells import Cells, block_ball, clear, draw_unblocked
from mpi_gibbs.methods.importance.blocked_line import insert, locate

COUNT, TWIST, LEAST, MOST, LOG_BOUND = range(5)
"""The columns of a part: its spheres, its twist's number, its bulks (LEAST, MOST], its bound."""

LOW, HIGH, BULK = range(3)
"""The columns of a bin of radii. A sphere's bulk is a share of the box that it alone is sure to block."""

_ROUNDING = 1e-12


@by_reference()
class Envelope(NamedTuple):
    """A measure that lies above the target, and from which attempts are drawn."""

    cumulative: np.ndarray
    """The chance of each part or an earlier one."""
    parts: np.ndarray
    mean: float
    """The Poisson mean."""
    floors: np.ndarray
    """A share of the box that any 0, 1, 2, … spheres block. A part with a larger count is the open tail."""
    mixed: bool
    """The radii differ."""
    bins: np.ndarray
    twists: np.ndarray
    laws: np.ndarray
    """For each twist, the chance of each bin or an earlier one."""


@by_reference()
class Buffers(NamedTuple):
    points: np.ndarray
    spheres: np.ndarray
    """Rows (bulk, radius), the bulkiest first."""
    rods: np.ndarray


@inline
def _pick(cumulative: np.ndarray, u: float) -> int:
    low, span = 0, len(cumulative)
    while span > 1:
        half = span >> 1
        low += half * (u >= cumulative[at(low + half - 1)])
        span -= half
    return low


@inline
def _require_ratio(value: float, bound: float) -> None:
    if value > bound + _ROUNDING:
        raise AssertionError("an acceptance ratio of importance sampling exceeds 1")


@inline
def _allowance(envelope: Envelope, placed: int, bulk: float) -> float:
    """The most of the box that can be free once some spheres of this total bulk are placed."""
    return 1 - max(bulk, envelope.floors[at(placed)] if placed < len(envelope.floors) else 0.0)


@inline
def _draw_count(envelope: Envelope, part: int, stream: Stream) -> tuple[Stream, int]:
    """The part's count. The tail adds a geometric number, which it thins to the Poisson weights."""
    count = int(envelope.parts[part, COUNT])
    while count >= len(envelope.floors):
        stream, u = uniform(stream)
        if u >= 0.5:
            break
        count += 1
        _require_ratio(envelope.mean / count, 0.5)
        if u >= envelope.mean / count:
            return stream, REJECTED
    return stream, count


@inline
def _draw_radii(
    envelope: Envelope, part: int, count: int, stream: Stream, spheres: np.ndarray
) -> tuple[Stream, float]:
    """Draw twisted radii, unsorted, and return their bulk."""
    law, bins, total = envelope.laws[int(envelope.parts[part, TWIST])], envelope.bins, 0.0
    for i in range(count):
        stream, u = uniform(stream)
        stream, v = uniform(stream)
        row = at(_pick(law, u))
        spheres[at(i), 0] = bins[row, BULK]
        spheres[at(i), 1] = bins[row, LOW] + v * (bins[row, HIGH] - bins[row, LOW])
        total += bins[row, BULK]
    return stream, total


@inline
def _sort_by_bulk(spheres: np.ndarray, count: int, counter: np.ndarray) -> None:
    for i in range(1, count):
        bulk, radius, hole = spheres[i, 0], spheres[i, 1], i
        while hole > 0 and spheres[at(hole - 1), 0] < bulk:
            spheres[at(hole), 0], spheres[at(hole), 1] = spheres[at(hole - 1), 0], spheres[at(hole - 1), 1]
            hole -= 1
        spheres[at(hole), 0], spheres[at(hole), 1] = bulk, radius
        if not spend(counter, (i - hole) >> 4):
            return


@inline
def _log_allowances(envelope: Envelope, spheres: np.ndarray, count: int) -> float:
    """The logarithm of the product of the spheres' allowances."""
    logarithm, product, bulk = 0.0, 1.0, 0.0
    for i in range(count):
        product *= max(_allowance(envelope, i, bulk), 0.0)
        bulk += spheres[at(i), 0]
        if product < 1e-200:
            logarithm, product = logarithm + np.log(product), 1.0
    return logarithm + np.log(product)


@inline
def _accept_radii(
    envelope: Envelope, part: int, count: int, stream: Stream, spheres: np.ndarray, counter: np.ndarray
) -> tuple[Stream, bool]:
    """Draw radii and undo their twist: those kept weigh their own law times their allowances."""
    parts = envelope.parts
    stream, bulk = _draw_radii(envelope, part, count, stream, spheres)
    if not parts[part, LEAST] < bulk <= parts[part, MOST]:
        return stream, False
    _sort_by_bulk(spheres, count, counter)
    if not spend(counter, count):
        return stream, False
    untwist = envelope.twists[int(parts[part, TWIST])] * bulk
    ratio = math.exp(_log_allowances(envelope, spheres, count) + untwist - parts[part, LOG_BOUND])
    _require_ratio(ratio, 1.0)
    stream, u = uniform(stream)
    return stream, u < ratio


@inline
def _overlaps(system: System, p: Point, points: np.ndarray, count: int) -> bool:
    for i in range(count):
        q = read_row(points, i)
        if squared_distance(system, p, q) < (p.mark + q.mark) ** 2:
            return True
    return False


@inline
def _point_at(system: System, place: Vector, radius: float) -> Point:
    low, high = inset(system.bounds, system.bounds.low)
    x = low[0] + place[0] * (high[0] - low[0])
    y = low[1] + place[1] * (high[1] - low[1]) if system.dim > 1 else 0.0
    z = low[2] + place[2] * (high[2] - low[2]) if system.dim > 2 else 0.0
    return Point(x, y, z, radius, 0.0)


@inline
def _place_spheres(
    system: System,
    envelope: Envelope,
    cells: Cells,
    count: int,
    stream: Stream,
    space: Buffers,
    counter: np.ndarray,
) -> tuple[bool, int]:
    """Whether all spheres were placed and accepted, and how many centres were drawn."""
    total = cells.counts[0] * cells.counts[1] * cells.counts[2]
    length, blocked, bulk = cells.edges[0], 0, 0.0
    clear(cells)
    spend(counter, cells.blocked.size >> 5)
    for i in range(count):
        radius = space.spheres[i, 1] if envelope.mixed else envelope.bins[0, LOW]
        allowance = _allowance(envelope, i, bulk)
        stream, u = uniform(stream)
        if system.dim == 1:
            free, x = locate(space.rods, i, radius, length, cells.periodic, u * allowance * length)
            _require_ratio(free / length, allowance)
            if x < 0:
                return False, i
            insert(space.rods, i, x, radius)
            place, work = (x / length, 0.0, 0.0), i >> 3
        else:
            _require_ratio(1 - blocked / total, allowance)
            if u * allowance >= 1 - blocked / total:
                return False, i
            stream, place, work = draw_unblocked(cells, system.dim, stream)
        p = _point_at(system, place, radius)
        stream, exists = admit(system, p, stream)
        if not (spend(counter, 1 + (work >> 1) + (i >> 4)) and exists) or _overlaps(
            system, p, space.points, i
        ):
            return False, i + 1
        write_row(space.points, i, p)
        bulk += space.spheres[i, 0] if envelope.mixed else 0.0
        if system.dim > 1 and i + 1 < count:
            added, rows = block_ball(cells, system.dim, place, radius)
            blocked += added
            spend(counter, 2 + (rows >> (2 if cells.blocked.shape[1] == 1 else 1)))
    return True, count


@inline
def _try_spheres(
    system: System, envelope: Envelope, cells: Cells, stream: Stream, space: Buffers, counter: np.ndarray
) -> tuple[int, int]:
    """One attempt. Returns its count or its failure, and the spheres of which anything was drawn."""
    stream, u = uniform(stream)
    part = _pick(envelope.cumulative, u)
    stream, count = _draw_count(envelope, part, stream)
    if count == REJECTED or count > len(space.points):
        return REJECTED if count == REJECTED else NO_ROOM, 0
    if envelope.mixed:
        stream, accepted = _accept_radii(envelope, part, count, stream, space.spheres, counter)
        if not (spend(counter, 1 + count + (count >> 1)) and accepted):
            return REJECTED, count
    accepted, centres = _place_spheres(system, envelope, cells, count, stream, space, counter)
    return count if accepted else REJECTED, count if envelope.mixed else centres


@entry
def reject_spheres(
    system: System,
    envelope: Envelope,
    cells: Cells,
    space: Buffers,
    keys: np.ndarray,
    attempts: tuple[int, int],
    out: Output,
    counter: np.ndarray,
) -> int:
    first, stop = attempts
    for sample in range(out.cursor[0], len(keys)):
        attempt, generated, count = first, 0, REJECTED
        while count == REJECTED and attempt < stop:
            stream = open_stream(key_at(keys, sample), Purpose.IMPORTANCE, attempt, 0, 0)
            count, drawn = _try_spheres(system, envelope, cells, stream, space, counter)
            attempt, generated = attempt + 1, generated + drawn
            if not spend(counter, 2):
                return HALTED
        status = close_attempts(system, out, space.points, count, generated, attempt - first)
        if status != DONE:
            return status
    return DONE
