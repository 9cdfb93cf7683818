"""A pair weight as a table over distance."""

import warnings

from mpi_gibbs import validate
from mpi_gibbs.errors import InputError
from mpi_gibbs.inputs.columns import read_table, words
from mpi_gibbs.inputs.files import MB, FilePath, at_line, decode, naming, read_bytes, shown
from mpi_gibbs.models.tabulated import MAX_ROWS

MAX_BYTES = 16 * MB
_ALIASES = {
    "distance": {"distance", "distances", "dist", "d", "r", "radius", "separation"},
    "weight": {
        "weight",
        "weights",
        "w",
        "gamma",
        "γ",
        "h",
        "interaction",
        "factor",
        "value",
        "phi",
        "φ",
        "ϕ",
    },
}
_ENERGIES = {"potential", "energy", "u", "v"}


def read_weight_table(path: FilePath) -> list[tuple[float, float]]:
    """The rows (distance, weight) for `Pairwise`.

    Args:
        path: A CSV file with those two columns.

    >>> _ = Path("weights.csv").write_text("distance,weight\\n0,0\\n0.5,1")
    >>> mg.read_weight_table("weights.csv")
    [(0.0, 0.0), (0.5, 1.0)]
    """
    with naming(path):
        table = read_table(decode(read_bytes(path, MAX_BYTES), words_matter=False), _ALIASES)
        if len(table.rows) > MAX_ROWS:
            raise InputError(f"the table has {len(table.rows):,} rows; the limit is {MAX_ROWS:,}")
        name = table.names[table.columns["weight"]] if len(table.names) > 1 else ""
        if _ENERGIES & set(words(name)):
            message = f"the column {shown(name)} is taken as weights; of a potential U, give exp(−U)"
            warnings.warn(f"{path}: {message}", stacklevel=2)
        pairs: list[tuple[float, float]] = []
        for row in table.rows:
            distance, weight = table.number(row, "distance"), table.number(row, "weight")
            with naming(f"line {row.line}"):
                validate.number("distance", distance, 0)
                validate.number("weight", weight, 0)
            if pairs and distance <= pairs[-1][0]:
                message = f"distance {distance} follows {pairs[-1][0]}"
                raise at_line(row.line, f"{message}; sort the rows by rising distance, each distance once")
            pairs.append((distance, weight))
        return pairs
