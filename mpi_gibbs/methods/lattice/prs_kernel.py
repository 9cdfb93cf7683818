"""Partial rejection sampling of the hard-core lattice gas, on a whole grid or on a slab with halos.

A site is bad when it and a neighbour are both occupied. Each round redraws the bad sites and all their
neighbours. A site's draw is addressed by its number in the whole grid and by the round.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.streams import Key, Purpose, key_at, open_stream, to_unit
from mpi_gibbs.kernels.work import DONE, HALTED, WORKSPACE_FULL, spend

OCCUPIED, MARKED, BAD = 1, 2, 4
"""The bits of a site's state. Redrawing a site clears the last two."""

_RUN = 1 << 12


class Frame(NamedTuple):
    """The sites that one rank holds, in C order: a halo, its own sites [start, stop), another halo."""

    shape: tuple[int, int, int]
    wraps: tuple[bool, bool, bool]
    start: int
    stop: int
    shift: int
    """Added to an own site, it gives that site's number in the whole grid."""
    chance: float
    """That a site is drawn occupied."""


class Lists(NamedTuple):
    """Two lists of own sites, with room for equally many."""

    marked: np.ndarray
    """To be redrawn."""
    fresh: np.ndarray
    """Drawn occupied in the latest round, unless that was the first."""


@inline
def _along(site: int, place: int, side: int, stride: int, wraps: bool) -> tuple[int, int]:
    around = (side - 1) * stride
    below = site - stride if place > 0 else (site + around if wraps else -1)
    above = site + stride if place < side - 1 else (site - around if wraps else -1)
    return below, above


@inline
def _neighbours(frame: Frame, site: int) -> tuple[int, ...]:
    """Six sites, with −1 for each that does not exist."""
    nx, ny, nz = frame.shape
    row, z = divmod(site, nz) if nz > 1 else (site, 0)
    x, y = divmod(row, ny)
    wraps = frame.wraps
    return (
        *_along(site, x, nx, ny * nz, wraps[0]),
        *_along(site, y, ny, nz, wraps[1]),
        *_along(site, z, nz, 1, wraps[2]),
    )


@inner
def _condemn(frame: Frame, states: np.ndarray, site: int, marked: np.ndarray, count: int) -> int:
    """Mark the own sites among a bad site and its neighbours. The count goes on past a full list."""
    if states[at(site)] & BAD:
        return count
    states[at(site)] |= BAD
    for near in (site, *_neighbours(frame, site)):
        if frame.start <= near < frame.stop and not states[at(near)] & MARKED:
            states[at(near)] |= MARKED
            marked[min(count, len(marked) - 1)] = near
            count += 1
    return count


@inner
def _inspect(frame: Frame, states: np.ndarray, site: int, marked: np.ndarray, count: int) -> int:
    """Condemn both ends of every bad edge at an occupied site."""
    for near in _neighbours(frame, site):
        if near >= 0 and states[at(near)] & OCCUPIED:
            count = _condemn(frame, states, near, marked, _condemn(frame, states, site, marked, count))
    return count


@inner
def _inspect_run(
    frame: Frame,
    states: np.ndarray,
    start: int,
    stop: int,
    marked: np.ndarray,
    count: int,
    counter: np.ndarray,
) -> int:
    for first in range(start, stop, _RUN):
        last = min(first + _RUN, stop)
        for site in range(first, last):
            if states[at(site)] & OCCUPIED:
                count = _inspect(frame, states, site, marked, count)
        if not spend(counter, 1 + (last - first) // 4):
            break
    return count


@inner
def _draw_all(frame: Frame, states: np.ndarray, key: Key, counter: np.ndarray) -> None:
    """Round 0. One address serves four consecutive sites."""
    for group in range((frame.start + frame.shift) >> 2, (frame.stop + frame.shift + 3) >> 2):
        site = 4 * group - frame.shift
        for word in open_stream(key, Purpose.LATTICE_SITE, group, 0, 0):
            if frame.start <= site < frame.stop:
                states[at(site)] = to_unit(word) < frame.chance
            site += 1
        if not spend(counter, 1):
            return


@inner
def _redraw(
    frame: Frame, states: np.ndarray, key: Key, round: int, lists: Lists, marked: int, counter: np.ndarray
) -> int:
    """Draw every site in round 0, and the marked ones later. Returns how many are fresh."""
    fresh = 0
    if round == 0:
        _draw_all(frame, states, key, counter)
    for i in range(marked):
        site = lists.marked[i]
        word = open_stream(key, Purpose.LATTICE_SITE, site + frame.shift, round, 0)[0]
        occupied = to_unit(word) < frame.chance
        states[at(site)], lists.fresh[at(fresh)] = occupied, site
        fresh += occupied
        if not spend(counter, 1):
            break
    return fresh


@inner
def _mark(frame: Frame, states: np.ndarray, round: int, lists: Lists, fresh: int, counter: np.ndarray) -> int:
    """List the own sites to redraw. Every bad edge has an end that is fresh or lies in a halo."""
    start, stop = (frame.start, frame.stop) if round else (0, 0)
    count = _inspect_run(frame, states, 0, start, lists.marked, 0, counter)
    count = _inspect_run(frame, states, stop, len(states), lists.marked, count, counter)
    for i in range(fresh):
        count = _inspect(frame, states, lists.fresh[i], lists.marked, count)
        if not spend(counter, 2):
            break
    return count


@entry
def redraw_slab(
    frame: Frame,
    states: np.ndarray,
    key: np.ndarray,
    round: int,
    lists: Lists,
    marked: int,
    counter: np.ndarray,
) -> int:
    return _redraw(frame, states, (key[0], key[1]), round, lists, marked, counter)


@entry
def mark_slab(
    frame: Frame, states: np.ndarray, round: int, lists: Lists, fresh: int, counter: np.ndarray
) -> int:
    return _mark(frame, states, round, lists, fresh, counter)


@entry
def resample_grids(
    frame: Frame, states: np.ndarray, keys: np.ndarray, lists: Lists, stats: np.ndarray, counter: np.ndarray
) -> int:
    """Whole samples, one to a row of `states`, skipping those whose statistics are already filled in."""
    for sample in range(len(keys)):
        round, marked, drawn = 0, 0, frame.stop
        while stats[sample, 1] == 0:
            fresh = _redraw(frame, states[sample], key_at(keys, sample), round, lists, marked, counter)
            marked = _mark(frame, states[sample], round, lists, fresh, counter)
            round, drawn = round + 1, drawn + marked
            if not spend(counter, 1):
                return HALTED
            if marked > len(lists.marked):
                return WORKSPACE_FULL
            if marked == 0:
                stats[sample, 0], stats[sample, 1] = drawn, round
    return DONE
