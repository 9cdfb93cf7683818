"""Partial rejection sampling of points (Guo and Jerrum), for any pair weight.

Invariant at the start of each round: the grid holds a Poisson process conditioned on no clash between
two points that survived the round before. The bad points, those in a clash, are flagged.
"""

from typing import NamedTuple

import numpy as np

from mpi_gibbs.kernels.grid import (
    FLAGGED,
    NEVER,
    OVERFLOWED,
    USED,
    Grid,
    clear,
    insert,
    is_flagged,
    list_cell,
    point_in,
    rank_in_cell,
    remove,
    search,
    set_flag,
    toil,
)
from mpi_gibbs.kernels.jit import entry, inline, inner
from mpi_gibbs.kernels.machine import at, float_bits
from mpi_gibbs.kernels.mesh import Mesh, Region, cell_bounds, cell_count, following, layer_of, locate, wrapped
from mpi_gibbs.kernels.meter import DONE, HALTED, OUTPUT_FULL, WORKSPACE_FULL, spend
from mpi_gibbs.kernels.scene import (
    Bounds,
    Output,
    Point,
    Scene,
    admit,
    contains,
    draw_point,
    emit,
    finish_sample,
    inset,
    read_row,
    volume,
    write_row,
)
from mpi_gibbs.kernels.streams import Key, Purpose, exponential, key_at, open_stream, uniform
from mpi_gibbs.kernels.weights import clash, weight

BAD, FRESH, GENERATED = range(3)
"""The entries of `Slice.tally`."""


class Slice(NamedTuple):
    """One rank's slab of the sample, with a halo layer towards each neighbour."""

    mesh: Mesh
    region: Region
    layers: tuple[int, int]
    """The layers [start, stop) that it owns."""
    grid: Grid
    bad: np.ndarray
    """The slots of the bad points."""
    fresh: np.ndarray
    """Rows of the points that are about to be added."""
    tally: np.ndarray


@inline
def _owns(part: Slice, p: Point) -> bool:
    start, stop = part.layers
    return stop - start == part.region.count[0] or start <= layer_of(part.mesh, p) < stop


@inline
def _first_cell(part: Slice, layer: int) -> int:
    return (layer - part.region.first[0]) * part.region.count[1] * part.region.count[2]


@inline
def _status(part: Slice, meter: np.ndarray) -> int:
    if not spend(meter, 1):
        return HALTED
    full = part.grid.state[OVERFLOWED] or part.tally[BAD] == len(part.bad) - 1
    return WORKSPACE_FULL if full or part.tally[FRESH] == len(part.fresh) - 1 else DONE


@inline
def _note_bad(part: Slice, count: int, slot: int, is_bad: int) -> int:
    part.bad[at(count)] = slot
    return min(count + is_bad, len(part.bad) - 1)


@inline
def _populate(scene: Scene, part: Slice, key: Key, meter: np.ndarray) -> None:
    """Draw the Poisson process in every cell; the halos need no message, as their streams are known."""
    cell = part.region.first
    for number in range(cell_count(part.region)):
        name = wrapped(part.mesh, cell)
        box = cell_bounds(part.mesh, name)
        left, box = scene.activity * volume(box), inset(box, part.mesh.anchor)
        stream, generated = open_stream(key, Purpose.POISSON_CELL, name[0], name[1], name[2]), 0
        while True:
            stream, gap = exponential(stream)
            left -= gap
            if left <= 0:
                break
            stream, p = draw_point(scene, box, stream, True)
            stream, exists = admit(scene, p, stream)
            generated += 1
            if exists:
                insert(scene, part.grid, number, p, 0, NEVER)
        if part.layers[0] <= cell[0] < part.layers[1]:
            part.tally[GENERATED] += generated
        if not spend(meter, generated):
            return
        cell = following(part.region, cell)


@inline
def _in_a_clash(scene: Scene, part: Slice, slot: int) -> int:
    grid, p = part.grid, point_in(scene, part.grid, slot)
    near, _ = search(scene, grid, locate(part.mesh, part.region, p), p, USED, NEVER)
    if scene.rules.hard:
        return int(near > 1)
    clashes = False
    for i in range(near):
        other = grid.hits[at(i)]
        clashes |= (other != slot) & clash(scene, p, point_in(scene, grid, other))
    return int(clashes)


