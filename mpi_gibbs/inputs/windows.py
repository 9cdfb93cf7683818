"""A polygon window from a file."""

from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry import Polygon
from mpi_gibbs.inputs.files import MB, FilePath, decode, naming, read_bytes
from mpi_gibbs.inputs.geojson import read_geojson
from mpi_gibbs.inputs.regions import Region, load_shapely
from mpi_gibbs.inputs.shapes import window_of
from mpi_gibbs.inputs.vertices import read_vertices
from mpi_gibbs.inputs.wkt import is_wkt, read_wkt

MAX_BYTES = 50 * MB


def read_window(path: FilePath, *, boundary: str = "free") -> Polygon:
    """The polygon window in a file.

    Args:
        path: GeoJSON, WKT or a CSV of vertices, told apart by content.
        boundary: "free" or "stationary".

    >>> _ = Path("plot.wkt").write_text("POLYGON ((0 0, 4 0, 4 3, 0 0))")
    >>> mg.read_window("plot.wkt").volume
    6.0
    """
    load_shapely()
    with naming(path):
        region = _region(decode(read_bytes(path, MAX_BYTES), words_matter=False))
        return window_of(region, boundary, str(path))


def _region(text: str) -> Region:
    first = text.lstrip()[0]
    if first in "{[" or '"coordinates":' in text:
        return read_geojson(text)
    if first == "<":
        raise InputError("this file is XML (KML, GML); convert it with `ogr2ogr -f GeoJSON`")
    return read_wkt(text) if is_wkt(text) else read_vertices(text)
