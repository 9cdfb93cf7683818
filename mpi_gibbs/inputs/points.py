"""Points as a table of coordinates, perhaps with a type or a radius."""

import numpy as np

from mpi_gibbs.errors import InputError
from mpi_gibbs.inputs.columns import first_data_row, words
from mpi_gibbs.inputs.files import MB, FilePath, at_line, decode, naming, read_bytes, shown
from mpi_gibbs.inputs.npy import is_npy, read_npy
from mpi_gibbs.inputs.numerals import Numerals, resembles_number
from mpi_gibbs.inputs.rows import Row, split_rows, without_margins
from mpi_gibbs.pattern import Pattern

MAX_BYTES = 150 * MB
_ALIASES = {
    "x": {"x", "xcoord", "easting", "east"},
    "y": {"y", "ycoord", "northing", "north"},
    "z": {"z", "zcoord"},
    "type": {"type", "types", "mark", "marks", "species"},
    "radius": {"radius", "radii", "r", "mark", "marks"},
    "sample": {"sample"},
}
_MOST_TITLE_ROWS = 100


def read_points(path: FilePath, dim: int = 2, marks: str | None = None) -> Pattern:
    """The points in a file, such as those for `given`.

    Args:
        path: A .npy array or a CSV table, with a row for each point. Without a header, the columns are
            the coordinates and then any mark.
        dim: How many coordinates to read: x, y and z in turn.
        marks: "type" or "radius", to read that column too. Types are kept as their names.

    >>> _ = Path("trees.csv").write_text("x,y,species\\n0.5,2,oak\\n3,4,ash")
    >>> mg.read_points("trees.csv", marks="type").marks.tolist()
    ['oak', 'ash']
    """
    roles = [*"xyz"[:dim], *filter(None, [marks])]
    with naming(path):
        data = read_bytes(path, MAX_BYTES)
        if is_npy(data):
            table = read_npy(data)
            table = table[:, None] if table.ndim == 1 else table
            if table.shape[1:] != (len(roles),):
                raise InputError(
                    f"the array has the shape {table.shape}; it needs the columns {', '.join(roles)}"
                )
            return Pattern(table[:, :dim].astype(float), table[:, dim] if marks else None)
        sheet = split_rows(decode(data, words_matter=marks == "type"))
        columns, rows = _columns(without_margins(sheet.rows), sheet.remark, roles)
        cells = {
            role: [row.cells[i] if i < len(row.cells) else "" for row in rows] for role, i in columns.items()
        }
        if len(set(cells.get("sample", ()))) > 1:
            raise InputError("the table holds several samples; export one with --sample K")
        numeric = [role for role in roles if role != "type"]
        numerals = Numerals((cell for role in numeric for cell in cells[role]), sheet.separator)
        found = {
            role: np.array(
                [numerals.read(cell, row.line, role) for cell, row in zip(cells[role], rows, strict=True)]
            )
            for role in numeric
        }
    return Pattern(
        np.column_stack([found[axis] for axis in roles[:dim]]),
        np.array(cells["type"]) if marks == "type" else found.get("radius"),
    )


def _columns(rows: list[Row], remark: Row | None, roles: list[str]) -> tuple[dict[str, int], list[Row]]:
    """The column of each role, and the rows of data."""
    for index, header in [*enumerate(rows[:_MOST_TITLE_ROWS]), *([(-1, remark)] if remark else [])]:
        names = ["".join(words(cell)) for cell in header.cells]
        found = {
            role: [i for i, name in enumerate(names) if name in _ALIASES[role]] for role in [*roles, "sample"]
        }
        if not found["x"] or any(map(resembles_number, header.filled)):
            continue
        for role in [role for role in roles if len(found[role]) != 1][:1]:
            raise at_line(header.line, f"{shown(header.text)} must name exactly one column {role}")
        data = rows[index + 1 :]
        labelled = '"' in header.text and all(
            len(row.cells) == len(names) + 1 for row in data
        )  # by R's write.table
        for row in [row for row in data if len(row.cells) > len(names) + labelled][:1]:
            raise at_line(
                row.line,
                f"{shown(row.text)} has more cells than the header; with decimal commas, separate the "
                f"columns by semicolons",
            )
        return {role: places[0] + labelled for role, places in found.items() if places}, data
    data = rows[first_data_row(rows) :]
    for row in [row for row in data if len(row.cells) != len(roles)][:1]:
        raise at_line(
            row.line,
            f"{shown(row.text)} has {len(row.cells)} cells; name the columns {', '.join(roles)} in a "
            f"header row",
        )
    return dict(zip(roles, range(len(roles)), strict=True)), data