@entry
def start(scene: Scene, part: Slice, key: Key, meter: np.ndarray) -> int:
    """The first round: draw the Poisson process and find this slab's bad points."""
    grid, bad = part.grid, 0
    part.tally[BAD] = part.tally[FRESH] = part.tally[GENERATED] = 0
    if not clear(grid, cell_count(part.region)):
        return WORKSPACE_FULL
    _populate(scene, part, key, meter)
    for cell in range(_first_cell(part, part.layers[0]), _first_cell(part, part.layers[1])):
        count, _ = list_cell(grid, cell, NEVER)
        listed = bad
        for i in range(count):
            listed = _note_bad(part, listed, grid.hits[at(i)], 1)
        for i in range(bad, listed):
            slot = part.bad[at(i)]
            is_bad = _in_a_clash(scene, part, slot)
            set_flag(grid, slot, is_bad)
            bad = _note_bad(part, bad, slot, is_bad)
        if listed == len(part.bad) - 1:
            return WORKSPACE_FULL
        if not spend(meter, toil(grid)):
            break
    part.tally[BAD] = bad
    return _status(part, meter)


@inline
def _span(scene: Scene, axis: int, x: float) -> tuple[float, float]:
    low, high, reach = scene.bounds.low[axis], scene.bounds.high[axis], scene.rules.range
    if axis >= scene.dim or scene.period[axis] <= 2 * reach:
        return low, high
    if scene.period[axis] == np.inf:
        return max(x - reach, low), min(x + reach, high)
    return x - reach, x + reach


@inline
def _folded(scene: Scene, axis: int, x: float) -> float:
    if scene.period[axis] == np.inf:
        return x
    x = x + scene.period[axis] if x < scene.bounds.low[axis] else x
    return x - scene.period[axis] if x >= scene.bounds.high[axis] else x


@inline
def _yields_to_an_elder(scene: Scene, part: Slice, p: Point, parent: Point) -> bool:
    """Whether a proposal clashes with a bad point of lower identity than the one that made it."""
    near, _ = search(scene, part.grid, locate(part.mesh, part.region, p), p, FLAGGED, NEVER)
    yields = False
    for i in range(near):
        other = point_in(scene, part.grid, part.grid.hits[at(i)])
        yields |= (other.tag < parent.tag) & (scene.rules.hard or clash(scene, p, other))
    return yields


@inline
def _propose_around(scene: Scene, part: Slice, key: Key, parent: Point, fresh: int) -> tuple[int, int]:
    """Add the parent's proposals, of intensity z (1 − φ), that fall in this slab and are not dropped."""
    x, y, z = _span(scene, 0, parent.x), _span(scene, 1, parent.y), _span(scene, 2, parent.z)
    box = Bounds((x[0], y[0], z[0]), (x[1], y[1], z[1]))
    stream = open_stream(key, Purpose.PROPOSALS, float_bits(parent.tag), float_bits(parent.x), 0)
    left, generated = scene.activity * scene.rules.strongest * volume(box), 0
    while True:
        stream, gap = exponential(stream)
        left -= gap
        if left <= 0:
            return fresh, generated
        generated += 1
        stream, p = draw_point(scene, box, stream, True)
        p = Point(_folded(scene, 0, p.x), _folded(scene, 1, p.y), _folded(scene, 2, p.z), p.mark, p.tag)
        stream, u = uniform(stream)
        if (u * scene.rules.strongest < 1 - weight(scene, p, parent)) & contains(scene.bounds, p):
            stream, exists = admit(scene, p, stream)
            if exists and _owns(part, p):
                write_row(part.fresh, fresh, p)
                fresh = min(fresh + 1 - _yields_to_an_elder(scene, part, p, parent), len(part.fresh) - 1)


@entry
def replace(scene: Scene, part: Slice, key: Key, meter: np.ndarray) -> int:
    """Draw the fresh points of this slab, and delete the bad ones."""
    fresh = 0
    for i in range(part.tally[BAD]):
        parent = point_in(scene, part.grid, part.bad[at(i)])
        fresh, generated = _propose_around(scene, part, key, parent, fresh)
        part.tally[GENERATED] += generated * _owns(part, parent)
        if not spend(meter, 1 + generated + toil(part.grid)):
            return HALTED
    for i in range(part.tally[BAD]):
        remove(part.grid, part.bad[at(i)])
    part.tally[BAD], part.tally[FRESH] = 0, fresh
    return _status(part, meter)


