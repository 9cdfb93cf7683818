"""Archives of every released format open whole."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import mpi_gibbs as mg
from mpi_gibbs.version import STREAM_VERSION

RELEASED = sorted(Path(__file__).parent.glob("format-*/*.h5"))


def test_there_are_archives_of_each_kind():
    assert {path.stem for path in RELEASED} >= {"plain", "typed", "radii", "lattice"}


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_archive_opens_whole(path):
    with mg.open_archive(path) as archive, h5py.File(path) as file:
        assert len(archive) == archive.provenance["samples"] == 3
        assert archive.model.name == archive.provenance["model"]["name"]
        for name in archive.layout.columns:
            assert np.array_equal(
                np.concatenate([np.ravel(getattr(s, name)) for s in archive]), np.ravel(file[name])
            )
        for name, values in archive.stats.items():
            assert np.array_equal(values, file["stats"][name])
        assert (archive.trend is not None) == ("inputs" in file)


@pytest.mark.parametrize(
    "path", [path for path in RELEASED if path.stem != "lattice"], ids=lambda path: path.stem
)
def test_a_seed_gives_the_same_points_until_the_stream_version_changes(path):
    with mg.open_archive(path) as archive:
        stored = archive.provenance
        if stored["stream_version"] != STREAM_VERSION:
            pytest.skip("drawn from older streams")
        options = {
            "seed": stored["seed"],
            "method": stored["method"],
            "trend": archive.trend,
            **stored["settings"],
        }
        for kept, drawn in zip(
            archive, mg.sample_many(archive.model, archive.window, 3, **options), strict=True
        ):
            np.testing.assert_array_equal(kept.points, drawn.points)
