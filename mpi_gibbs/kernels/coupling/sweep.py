"""Sweeping a bounding chain through a history."""

import numpy as np

from mpi_gibbs.kernels.cell_list import (
    CACHED_VALUES,
    OVERFLOWED,
    CellList,
    clear,
    count_cell,
    insert,
    list_cell,
    point_in,
    search_work,
)
from mpi_gibbs.kernels.coupling.chains import CLIQUE, PAIRS, PAPANGELOU, birth, quick_birth
from mpi_gibbs.kernels.coupling.history import (
    BIRTH,
    History,
    Span,
    read_life,
    sort_era,
)
from mpi_gibbs.kernels.coupling.pairs import pairs_birth
from mpi_gibbs.kernels.coupling.relations import Relations, open_relations
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at, prefetch
from mpi_gibbs.kernels.mesh import Mesh, Place, Region, cell_count, locate
from mpi_gibbs.kernels.planar import is_planar
from mpi_gibbs.kernels.references import general, planar
from mpi_gibbs.kernels.rivals import prefetch_around
from mpi_gibbs.kernels.system import System, Vector, moved_back, write_row
from mpi_gibbs.kernels.work import DONE, HALTED, NO_ROOM, WORK, WORKSPACE_FULL, spend

IN_DOUBT = -1
_AHEAD = 3


@inline
def _place_at(places: np.ndarray, row: int) -> Place:
    i = at(row)
    return Place(places[i, 0], (places[i, 1], places[i, 2], places[i, 3]), places[i, 4] != 0)


@inline
def _locate_era(
    system: System, mesh: Mesh, region: Region, origin: Vector, history: History, era: int
) -> int:
    """Fill `places` and count them. Doing that first keeps it off the chain's critical path."""
    places, start = history.places, history.eras[era, 0]
    for i in range(history.eras[era, 1] - start):
        cell, steps, at_edge = locate(
            mesh, region, moved_back(read_life(system, history.lives, start + i), origin)
        )
        places[at(i), 0], places[at(i), 4] = cell, at_edge
        places[at(i), 1], places[at(i), 2], places[at(i), 3] = steps
    return history.eras[era, 1] - start


@inner
def _run_pairs(
    system: System,
    mesh: Mesh,
    region: Region,
    origin: Vector,
    history: History,
    relations: Relations | None,
    width: int,
    era: int,
    depth: float,
    counter: np.ndarray,
) -> int:
    """One era under `pairs`. Returns the width of the relations, which era 0 opens; 0 for want of room."""
    if relations is None:
        return 0
    width = width if era else open_relations(relations, mesh, region)
    lives, cell_list, start = history.lives, history.cell_list, history.eras[era, 0]
    count = _locate_era(system, mesh, region, origin, history, era) if width else 0
    for i in range(count):
        prefetch_around(
            system,
            cell_list,
            _place_at(history.places, history.order[at(min(i + 1, count - 1))] & 0xFFFFFFFF),
        )
        row = history.order[at(i)] & 0xFFFFFFFF
        p, now = read_life(system, lives, start + row), max(lives[at(start + row), BIRTH], -depth)
        pairs_birth(
            system,
            mesh,
            region,
            origin,
            cell_list,
            relations,
            width,
            _place_at(history.places, row),
            p,
            now,
            era == 0,
        )
        if cell_list.state[OVERFLOWED] or not spend(counter, 2 + search_work(cell_list)):
            break
    return width


