"""One file for each kind of fault that users have met."""

import warnings

import pytest

import mpi_gibbs as mg
from tests.inputs.maps import FILES, MEADOW, UTM

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", ["nodata-1e20.asc", "nodata-minus-99.9.asc"])
def test_float32_no_data(name):
    assert mg.read_trend(FILES / name).values.tolist() == [[0.5, 0, 2], [3, 1, 1.5]]


def test_a_named_index():
    with pytest.warns(UserWarning, match="'northing_m', is taken as row labels"):
        assert mg.read_trend(FILES / "named-index.csv").values.tolist() == [[0.5, 1, 2], [3, 0, 1.5]]


def test_a_mask():
    assert mg.read_trend(FILES / "spatstat-mask.csv").values[:2].tolist() == [[0, 1, 1, 0], [1, 1, 1, 1]]


def test_a_grass_grid_is_named():
    with pytest.raises(mg.InputError, match="GRASS"):
        mg.read_trend(FILES / "grass-grid.txt")


def test_weights_named_phi():
    assert mg.read_weight_table(FILES / "weights-phi.csv") == [(0, 0), (0.02, 0.5), (0.05, 1)]


@pytest.mark.parametrize(
    ("name", "crs"), [("meadow-utm.geojson", UTM), ("meadow.shp.zip", UTM), ("hex-wkb.csv", None)]
)
def test_the_meadow(name, crs):
    window = mg.read_window(FILES / name)
    assert (window.volume, window.box.origin, window.crs) == (60_000, MEADOW.bounds[:2], crs)


@pytest.mark.parametrize(
    ("name", "words"),
    [("meadow-mercator.geojson", "100 is 63 on the ground"), ("wide-country.geojson", "degrees")],
)
def test_untrue_lengths_draw_a_warning(name, words):
    with pytest.warns(UserWarning, match=f"{words}.*--crs"):
        mg.read_window(FILES / name)


def test_a_pinched_polygon():
    with pytest.raises(mg.InputError, match="--repair"):
        mg.read_window(FILES / "pinched.geojson")
    with pytest.warns(UserWarning, match="from 7700 to 7700"):
        assert len(mg.read_window(FILES / "pinched.geojson", repair=True).rings) == 2


@pytest.mark.parametrize(
    ("name", "size"),
    [("ring.col", (4, 4)), ("ring-county-header.csv", (4, 4)), ("both-directions.txt", (3, 2))],
)
def test_graphs(name, size):
    with warnings.catch_warnings(action="ignore"):
        assert tuple(map(len, mg.read_edge_list(FILES / name))) == size
