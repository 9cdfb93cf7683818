"""From shapely geometries to the rings of one valid region."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry.systems import geo_library, system_name

MAX_VERTICES = 1_000_000
MAX_COORDINATE = 1e80

Piece = tuple[str, Any]
"""A shapely geometry, after its name for messages."""


def load_shapely() -> Any:
    return geo_library("shapely", "polygon windows")


def check_vertex_count(count: int) -> None:
    if count > MAX_VERTICES:
        raise InputError(
            f"there are more than {MAX_VERTICES:,} vertices, which is the limit; simplify the shape"
        )


def is_shape(value: Any) -> bool:
    """Whether it is a shapely geometry or a GeoPandas object. The class is asked, which computes nothing."""
    return hasattr(type(value), "geom_type")


def shape_pieces(shape: Any) -> tuple[list[Piece], str | None]:
    """The polygons of a shapely geometry or a GeoPandas object, and its coordinate system."""
    if isinstance(shape, load_shapely().Geometry):
        return list(polygons_in("the polygon", shape)), None
    try:
        column = getattr(shape, "geometry", shape) if np.ndim(shape) == 1 else shape.geometry
    except AttributeError:
        raise InputError("the GeoDataFrame has no active geometry column; use set_geometry") from None
    return feature_pieces(column), None if column.crs is None else system_name(column.crs)


def feature_pieces(shapes: Any) -> list[Piece]:
    """The polygons among a layer's geometries, of which some may be None."""
    check_vertex_count(load_shapely().get_num_coordinates(np.asarray(shapes, dtype=object)).sum())
    numbered = [(number, shape) for number, shape in enumerate(shapes, start=1) if shape is not None]
    return [piece for number, shape in numbered for piece in polygons_in(f"feature {number}", shape)]


def polygons_in(name: str, shape: Any) -> Iterator[Piece]:
    """The areas in a geometry or a collection, without heights. Points and lines are refused."""
    shapely, pending = load_shapely(), [shape]
    while pending:
        shape = pending.pop()
        if shape.geom_type == "GeometryCollection":
            pending.extend(shapely.get_parts(shape)[::-1])
        elif shape.geom_type in ("Polygon", "MultiPolygon"):
            yield name, shapely.force_2d(shape)
        elif not shape.is_empty:
            raise InputError(
                f"{name} is a {shape.geom_type!r}, not an area; keep only Polygon and MultiPolygon"
            )


def check_valid(name: str, shape: Any) -> None:
    """Refuse a shape that does not bound a region, with the place of the fault."""
    reason = load_shapely().is_valid_reason(shape)
    if reason != "Valid Geometry":
        fault, *place = re.split(r"[\[\]]", reason)
        where = f" at ({', '.join(place[0].split()[:2])})" if place else ""
        raise InputError(
            f"{name} is not valid: {fault.lower()}{where}; list the vertices in order along each ring and "
            "keep rings from crossing, or mend it with --repair (in Python, repair=True in read_window or "
            "polygon_window)"
        )


def mended(shape: Any) -> Any:
    """A valid shape: what the outlines enclose, less the holes. Overlapping parts are united."""
    if shape.is_valid:
        return shape
    return load_shapely().make_valid(shape, method="structure", keep_collapsed=False)


def united(pieces: list[Piece], repair: bool = False, source: str = "the window") -> Any:
    """The union of the pieces, each of which must be valid unless it may be repaired."""
    shapely = load_shapely()
    pieces = [(name, shape) for name, shape in pieces if not shape.is_empty]
    shapes = [shape for _, shape in pieces]
    check_vertex_count(shapely.get_num_coordinates(shapes).sum())
    if not (np.abs(shapely.get_coordinates(shapes)) <= MAX_COORDINATE).all():
        raise InputError("coordinates must be finite and below 1e80")
    faulty = [index for index, shape in enumerate(shapes) if not shape.is_valid]
    for index in faulty:
        if not repair:
            check_valid(*pieces[index])
        shapes[index] = mended(shapes[index])
    union = shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)
    if union.is_empty:
        raise InputError("there is no polygon with an area; a window needs at least one")
    if faulty:
        _report_repair([pieces[index] for index in faulty], [shapes[index] for index in faulty], source)
    return union


def _report_repair(faulty: list[Piece], repaired: list[Any], source: str) -> None:
    before = sum(shape.area for _, shape in faulty)
    after = sum(shape.area for shape in repaired)
    what = faulty[0][0] + (f" and {len(faulty) - 1:,} more" if len(faulty) > 1 else "")
    change = f" ({100 * (after / before - 1):+.3g} %)" if before > 0 else ""
    warnings.warn(
        f"{source}: repaired {what}; the area went from {before:.9g} to {after:.9g}{change}", stacklevel=4
    )


def rings_of(shape: Any) -> tuple[tuple[np.ndarray, ...], ...]:
    """For each part of a polygon or multipolygon, its outline and then its holes."""
    shapely = load_shapely()
    polygons = [part for part in shapely.get_parts(shape) if not part.is_empty]
    return tuple(tuple(map(shapely.get_coordinates, shapely.get_rings(part))) for part in polygons)
