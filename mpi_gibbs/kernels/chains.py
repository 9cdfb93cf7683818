"""The bounding chains of dominated coupling from the past.

The grid holds the upper set U, the points that may be present. The flagged ones are the lower set L,
which surely are. Invariant: L ⊆ X ⊆ U for the true chain X, whatever its state was at the start and
whatever happens outside the region. The rivals of a newborn point are those of U that clash with it.
"""

from mpi_gibbs.kernels.grid import USED, Grid, insert, is_flagged, point_in, remove, search, unflag
from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.machine import at
from mpi_gibbs.kernels.mesh import Place
from mpi_gibbs.kernels.scene import Point, Scene
from mpi_gibbs.kernels.weights import clash, squared_distance

CLIQUE, SWAP, PLAIN, PAPANGELOU = range(4)


@inline
def find_rivals(scene: Scene, grid: Grid, place: Place, p: Point, now: float) -> tuple[int, int]:
    """Put the rivals in `grid.hits`. Counts them, and those in L."""
    near, sure = search(scene, grid, place, p, USED, now)
    if scene.rules.hard:
        return near, sure
    rivals = sure = 0
    for i in range(near):
        slot = grid.hits[at(i)]
        clashes = int(clash(scene, p, point_in(scene, grid, slot)))
        grid.hits[at(rivals)] = slot
        rivals, sure = rivals + clashes, sure + (clashes & is_flagged(grid, slot))
    return rivals, sure


@inline
def _excludes_the_others(scene: Scene, grid: Grid, rival: int, rivals: int) -> bool:
    p = point_in(scene, grid, grid.hits[at(rival)])
    for other in range(rivals):
        if other != rival:
            q = point_in(scene, grid, grid.hits[at(other)])
            if scene.rules.hard:
                if squared_distance(scene, p, q) >= scene.rules.range * scene.rules.range:
                    return False
            elif not clash(scene, p, q):
                return False
    return True


@inline
def swap_birth(scene: Scene, grid: Grid, place: Place, p: Point, now: float, clique: bool) -> None:
    """A birth in the chain where a newborn replaces its rival if it has just one."""
    rivals, sure = find_rivals(scene, grid, place, p, now)
    if sure >= 2:
        return
    certain = not place.at_edge
    if certain & (rivals <= 1):
        remove(grid, grid.hits[0] * rivals)  # slot 0 is always empty
    else:
        prune = clique & certain
        for rival in range(rivals):
            if prune and _excludes_the_others(scene, grid, rival, rivals):
                remove(grid, grid.hits[at(rival)])  # if present, it was the only rival and has been replaced
            else:
                unflag(grid, grid.hits[at(rival)])
                certain = False
    insert(scene, grid, place.cell, p, int(certain), now)


@inner
def plain_birth(scene: Scene, grid: Grid, place: Place, p: Point, now: float, trusted: bool) -> float:
    """A birth in the chain where any rival blocks it; only a `trusted` one may join L.

    Returns the time until which U holds a clash that involves the newborn.
    """
    rivals, sure = find_rivals(scene, grid, place, p, now)
    until = now
    if sure == 0:
        for rival in range(rivals):
            until = max(until, min(p.tag, point_in(scene, grid, grid.hits[rival]).tag))
        insert(scene, grid, place.cell, p, int(trusted and rivals == 0 and not place.at_edge), now)
    return until