@inline
def _run_era(
    system: System,
    mesh: Mesh,
    region: Region,
    origin: Vector,
    history: History,
    cell_list: CellList,
    era: int,
    depth: float,
    chain: int,
    clean_from: float,
    counter: np.ndarray,
    quick: bool,
) -> float:
    lives, places, start = history.lives, history.places, history.eras[era, 0]
    count = _locate_era(system, mesh, region, origin, history, era)
    for i in range(count if era == 0 else 0):  # the past of these points is as unknown as what is outside
        places[at(i), 4] = 1
    if era == 0 and chain != PAPANGELOU:
        for i in range(count):
            insert(system, cell_list, places[at(i), 0], read_life(system, lives, start + i), 0, -depth)
        spend(counter, count >> 1)
        return clean_from
    beyond_cache = cell_count(region) * cell_list.stride > CACHED_VALUES
    for i in range(count):
        prefetch(lives, (history.eras[era, 2] + i) * lives.shape[1])  # the next era
        if beyond_cache:
            row = history.order[at(min(i + _AHEAD, count - 1))] & 0xFFFFFFFF
            prefetch_around(system, cell_list, _place_at(places, row))
        row = history.order[at(i)] & 0xFFFFFFFF
        place, now = _place_at(places, row), max(lives[at(start + row), BIRTH], -depth)
        p = read_life(system, lives, start + row)
        if not (quick and quick_birth(system, cell_list, place, p, now)):
            clean_from = birth(system, cell_list, place, p, now, chain, clean_from)
        if i & 63 == 63 and not spend(counter, 64 + search_work(cell_list)):
            break
    spend(counter, (count & 63) + 2 + search_work(cell_list))
    return clean_from


@inner
def _note_doubt(history: History, cells: int, span: Span, era: int, counter: np.ndarray) -> None:
    """Fill the rows of `doubt` whose times this era has passed."""
    rows, now = len(history.doubt), span.depth * (era / span.eras - 1)
    first, stop = rows * max(era - 1, 0) // span.eras, rows * era // span.eras
    doubtful = 0
    for cell in range(cells if stop > first else 0):
        count, sure = count_cell(history.cell_list, cell, now)
        doubtful += sure < count
    for row in range(first, stop):
        history.doubt[row, 0], history.doubt[row, 1] = doubtful, counter[WORK]


@inner
def sweep(
    system: System,
    mesh: Mesh,
    region: Region,
    origin: Vector,
    history: History,
    span: Span,
    chain: int,
    counter: np.ndarray,
) -> int:
    """Run a bounding chain from −depth to 0 through the lives in `history`. The mesh starts from `origin`."""
    cell_list, depth, clean_from, width = history.cell_list, span.depth, -span.depth, 0
    if not clear(cell_list, cell_count(region)):
        return WORKSPACE_FULL
    for era in range(span.eras + 1):
        if era > 0 or chain >= PAPANGELOU:
            sort_era(history, span, era)
        if chain == PAIRS:
            width = _run_pairs(
                system, mesh, region, origin, history, history.relations, width, era, depth, counter
            )
            cell_list.state[OVERFLOWED] |= width == 0
        elif is_planar(system) and chain == CLIQUE and mesh.dim == 2:
            _run_era(
                planar(system),
                planar(mesh),
                region,
                origin,
                history,
                planar(cell_list),
                era,
                depth,
                CLIQUE,
                0.0,
                counter,
                True,
            )
        else:
            clean_from = _run_era(
                general(system),
                general(mesh),
                region,
                origin,
                history,
                general(cell_list),
                era,
                depth,
                chain,
                clean_from,
                counter,
                False,
            )
        if len(history.doubt):
            _note_doubt(history, cell_count(region), span, era, counter)
        if not spend(counter, 0):
            return HALTED
        if cell_list.state[OVERFLOWED]:
            return WORKSPACE_FULL
    return DONE


@inline
def harvest(system: System, cell_list: CellList, cell: int, rows: np.ndarray, start: int) -> int:
    """After a sweep, copy a cell's points from row `start` on. Returns their end, IN_DOUBT or NO_ROOM."""
    count, sure = count_cell(cell_list, cell, 0.0)
    if sure < count:
        return IN_DOUBT
    if start + count > len(rows) or list_cell(cell_list, cell, 0.0) < count:
        return NO_ROOM
    for i in range(count):
        write_row(rows, start + i, point_in(system, cell_list, cell_list.hits[at(i)]))
    return start + count