@entry
def add_fresh(scene: Scene, part: Slice, rows: np.ndarray, count: int, meter: np.ndarray) -> int:
    """Add points, and find the bad points of this slab: only a pair with a fresh point can clash."""
    grid, bad = part.grid, part.tally[BAD]
    for row in range(count):
        p = read_row(rows, row)
        place, is_bad = locate(part.mesh, part.region, p), 0
        near, _ = search(scene, grid, place, p, USED, NEVER)
        for i in range(near):
            slot = grid.hits[at(i)]
            other = point_in(scene, grid, slot)
            clashes = int(scene.rules.hard or clash(scene, p, other))
            bad = _note_bad(part, bad, slot, clashes & ~is_flagged(grid, slot) & _owns(part, other))
            set_flag(grid, slot, clashes)
            is_bad |= clashes
        bad = _note_bad(part, bad, insert(scene, grid, place.cell, p, is_bad, NEVER), is_bad & _owns(part, p))
        if not spend(meter, 1 + toil(grid)):
            break
    part.tally[BAD] = bad
    return _status(part, meter)


@entry
def finish(scene: Scene, part: Slice, rounds: int, out: Output) -> int:
    """Write this slab's points, cell by cell and by tag."""
    grid, row = part.grid, out.cursor[1]
    for cell in range(_first_cell(part, part.layers[0]), _first_cell(part, part.layers[1])):
        count, _ = list_cell(grid, cell, NEVER)
        if grid.state[OVERFLOWED] or count > len(part.bad):
            return WORKSPACE_FULL
        if row + count > len(out.points):
            return OUTPUT_FULL
        for i in range(count):
            part.bad[at(rank_in_cell(grid, cell, grid.hits[at(i)], NEVER))] = grid.hits[at(i)]
        for i in range(count):
            row = emit(scene, out, row, point_in(scene, grid, part.bad[at(i)]))
    finish_sample(out, row, part.tally[GENERATED], rounds)
    return DONE


@entry
def draw_whole(scene: Scene, part: Slice, keys: np.ndarray, out: Output, meter: np.ndarray) -> int:
    for sample in range(out.cursor[0], len(keys)):
        key = key_at(keys, sample)
        status, rounds = start(scene, part, key, meter), 1
        while status == DONE and part.tally[BAD] > 0:
            status, rounds = replace(scene, part, key, meter), rounds + 1
            if status == DONE:
                status = add_fresh(scene, part, part.fresh, part.tally[FRESH], meter)
        if status == DONE:
            status = finish(scene, part, rounds, out)
        if status != DONE:
            return status
    return DONE


@inner
def _keep(rows: np.ndarray, count: int, p: Point) -> int:
    if count < len(rows):
        write_row(rows, count, p)
    return count + 1


@entry
def edge_rows(scene: Scene, part: Slice, layer: int, of_fresh: bool, rows: np.ndarray) -> int:
    """Copy a layer's bad points, or its fresh ones, as far as they fit. Counts them all."""
    count = 0
    if of_fresh:
        for row in range(part.tally[FRESH]):
            if layer_of(part.mesh, read_row(part.fresh, row)) == layer:
                count = _keep(rows, count, read_row(part.fresh, row))
        return count
    for cell in range(_first_cell(part, layer), _first_cell(part, layer + 1)):
        listed, flagged = list_cell(part.grid, cell, NEVER)
        for i in range(listed if flagged else 0):
            if is_flagged(part.grid, part.grid.hits[i]):
                count = _keep(rows, count, point_in(scene, part.grid, part.grid.hits[i]))
    return count


@entry
def mark_halo(scene: Scene, part: Slice, rows: np.ndarray, meter: np.ndarray) -> int:
    """Flag the halo's copies of points that their owner found bad."""
    grid = part.grid
    for row in range(len(rows)):
        p = read_row(rows, row)
        listed, _ = list_cell(grid, locate(part.mesh, part.region, p).cell, NEVER)
        for i in range(listed):
            copy = point_in(scene, grid, grid.hits[i])
            if copy.tag == p.tag and copy.x == p.x:
                set_flag(grid, grid.hits[i], 1)
                part.tally[BAD] = _note_bad(part, part.tally[BAD], grid.hits[i], 1)
    return _status(part, meter)
