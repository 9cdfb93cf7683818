import numpy as np
import pytest

import mpi_gibbs as mg

pd, geopandas = pytest.importorskip("pandas"), pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

MODEL, SQUARE = mg.Strauss(activity=100, range=0.05, gamma=0.5), mg.Box([1, 1])
TYPED = mg.Multitype(types=["b", "a"], activity=[20, 10], range=0.1, gamma=[[0.2, 0.5], [0.5, 0.9]])


def drawn_with(seed):
    return mg.sample(MODEL, SQUARE, seed=seed).points.tobytes()


def test_a_generator_moves_on_and_a_seed_sequence_does_not():
    generator, sequence = np.random.default_rng(1), np.random.SeedSequence(1)
    assert drawn_with(generator) == drawn_with(np.random.default_rng(1)) != drawn_with(generator)
    assert drawn_with(sequence) == drawn_with(sequence) != drawn_with(sequence.spawn(1)[0])


def test_windows_from_shapely_and_geopandas():
    triangle = shapely.Polygon([(5e5, 4e6), (5e5 + 1, 4e6), (5e5, 4e6 + 1)])
    layer = geopandas.GeoDataFrame(geometry=[triangle], crs="EPSG:32633")
    plain, mapped = (mg.sample(MODEL, window, seed=1) for window in (triangle, layer))
    assert np.array_equal(plain, mapped) and plain.window.volume == 0.5
    points = mapped.to_geopandas()
    assert points.crs == layer.crs and points.within(triangle).all()
    assert len(mg.Pattern(points, window=layer)) == len(mapped)
    with pytest.raises(mg.InputError, match="coordinate system"):
        mg.Pattern(points.to_crs(4326), window=layer)


@pytest.mark.parametrize("options", [{"count": 30}, {"intensity": 30}])
def test_a_count_or_intensity_needs_no_activity(options):
    pattern = mg.sample(mg.HardCore(range=0.05), SQUARE, seed=1, **options)
    assert 30 < pattern.model.activity < 45


def test_series_and_frames_are_read_by_their_labels():
    gamma = pd.DataFrame([[0.5, 0.9], [0.2, 0.5]], index=["a", "b"], columns=["b", "a"])
    for activity in (pd.Series({"a": 10, "b": 20}), {"a": 10, "b": 20}, pd.Series([20, 10])):
        for matrix in (gamma, gamma.to_dict()):
            assert mg.Multitype(types=["b", "a"], activity=activity, range=0.1, gamma=matrix) == TYPED
    hybrid = mg.Hybrid(types=pd.Index(["b", "a"]), activity={"a": 10, "b": 20}, parts=[mg.DGS(range=1)])
    assert hybrid.activity == (20, 10)
    table = pd.DataFrame({"weight": [0, 0.5], "distance": [0, 1]})
    assert mg.Pairwise(table=table).table == mg.Pairwise(table=table.set_index("distance").weight).table
    assert mg.Pairwise(table=table).table == ((0, 0), (1, 0.5))


def test_other_labels_are_refused():
    with pytest.raises(mg.InputError, match="labels a, c, but the types are b, a"):
        mg.Multitype(types=["b", "a"], activity=pd.Series({"a": 1, "c": 2}), range=1, gamma=0.5)


def test_counts_trends_and_given_points_go_by_label():
    east, west = mg.Raster([[0, 1]]), mg.Raster([[1, 0]])
    pattern = mg.sample(
        TYPED, SQUARE, count=pd.Series({"a": 2, "b": 5}), trend={"a": east, "b": west}, seed=1
    )
    assert pattern.to_pandas().query("x > 0.5").type.tolist() == ["a", "a"] and len(pattern) == 7
    table = pd.DataFrame({"y": [0.2, 1.01], "x": [0.5, 0.5], "type": ["a", "b"]})
    places = table[["x", "y"]].to_numpy()
    forms = table, mg.Pattern(places, [0, 1], types=["a", "b"]), mg.Pattern(places, [1, 0])
    assert (
        len({mg.sample(TYPED.scaled(3), SQUARE, given=given, seed=1).points.tobytes() for given in forms})
        == 1
    )


@pytest.mark.parametrize("missing", [np.nan, None, pd.NA])
def test_nan_is_no_interaction(missing):
    model = mg.Multitype(
        types=["a", "b"],
        range=[[1, missing], [missing, 1]],
        gamma=[[0.5, 0], [0, missing]],
        hard_core=[[missing, 0.2], [0.2, missing]],
    )
    distances = np.array([0.1, 0.5])
    weights = [model.weight(distances, *pair).tolist() for pair in ((0, 0), (0, 1), (1, 1))]
    assert weights == [[0.5, 0.5], [0, 1], [1, 1]]


def test_nan_on_one_side_only_is_refused():
    with pytest.raises(mg.InputError, match="symmetric"):
        mg.Multitype(types=["a", "b"], range=1, gamma=[[0.5, 1], [np.nan, 0.5]])


@pytest.mark.parametrize(
    "name", ["sample", "estimate_insertion", "estimate_log_z", "l_function", "envelope_test"]
)
def test_a_wrong_keyword_is_blamed_on_the_function_called(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'methods'"):
        getattr(mg, name)(MODEL, SQUARE, methods="auto")
