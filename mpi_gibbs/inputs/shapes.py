"""From shapely geometries to a checked window."""

import re
import warnings
from typing import Any

import numpy as np

from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry import Polygon
from mpi_gibbs.inputs.geojson import geojson_region
from mpi_gibbs.inputs.regions import Region, check_vertex_count, load_shapely, ring_array


def polygon_window(shape: Any, *, boundary: str = "free") -> Polygon:
    """A checked polygon window.

    Args:
        shape: A shapely geometry, an object with `__geo_interface__`, or an (n, 2) array of vertices.
        boundary: "free" or "stationary".

    >>> mg.polygon_window([(100, 100), (102, 100), (100, 101)]).volume
    1.0
    """
    shapely = load_shapely()
    description = getattr(shape, "__geo_interface__", shape)
    if isinstance(description, dict):
        region = geojson_region(description)
    else:
        region = Region([("the polygon", shapely.Polygon(ring_array(shape)))])
    return window_of(region, boundary, "the window")


def window_of(region: Region, boundary: str, source: str) -> Polygon:
    """The union of the region's pieces, each of which must be valid."""
    shapely = load_shapely()
    pieces = [(name, shape) for name, shape in region.pieces if not shape.is_empty]
    if not pieces:
        raise InputError("there is no polygon; a window needs at least one")
    shapes = [shape for _, shape in pieces]
    check_vertex_count(shapely.get_num_coordinates(shapes).sum())
    for name, shape in pieces:
        check_valid(name, shape)
    union = shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)
    polygons = [part for part in shapely.get_parts(union) if not part.is_empty]
    parts = [[shapely.get_coordinates(ring) for ring in shapely.get_rings(part)] for part in polygons]
    window = Polygon(parts, boundary=boundary)
    if _in_degrees(window, region.geographic):
        warnings.warn(
            f"{source}: the coordinates look like degrees of longitude and latitude, but distances are "
            "measured in the plane; if they are degrees, project them to metres first (to UTM, say)",
            stacklevel=3,
        )
    return window


def check_valid(name: str, shape: Any) -> None:
    """Refuse a shape that does not bound a region, with the place of the fault."""
    reason = load_shapely().is_valid_reason(shape)
    if reason != "Valid Geometry":
        fault, *place = re.split(r"[\[\]]", reason)
        where = f" at ({', '.join(place[0].split()[:2])})" if place else ""
        raise InputError(
            f"{name} is not valid: {fault.lower()}{where}; list the vertices in order along each ring, "
            "keep rings from crossing, or repair the shape with shapely.make_valid"
        )


def _in_degrees(window: Polygon, declared: bool | None) -> bool:
    """Whether the window fits on the globe and either says so or lies far from (0, 0) for its size."""
    low, high = np.array(window.box.origin), np.array(window.box.end)
    if (low < (-180, -90)).any() or (high > (360, 90)).any():
        return False
    if declared is not None:
        return declared
    gap, size = np.maximum(low, -high).max(), max(window.box.lengths)
    vertices = np.concatenate(window.rings)
    finely_written = (np.round(vertices, 3) != vertices).any()
    return bool(gap > 5 and gap > (size if finely_written else 3 * size))
