"""Halving a graph again and again along few edges.

The vertices are reordered so that every piece is a run. A vertex with at most one edge in its piece is
split off alone, since a seam of one edge is never rejected. What remains is cut where a greedy sweep finds
the fewest edges per vertex of the smaller side.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.work import DONE, HALTED, spend
from mpi_gibbs.methods.lattice.stitch_kernel import (
    COLUMNS,
    FIRST,
    OFFSET,
    SEAM_START,
    SEAM_STOP,
    SECOND,
    SINGLE,
)

_TAKEN = 1 << 62
_AGE_BITS = 32
_UNEVEN = 16
"""No sweep's side is smaller than one part in this many, which keeps the work near linear."""


class Network(NamedTuple):
    """The neighbours of vertex v are `neighbours[starts[v]:starts[v + 1]]`."""

    starts: np.ndarray
    neighbours: np.ndarray
    order: np.ndarray
    place: np.ndarray
    """The inverse of `order`."""


class Scratch(NamedTuple):
    growth: np.ndarray
    """For each vertex, how much taking it would lengthen the cut."""
    sweep: np.ndarray
    best: np.ndarray
    heap: np.ndarray
    """Priorities: growth in the upper bits, age in the lower."""
    queued: np.ndarray
    """The vertex of each age."""


@inline
def _move(network: Network, vertex: int, place: int) -> None:
    """Swap a vertex into a place."""
    other, old = network.order[place], network.place[vertex]
    network.order[place], network.order[old] = vertex, other
    network.place[other], network.place[vertex] = old, place


@inner
def _count_degrees(network: Network, start: int, stop: int, degrees: np.ndarray, counter: np.ndarray) -> None:
    for place in range(start, stop):
        vertex = network.order[place]
        degrees[vertex] = 0
        for edge in range(network.starts[vertex], network.starts[vertex + 1]):
            degrees[vertex] += start <= network.place[network.neighbours[edge]] < stop
        spend(counter, 2 + degrees[vertex])


@inner
def _peel(network: Network, start: int, stop: int, scratch: Scratch, counter: np.ndarray) -> int:
    """Move to the end, one by one, vertices with at most one edge to those left. Returns how many stay."""
    degrees, waiting, count = scratch.growth, scratch.sweep, 0
    _count_degrees(network, start, stop, degrees, counter)
    for place in range(start, stop):
        if degrees[network.order[place]] <= 1:
            waiting[count] = network.order[place]
            count += 1
    while count > 0 and stop - start > 1:
        count, stop = count - 1, stop - 1
        vertex = waiting[count]
        _move(network, vertex, stop)
        for edge in range(network.starts[vertex], network.starts[vertex + 1]):
            near = network.neighbours[edge]
            if start <= network.place[near] < stop:
                degrees[near] -= 1
                if degrees[near] == 1:
                    waiting[count] = near
                    count += 1
    return stop - start


@inline
def _push(heap: np.ndarray, size: int, priority: int) -> None:
    while size > 0 and heap[(size - 1) >> 1] > priority:
        heap[size], size = heap[(size - 1) >> 1], (size - 1) >> 1
    heap[size] = priority


@inline
def _pop(heap: np.ndarray, left: int) -> int:
    """The least priority, after which the heap has `left` entries."""
    least, last, hole = heap[0], heap[left], 0
    while 2 * hole + 1 < left:
        child = 2 * hole + 1
        child += child + 1 < left and heap[child + 1] < heap[child]
        if heap[child] >= last:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = last
    return least


@inner
def _sweep(
    network: Network, start: int, stop: int, seed: int, scratch: Scratch, counter: np.ndarray
) -> tuple[float, int]:
    """Grow a side by the neighbour that adds least to the cut. Returns its best score and that size."""
    growth, size = scratch.growth, stop - start
    _count_degrees(network, start, stop, growth, counter)
    vertex, unseen, waiting, age, cut, best = seed, start, 0, 0, 0, (np.inf, 1)
    for taken in range(1, size + 1):
        while growth[vertex] == _TAKEN:
            if waiting > 0:
                waiting -= 1
                vertex = scratch.queued[_pop(scratch.heap, waiting) & ((1 << _AGE_BITS) - 1)]
            else:
                vertex, unseen = network.order[unseen], unseen + 1
        cut += growth[vertex]
        growth[vertex], scratch.sweep[taken - 1] = _TAKEN, vertex
        for edge in range(network.starts[vertex], network.starts[vertex + 1]):
            near = network.neighbours[edge]
            if start <= network.place[near] < stop and growth[near] != _TAKEN:
                growth[near] -= 2
                scratch.queued[age] = near
                _push(scratch.heap, waiting, (growth[near] << _AGE_BITS) + age)
                waiting, age = waiting + 1, age + 1
        smaller = min(taken, size - taken)
        if smaller * _UNEVEN >= size and max(cut - 1, 0.01) / smaller < best[0]:
            best = max(cut - 1, 0.01) / smaller, taken
        if not spend(counter, 2):
            break
    return best


@inner
def _halve(
    network: Network, start: int, stop: int, sweeps: int, scratch: Scratch, counter: np.ndarray
) -> int:
    """Reorder a run by its best sweep, and return the size of the first side."""
    size, seed, best = stop - start, network.order[start], (np.inf, 1)
    for sweep in range(sweeps):
        found = _sweep(network, start, stop, seed, scratch, counter)
        if not spend(counter, 0):
            return 1
        if found[0] < best[0]:
            best = found
            for i in range(size):
                scratch.best[i] = scratch.sweep[i]
        # Where one sweep ends is remote, and so a good start for the next.
        seed = network.order[start + sweep * size // sweeps] if sweep % 2 else scratch.sweep[size - 1]
    for i in range(size):
        _move(network, scratch.best[i], start + i)
    return best[1]


@inner
def _list_seam(network: Network, start: int, middle: int, stop: int, seams: np.ndarray, count: int) -> int:
    for place in range(middle, stop):
        vertex = network.order[place]
        for edge in range(network.starts[vertex], network.starts[vertex + 1]):
            near = network.neighbours[edge]
            if start <= network.place[near] < middle:
                seams[count, 0], seams[count, 1] = near, vertex
                count += 1
    return count


@entry
def bisect(
    network: Network,
    sweeps: int,
    pieces: np.ndarray,
    runs: np.ndarray,
    seams: np.ndarray,
    scratch: Scratch,
    counter: np.ndarray,
) -> int:
    """Fill in the pieces, given the size of piece 0, and the seams as pairs of vertices.

    A row of `runs` is where a piece starts and how many of its vertices survive peeling, or 0 if unknown.
    """
    made, edges = 1, 0
    for piece in range(len(network.order) - 1):
        start, core, size = runs[piece, 0], runs[piece, 1], pieces[piece, COLUMNS]
        if core == 0:
            core = _peel(network, start, start + size, scratch, counter)
        first = size - 1 if size > core else _halve(network, start, start + size, sweeps, scratch, counter)
        if not spend(counter, 1):
            return HALTED
        pieces[piece, OFFSET], pieces[piece, SEAM_START] = first, edges
        edges = pieces[piece, SEAM_STOP] = _list_seam(
            network, start, start + first, start + size, seams, edges
        )
        for column, begin, length in ((FIRST, start, first), (SECOND, start + first, size - first)):
            pieces[piece, column] = made if length > 1 else SINGLE
            if length > 1:
                pieces[made, COLUMNS], runs[made, 0], runs[made, 1] = (
                    length,
                    begin,
                    core if size > core else 0,
                )
                made += 1
    return DONE
