"""What holds for every reader."""

import os
import subprocess
import sys
import warnings

import pytest
import shapely
from hypothesis import given, settings, strategies as st

from mpi_gibbs.errors import InputError
from mpi_gibbs.inputs import (
    read_config,
    read_edge_list,
    read_points,
    read_trend,
    read_weight_table,
    read_window,
)

READERS = [read_config, read_points, read_edge_list, read_trend, read_weight_table, read_window]
SAMPLES = [
    (read_config, 'model = "strauss"\nbox = [1, 2.5]\n[a]\nb = {c = 1}\n'),
    (read_edge_list, "source,target\n1,2\n2,10\n"),
    (read_edge_list, ",u,v\n0,a,b\n1,b,c\n"),
    (read_trend, '"","V1","V2"\n"1",0.5,2\n"2",NA,1\n'),
    (read_trend, "0,5;1\n;3\n"),
    (read_trend, "ncols 2\nnrows 1\nxllcorner 0\nyllcenter 0\ncellsize 1\n1 -9999\n"),
    (read_edge_list, "c\np edge 3 2\ne 1 2\ne 2 3\n"),
    (read_edge_list, "(0, 0) (0, 1) {'w': 1}\n(0, 1) (1, 1) {}\n"),
    (read_points, "Plot\nlat,lon,sample\n0.5,2,0\n3,4,0\n"),
    (read_points, '{"features": [{"geometry": {"type": "Point", "coordinates": [1, 2]}}], "crs": null}'),
    (read_trend, ",x,y,value\n0,0,0,1\n1,1,0,2\n2,0,1,TRUE\n"),
    (read_trend, "y,1,2,3\n5,1,1,2\n6,0,3,1\n"),
    (read_window, 'geom,centre\n"POLYGON ((0 0, 1 0, 1 1, 0 0))",POINT (1 1)\n'),
    (read_window, "a," + shapely.MultiPolygon([shapely.box(0, 0, 1, 1)]).wkb_hex),
    (read_weight_table, "r\tw\n0\t0.5\n1\t1\n"),
    (read_window, "x,y,hole\n0,0,0\n9,0,0\n9,9,0\n5,1,1\n6,1,1\n6,2,1\n"),
    (read_window, "SRID=3857;MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)))"),
    (read_window, '{"type": "MultiPolygon", "coordinates": [[[[0, 0], [1, 0], [1, 1]]]]}'),
]
SLIPS = ["", *',;\t\n "#()[]{}.-x07\\\0', "NA", "1e999", "null", ",,\n", "[]", "EMPTY", "²"]


@pytest.mark.parametrize("read", READERS)
def test_what_is_not_a_small_text_file_is_refused(read, tmp_path, saved):
    os.mkfifo(tmp_path / "pipe")
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(200_000_000)
    cases = {"absent": "No such file", "": "directory", "pipe": "pipe", "huge": r"larger than \d+ MB"}
    for name, message in cases.items():
        with pytest.raises(InputError, match=message) as caught:
            read(tmp_path / name)
        assert str(caught.value).startswith(str(tmp_path / name))
    for content, message in {
        b" \n": "empty",
        b"PK\x03\x04": "spreadsheet",
        b"abc\0defgh": "not a text",
    }.items():
        with pytest.raises(InputError, match=message):
            read(saved(content))


@pytest.mark.parametrize(("read", "text"), SAMPLES)
@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(edits=st.lists(st.tuples(st.integers(0, 80), st.integers(0, 4), st.sampled_from(SLIPS)), max_size=4))
def test_a_damaged_file_is_read_or_refused_in_one_line(read, text, edits, saved):
    for place, length, slip in edits:
        place %= len(text) + 1
        text = text[:place] + slip + text[place + length :]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            read(saved(text))
        except InputError as error:
            assert edits and "input.dat: " in str(error) and "\n" not in str(error)


def test_importing_the_readers_loads_no_optional_library():
    code = "import sys, mpi_gibbs.inputs; sys.exit(any(map(sys.modules.get, sys.argv[1:])))"
    subprocess.run(
        [sys.executable, "-c", code, "shapely", "pyproj", "pyogrio", "rasterio", "mpi4py"], check=True
    )
