"""Partial rejection sampling of points (Guo and Jerrum), for any pair weight.

Invariant at the start of each round: the grid holds a Poisson process conditioned on no clash between
two points that survived the round before. The bad points, those in a clash, are flagged.
"""

import numpy as np

from mpi_gibbs.kernels.grid import (
    CACHED_VALUES,
    FLAGGED,
    NEVER,
    OVERFLOWED,
    USED,
    alive_in,
    clear,
    insert,
    is_flagged,
    list_cell,
    point_in,
    remove,
    set_flag,
    store,
    toil,
)
from mpi_gibbs.kernels.jit import entry, inline
from mpi_gibbs.kernels.lanes import LANES
from mpi_gibbs.kernels.machine import at, float_bits, lowest_bit, prefetch
from mpi_gibbs.kernels.mesh import cell_bounds, cell_count, following, locate, wrapped
from mpi_gibbs.kernels.meter import DONE, HALTED, OUTPUT_FULL, WORKSPACE_FULL, spend
from mpi_gibbs.kernels.planar import is_planar, planar_grid, planar_mesh, planar_scene
from mpi_gibbs.kernels.point_slab import (
    BAD,
    FRESH,
    GENERATED,
    ROUNDS,
    Slice,
    first_cell,
    in_layers,
    note_bad,
    owns,
    status_of,
)
from mpi_gibbs.kernels.rivals import find_rivals, has_rivals, list_rivals, prefetch_around
from mpi_gibbs.kernels.scene import (
    Bounds,
    Index,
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
from mpi_gibbs.kernels.streams import Key, Purpose, Stream, exponential, key_at, open_stream, uniform
from mpi_gibbs.kernels.weights import weight

_PARENT = 5
_AHEAD = 8


@inline
def _populate(scene: Scene, part: Slice, key: Key, cell: Index, number: int) -> int:
    """Draw the Poisson process in an empty cell. Halos need no message for it, as their streams are known."""
    name, grid = wrapped(part.mesh, cell), part.grid
    box = cell_bounds(part.mesh, name)
    left, box = scene.activity * volume(box), inset(box, part.mesh.anchor)
    stream, generated, lanes = open_stream(key, Purpose.POISSON_CELL, name[0], name[1], name[2]), 0, 0
    while True:
        stream, gap = exponential(stream)
        left -= gap
        if left <= 0:
            return generated
        stream, p = draw_point(scene, box, stream, True)
        stream, exists = admit(scene, p, stream)
        generated += 1
        if exists and lanes < LANES:
            store(scene, grid, number + 1, lanes, p)
            grid.masks[at(number + 1)], lanes = (2 << lanes) - 1, lanes + 1
        elif exists:
            insert(scene, grid, number, p, 0, NEVER)


@inline
def _find_bad_in(scene: Scene, part: Slice, cell: int, bad: int) -> int:
    grid, chunk = part.grid, cell + 1
    while chunk:
        alive, flags = alive_in(grid, chunk, NEVER), 0
        while alive:
            slot = chunk * LANES + lowest_bit(alive)
            p = point_in(scene, grid, slot)
            is_bad = int(has_rivals(scene, grid, locate(part.mesh, part.region, p), p, USED, NEVER, slot))
            bad = note_bad(part, bad, slot, is_bad)
            flags, alive = flags | is_bad << (slot & 7), alive & alive - 1
        grid.masks[at(chunk)] |= flags << FLAGGED
        chunk = grid.links[at(chunk)]
    return bad


@inline
def _start(scene: Scene, part: Slice, key: Key, meter: np.ndarray) -> int:
    """The first round: draw the Poisson process and find this slab's bad points.

    The search follows two layers behind the drawing, while those are still in cache. The first layer
    comes last, since on a torus it is next to the last one.
    """
    cells, layer = cell_count(part.region), part.region.count[1] * part.region.count[2]
    first, stop = first_cell(part, part.layers[0]), first_cell(part, part.layers[1])
    part.tally[BAD] = part.tally[FRESH] = part.tally[GENERATED] = 0
    if not clear(part.grid, cells):
        return WORKSPACE_FULL
    cell, bad = part.region.first, 0
    for number in range(cells + 3 * layer):
        generated, behind = 0, number - 2 * layer
        if number < cells:
            generated = _populate(scene, part, key, cell, number)
            part.tally[GENERATED] += generated * (part.core[0] <= cell[0] < part.core[1])
            cell = following(part.region, cell)
        if behind >= layer:
            behind -= cells * (behind >= cells)
            if first <= behind < stop:
                bad = _find_bad_in(scene, part, behind, bad)
        if not spend(meter, generated + toil(part.grid)):
            break
    part.tally[BAD] = bad
    return status_of(part, meter)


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
def _look_ahead(scene: Scene, part: Slice, slot: int) -> None:
    """Start loading the chunks round a slot, which a later step of the loop will want."""
    grid, chunk = part.grid, slot >> 3
    if len(grid.planes) > 4 * CACHED_VALUES:
        for near in (chunk - part.region.count[1], chunk, chunk + part.region.count[1]):
            prefetch(grid.masks, near)
            prefetch(grid.links, near)
            for offset in range(0, grid.stride, LANES):
                prefetch(grid.planes, near * grid.stride + offset)


@inline
def _propose_around(scene: Scene, part: Slice, stream: Stream, parent: Point, fresh: int) -> tuple[int, int]:
    """Add the parent's proposals, of intensity z (1 − φ), that fall in this slab. Counts the trials too."""
    x, y, z = _span(scene, 0, parent.x), _span(scene, 1, parent.y), _span(scene, 2, parent.z)
    box = Bounds((x[0], y[0], z[0]), (x[1], y[1], z[1]))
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
        stream, exists = admit(scene, p, stream)
        kept = (u * scene.rules.strongest < 1 - weight(scene, p, parent)) & contains(scene.bounds, p) & exists
        write_row(part.fresh, fresh, p)
        part.fresh[at(fresh), _PARENT] = parent.tag
        fresh = min(fresh + (kept & owns(part, p)), len(part.fresh) - 1)


@inline
def _drop_repeats(scene: Scene, part: Slice, start: int, stop: int) -> int:
    """Drop each proposal that clashes with a bad point of higher tag than its parent's. Returns their end."""
    end = start
    for row in range(start, stop):
        p = read_row(part.fresh, row)
        place, elder_than = locate(part.mesh, part.region, p), part.fresh[at(row), _PARENT]
        write_row(part.fresh, end, p)
        end += not has_rivals(scene, part.grid, place, p, FLAGGED, elder_than, 0)
    return end if stop < len(part.fresh) - 1 else stop


@inline
def _replace(scene: Scene, part: Slice, key: Key, meter: np.ndarray) -> int:
    bad, fresh, streams = part.tally[BAD], 0, part.streams
    for first in range(0, bad, len(streams)):
        size, start, work = min(len(streams), bad - first), fresh, 0
        for i in range(size):  # opening the streams in a loop of its own lets their latencies overlap
            _look_ahead(scene, part, part.bad[at(min(first + i + len(streams), bad - 1))])
            parent = point_in(scene, part.grid, part.bad[at(first + i)])
            stream = open_stream(key, Purpose.PROPOSALS, float_bits(parent.tag), float_bits(parent.x), 0)
            streams[at(i), 0], streams[at(i), 1], streams[at(i), 2], streams[at(i), 3] = stream
        for i in range(size):
            parent = point_in(scene, part.grid, part.bad[at(first + i)])
            stream = streams[at(i), 0], streams[at(i), 1], streams[at(i), 2], streams[at(i), 3]
            fresh, generated = _propose_around(scene, part, stream, parent, fresh)
            part.tally[GENERATED] += generated * in_layers(part, part.core, parent)
            work += 1 + generated
        fresh = _drop_repeats(scene, part, start, fresh)
        if not spend(meter, work + toil(part.grid)):
            return HALTED
    for i in range(bad):
        remove(part.grid, part.bad[at(i)])
    part.tally[BAD], part.tally[FRESH] = 0, fresh
    return status_of(part, meter)


@entry
def add_fresh(scene: Scene, part: Slice, rows: np.ndarray, count: int, meter: np.ndarray) -> int:
    """Add points, and find the bad points of this slab: only a pair with a fresh point can clash."""
    grid, bad = part.grid, part.tally[BAD]
    for row in range(count):
        if len(grid.planes) > 4 * CACHED_VALUES:
            prefetch_around(
                scene, grid, locate(part.mesh, part.region, read_row(rows, min(row + _AHEAD, count - 1)))
            )
        p = read_row(rows, row)
        place = locate(part.mesh, part.region, p)
        rivals = list_rivals(grid, find_rivals(scene, grid, place, p, USED, NEVER))
        for i in range(rivals):
            slot = grid.hits[at(i)]
            bad = note_bad(part, bad, slot, ~is_flagged(grid, slot) & owns(part, point_in(scene, grid, slot)))
            set_flag(grid, slot)
        is_bad = int(rivals > 0)
        bad = note_bad(part, bad, insert(scene, grid, place.cell, p, is_bad, NEVER), is_bad & owns(part, p))
        if not spend(meter, 1 + toil(grid)):
            break
    part.tally[BAD] = bad
    return status_of(part, meter)


@inline
def _planar(p: Slice) -> Slice:
    return Slice(
        planar_mesh(p.mesh),
        p.region,
        p.layers,
        p.core,
        planar_grid(p.grid),
        p.bad,
        p.fresh,
        p.streams,
        p.tally,
    )


@entry
def start(scene: Scene, part: Slice, key: Key, meter: np.ndarray) -> int:
    if is_planar(scene):
        return _start(planar_scene(scene), _planar(part), key, meter)
    return _start(scene, part, key, meter)


@entry
def replace(scene: Scene, part: Slice, key: Key, meter: np.ndarray) -> int:
    """Draw the fresh points of this slab, and delete the bad ones."""
    if is_planar(scene):
        return _replace(planar_scene(scene), _planar(part), key, meter)
    return _replace(scene, part, key, meter)


@entry
def finish(scene: Scene, part: Slice, rounds: int, out: Output) -> int:
    """Write the core's points, cell by cell and by tag."""
    grid, row = part.grid, out.cursor[1]
    for cell in range(first_cell(part, part.core[0]), first_cell(part, part.core[1])):
        count = list_cell(grid, cell, NEVER)
        if row + count > len(out.points):
            return OUTPUT_FULL
        for i in range(count):
            row = emit(scene, out, row, point_in(scene, grid, grid.hits[at(i)]))
    if grid.state[OVERFLOWED]:
        return WORKSPACE_FULL
    finish_sample(out, row, part.tally[GENERATED], rounds)
    return DONE


@entry
def run_alone(scene: Scene, part: Slice, key: Key, limit: int, meter: np.ndarray) -> int:
    """Up to `limit` rounds without neighbours. ROUNDS ends one past the last that found the core bad."""
    status, rounds, part.tally[ROUNDS] = start(scene, part, key, meter), 1, 1
    while status == DONE and part.tally[BAD] > 0:
        for i in range(part.tally[BAD]):
            if in_layers(part, part.core, point_in(scene, part.grid, part.bad[at(i)])):
                part.tally[ROUNDS] = rounds + 1
                break
        if rounds == limit:
            break
        status, rounds = replace(scene, part, key, meter), rounds + 1
        if status == DONE:
            status = add_fresh(scene, part, part.fresh, part.tally[FRESH], meter)
    return status


@entry
def draw_whole(scene: Scene, part: Slice, keys: np.ndarray, out: Output, meter: np.ndarray) -> int:
    for sample in range(out.cursor[0], len(keys)):
        status = run_alone(scene, part, key_at(keys, sample), np.int64(0), meter)
        if status == DONE:
            status = finish(scene, part, part.tally[ROUNDS], out)
        if status != DONE:
            return status
    return DONE
