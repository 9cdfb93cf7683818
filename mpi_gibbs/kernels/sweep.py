"""Sweeping a bounding chain through a history."""

import numpy as np

from mpi_gibbs.kernels.chains import CLIQUE, PAPANGELOU, birth, quick_birth
from mpi_gibbs.kernels.grid import (
    CACHED_VALUES,
    OVERFLOWED,
    Grid,
    clear,
    count_cell,
    insert,
    list_cell,
    point_in,
    toil,
)
from mpi_gibbs.kernels.history import (
    BIRTH,
    NO_ROOM,
    Past,
    Span,
    read_life,
    sort_era,
)
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at, prefetch
from mpi_gibbs.kernels.mesh import Mesh, Place, Region, cell_count, locate
from mpi_gibbs.kernels.meter import DONE, HALTED, WORKSPACE_FULL, spend
from mpi_gibbs.kernels.planar import is_planar, planar_grid, planar_mesh, planar_scene
from mpi_gibbs.kernels.rivals import prefetch_around
from mpi_gibbs.kernels.scene import Scene, write_row

IN_DOUBT = -1
_AHEAD = 3


@inline
def _place_at(places: np.ndarray, row: int) -> Place:
    i = at(row)
    return Place(places[i, 0], (places[i, 1], places[i, 2], places[i, 3]), places[i, 4] != 0)


@inline
def _run_era(
    scene: Scene,
    mesh: Mesh,
    region: Region,
    past: Past,
    grid: Grid,
    era: int,
    depth: float,
    chain: int,
    clean_from: float,
    meter: np.ndarray,
    planar: bool,
) -> float:
    lives, places, start = past.lives, past.places, past.eras[era, 0]
    count = past.eras[era, 1] - start
    for i in range(count):  # locating comes first, so that it is off the chain's critical path
        cell, steps, at_edge = locate(mesh, region, read_life(scene, lives, start + i))
        places[at(i), 0], places[at(i), 4] = cell, at_edge | (era == 0)
        places[at(i), 1], places[at(i), 2], places[at(i), 3] = steps
    if era == 0 and chain != PAPANGELOU:
        for i in range(count):
            insert(scene, grid, places[at(i), 0], read_life(scene, lives, start + i), 0, -depth)
        spend(meter, count >> 1)
        return clean_from
    beyond_cache = cell_count(region) * grid.stride > CACHED_VALUES
    for i in range(count):
        prefetch(lives, (past.eras[era, 2] + i) * lives.shape[1])  # the next era
        if beyond_cache:
            row = past.order[at(min(i + _AHEAD, count - 1))] & 0xFFFFFFFF
            prefetch_around(scene, grid, _place_at(places, row))
        row = past.order[at(i)] & 0xFFFFFFFF
        place, now = _place_at(places, row), max(lives[at(start + row), BIRTH], -depth)
        p = read_life(scene, lives, start + row)
        if not (planar and quick_birth(scene, grid, place, p, now)):
            clean_from = birth(scene, grid, place, p, now, chain, clean_from)
        if i & 63 == 63 and not spend(meter, 64 + toil(grid)):
            break
    spend(meter, (count & 63) + 2 + toil(grid))
    return clean_from


@inner
def sweep(
    scene: Scene, mesh: Mesh, region: Region, past: Past, span: Span, chain: int, meter: np.ndarray
) -> int:
    """Run a bounding chain from −depth to 0 through the lives in `past`."""
    grid, depth, clean_from = past.grid, span.depth, -span.depth
    if not clear(grid, cell_count(region)):
        return WORKSPACE_FULL
    for era in range(span.eras + 1):
        if era > 0 or chain == PAPANGELOU:
            sort_era(past, span, era)
        if is_planar(scene) and chain == CLIQUE and mesh.dim == 2:
            _run_era(
                planar_scene(scene),
                planar_mesh(mesh),
                region,
                past,
                planar_grid(grid),
                era,
                depth,
                CLIQUE,
                0.0,
                meter,
                True,
            )
        else:
            clean_from = _run_era(
                scene, mesh, region, past, grid, era, depth, chain, clean_from, meter, False
            )
        if not spend(meter, 0):
            return HALTED
        if grid.state[OVERFLOWED]:
            return WORKSPACE_FULL
    return DONE


@inline
def harvest(scene: Scene, grid: Grid, cell: int, rows: np.ndarray, start: int) -> int:
    """After a sweep, copy a cell's points from row `start` on. Returns their end, IN_DOUBT or NO_ROOM."""
    count, sure = count_cell(grid, cell, 0.0)
    if sure < count:
        return IN_DOUBT
    if start + count > len(rows) or list_cell(grid, cell, 0.0) < count:
        return NO_ROOM
    for i in range(count):
        write_row(rows, start + i, point_in(scene, grid, grid.hits[at(i)]))
    return start + count
