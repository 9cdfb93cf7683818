"""CSV and GeoJSON, written a portion at a time. Coordinates that are not projected keep every bit."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mpi_gibbs.analysis.output import checked_types
from mpi_gibbs.analysis.sources import Rows, rows_of
from mpi_gibbs.archive import Archive
from mpi_gibbs.errors import InputError
from mpi_gibbs.geometry.lattices import Graph
from mpi_gibbs.geometry.systems import LON_LAT, short_name, transformed


def write_csv(archive: Archive, positions: range, path: Path) -> None:
    """A row per point (sample, x, y, z, type or radius), or per site (sample, i, j, k or vertex, state)."""
    shape = archive.layout.lattice_shape
    if shape is None:
        header = [*"xyz"[: archive.window.dim], *filter(None, [archive.model.mark_kind])]
    elif isinstance(archive.lattice, Graph):
        header, vertices = (
            ["vertex", "state"],
            np.array(list(map(_cell, archive.lattice.names)), dtype=object),
        )
    else:
        header = [*"ijk"[: len(shape)], "state"]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["sample", *header, *["approximate"] * (not archive.exact)]) + "\n")
        for rows in rows_of(archive, positions.start, positions.stop):
            if shape is None:
                fields = rows.columns["points"].T.tolist() + _marks(archive.model, rows, _cell)
            elif isinstance(archive.lattice, Graph):
                fields = [vertices[rows.place].tolist(), rows.columns["states"].tolist()]
            else:
                fields = np.array([*np.unravel_index(rows.place, shape), rows.columns["states"]]).tolist()
            line = ",".join(["%s"] * (1 + len(fields)) + ["true"] * (not archive.exact)) + "\n"
            file.writelines(
                line % row for row in zip(archive.indices[rows.sample].tolist(), *fields, strict=True)
            )


def write_geojson(archive: Archive, positions: range, path: Path) -> None:
    """A FeatureCollection with a Point per point, in longitude and latitude if the system is known."""
    if archive.window is None or archive.window.dim == 1:
        raise InputError("GeoJSON holds points in 2 or 3 dimensions; export this archive as .csv")
    place = ",".join(["%s"] * archive.window.dim)
    mark = f',"{archive.model.mark_kind}":%s' if archive.model.mark_kind else ""
    mark += ',"approximate":true' * (not archive.exact)
    feature = (
        f'\n{{"type":"Feature","geometry":{{"type":"Point","coordinates":[{place}]}},'
        f'"properties":{{"sample":%s{mark}}}}}'
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write('{"type":"FeatureCollection","features":[')
        comma = ""
        for rows in rows_of(archive, positions.start, positions.stop):
            fields = [
                *_lon_lat(rows.columns["points"], archive.window.crs).T.tolist(),
                archive.indices[rows.sample].tolist(),
            ]
            for row in zip(*fields, *_marks(archive.model, rows, json.dumps), strict=True):
                file.write(comma + feature % row)
                comma = ","
        file.write("\n]}\n")


def _lon_lat(points: np.ndarray, system: str | None) -> np.ndarray:
    if system is None:
        return points
    places = transformed(points, system, LON_LAT)
    if not np.isfinite(places).all():
        raise InputError(
            f"some points of {short_name(system)} have no longitude; export them as .gpkg or .csv"
        )
    return places


def _marks(model: Any, rows: Rows, quote: Callable[[str], str]) -> list[list[Any]]:
    """The column of type names or of radii, if there is one."""
    if model.mark_kind == "type":
        names = np.array([quote(name) for name in model.types], dtype=object)
        return [names[checked_types(model, rows.columns["marks"])].tolist()]
    return [rows.columns["marks"].tolist()] if model.mark_kind else []


def _cell(text: str) -> str:
    """Text as a CSV field. A leading apostrophe keeps a spreadsheet from running it as a formula."""
    if text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@＝＋－＠")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(sign in text for sign in ',;"\t\r\n') else text
