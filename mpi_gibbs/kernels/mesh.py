"""The global mesh of cells, and the box of cells that one sweep or one rank works on."""

import math
from typing import NamedTuple

from mpi_gibbs.kernels.jit import inline, inner
from mpi_gibbs.kernels.references import by_reference
from mpi_gibbs.kernels.system import Bounds, Index, Point, Vector

FREE, PERIODIC, STATIONARY = range(3)


class Region(NamedTuple):
    """A box of cells. On a torus `first` may be negative, and the box then wraps."""

    first: Index
    count: Index  # type: ignore[assignment]


@by_reference(dim=2, hashed=False)
class Mesh(NamedTuple):
    """Cell (i, j, k) starts at anchor + (i, j, k) × side. Unused axes have one cell of side 1."""

    dim: int
    boundary: int
    anchor: Vector
    side: Vector
    halves_per_length: Vector
    window: Region
    hashed: bool = False
    """Cell (i, j, k) shares the place (i, j, k) · strides, modulo their number, with far-away cells.
    `window` is then one row of those places, a power of two, and `cells` counts the true cells."""
    cells: Index = (1, 1, 1)
    strides: Index = (0, 0, 0)


class Place(NamedTuple):
    """Where a point's neighbours can be, if cells are at least two ranges wide.

    `cell` is its own, in row-major order of the region. On each axis, `steps` leads to the nearer
    adjacent cell, or is 0 if the region holds none.
    """

    cell: int
    steps: Index
    at_edge: bool
    """Some adjacent cell exists but lies outside the region."""


@inline
def cell_count(region: Region) -> int:
    return region.count[0] * region.count[1] * region.count[2]


@inline
def _wrap(mesh: Mesh, axis: int, cell: int) -> int:
    size = mesh.window.count[axis] if mesh.boundary == PERIODIC else 0
    cell = cell + size if cell < 0 else cell
    return cell - size if cell >= size else cell


@inline
def wrapped(mesh: Mesh, cell: Index) -> Index:
    """A cell's one global name, from any within a period of it."""
    return _wrap(mesh, 0, cell[0]), _wrap(mesh, 1, cell[1]), _wrap(mesh, 2, cell[2])


@inline
def following(region: Region, cell: Index) -> Index:
    """The next cell of a region in row-major order."""
    i, j, k = cell
    if k + 1 < region.first[2] + region.count[2]:
        return i, j, k + 1
    if j + 1 < region.first[1] + region.count[1]:
        return i, j + 1, region.first[2]
    return i + 1, region.first[1], region.first[2]


@inline
def offset_in(mesh: Mesh, region: Region, cell: Index) -> int:
    """The row-major number of a cell that lies in the region."""
    first = region.first
    i, j, k = wrapped(mesh, (cell[0] - first[0], cell[1] - first[1], cell[2] - first[2]))
    return (i * region.count[1] + j) * region.count[2] + k


@inline
def cell_bounds(mesh: Mesh, cell: Index) -> Bounds:
    (x, y, z), (a, b, c), (i, j, k) = mesh.anchor, mesh.side, cell
    return Bounds((x + i * a, y + j * b, z + k * c), (x + (i + 1) * a, y + (j + 1) * b, z + (k + 1) * c))


@inline
def _half_cell(mesh: Mesh, axis: int, x: float) -> int:
    return math.floor((x - mesh.anchor[axis]) * mesh.halves_per_length[axis])


@inline
def layer_of(mesh: Mesh, p: Point) -> int:
    """A point's cell along the first axis of a bounded window."""
    return min(max(_half_cell(mesh, 0, p.x) >> 1, 0), mesh.window.count[0] - 1)


@inline
def _locate_on_axis(mesh: Mesh, region: Region, axis: int, x: float) -> tuple[int, int, bool]:
    half, first, count = _half_cell(mesh, axis, x), region.first[axis], region.count[axis]
    local = half - 2 * first
    if (local > 0) & (local < 2 * count - 1):
        return local >> 1, 2 * (half & 1) - 1, False
    size = mesh.window.count[axis]
    if mesh.boundary != STATIONARY:
        half = min(max(half, 0), 2 * size - 1)
    adjacent = (half >> 1) + 2 * (half & 1) - 1
    own, other = (
        min(max(_wrap(mesh, axis, (half >> 1) - first), 0), count - 1),
        _wrap(mesh, axis, adjacent - first),
    )
    if 0 <= other < count:
        return own, other - own, False
    return own, 0, mesh.boundary != FREE or 0 <= adjacent < size


@inline
def _hashed_on_axis(mesh: Mesh, axis: int, x: float) -> tuple[int, int]:
    size, stride = mesh.cells[axis], mesh.strides[axis]
    half = min(max(_half_cell(mesh, axis, x), 0), 2 * size - 1)
    own, other = half >> 1, (half >> 1) + 2 * (half & 1) - 1
    if other < 0 or other == size:
        other = size - 1 - own if mesh.boundary == PERIODIC else own
    return own * stride, (other - own) * stride & mesh.window.count[0] - 1


@inner
def _hashed_place(mesh: Mesh, p: Point) -> Place:
    x, y, z = _hashed_on_axis(mesh, 0, p.x), _hashed_on_axis(mesh, 1, p.y), _hashed_on_axis(mesh, 2, p.z)
    return Place((x[0] + y[0] + z[0]) & mesh.window.count[0] - 1, (x[1], y[1], z[1]), False)


@inline
def locate(mesh: Mesh, region: Region, p: Point) -> Place:
    """The place of a point that lies in the region."""
    if mesh.hashed:
        return _hashed_place(mesh, p)
    i, step_x, edge_x = _locate_on_axis(mesh, region, 0, p.x)
    j, step_y, edge_y = _locate_on_axis(mesh, region, 1, p.y) if mesh.dim > 1 else (0, 0, False)
    k, step_z, edge_z = _locate_on_axis(mesh, region, 2, p.z) if mesh.dim > 2 else (0, 0, False)
    _, rows, columns = region.count
    steps = step_x * rows * columns, step_y * columns, step_z
    return Place((i * rows + j) * columns + k, steps, edge_x | edge_y | edge_z)


@inline
def _grow_on_axis(mesh: Mesh, region: Region, axis: int, margin: int) -> tuple[int, int]:
    first, stop = region.first[axis] - margin, region.first[axis] + region.count[axis] + margin
    size = mesh.window.count[axis]
    if axis >= mesh.dim or (mesh.boundary == PERIODIC and stop - first >= size):
        return 0, size
    if mesh.boundary == FREE:
        first, stop = max(first, 0), min(stop, size)
    return first, stop - first


@inline
def with_margin(mesh: Mesh, region: Region, margin: int) -> Region:
    """The region and `margin` cells round it. An axis of a torus that this would cover is taken whole."""
    x = _grow_on_axis(mesh, region, 0, margin)
    y = _grow_on_axis(mesh, region, 1, margin)
    z = _grow_on_axis(mesh, region, 2, margin)
    return Region((x[0], y[0], z[0]), (x[1], y[1], z[1]))


@inline
def pieces_of(region: Region, side: int) -> Index:
    """Into how many pieces each axis is cut so that none is longer than `side` cells."""
    a, b, c = region.count
    return (a + side - 1) // side, (b + side - 1) // side, (c + side - 1) // side


@inline
def _piece_on_axis(region: Region, axis: int, piece: int, pieces: int) -> tuple[int, int]:
    least, longer = region.count[axis] // pieces, region.count[axis] % pieces
    return region.first[axis] + piece * least + min(piece, longer), least + (piece < longer)


@inline
def piece_of(region: Region, pieces: Index, number: int) -> Region:
    """One of the near-equal pieces of a region, numbered in row-major order."""
    x = _piece_on_axis(region, 0, number // (pieces[1] * pieces[2]), pieces[0])
    y = _piece_on_axis(region, 1, number // pieces[2] % pieces[1], pieces[1])
    z = _piece_on_axis(region, 2, number % pieces[2], pieces[2])
    return Region((x[0], y[0], z[0]), (x[1], y[1], z[1]))
