import json
import subprocess
import sys

import h5py
import numpy as np
import pytest

from tests.cases import ISLAND


def assert_fault(outcome, words):
    assert outcome.status == 1
    assert words in outcome.out + outcome.err


@pytest.mark.parametrize("name", ["strauss", "rods", "spheres", "sparse", "counted", "forest", "gas", "cube"])
def test_our_samples_pass(name, drawn, command):
    outcome = command("check", drawn(name))
    assert outcome.status == 0, outcome
    assert outcome.out.endswith("passed\n")


def test_too_little_data_is_said(drawn, command):
    assert "too little data to test" in command("check", drawn("rods")).out


@pytest.mark.parametrize(("factor", "status"), [(1, 0), (1.02, 1), (0.98, 1)])
def test_two_per_cent_in_the_activity_shows_on_a_million_points(factor, status, copied, command):
    path = copied("million")
    with h5py.File(path, "r+") as file:
        assert len(file["points"]) == pytest.approx(1e6, rel=0.02)
        provenance = json.loads(file.attrs["provenance"])
        provenance["model"]["activity"] *= factor
        file.attrs["provenance"] = json.dumps(provenance)
    outcome = command("check", path)
    assert outcome.status == status
    assert ("FAULT: 'all points'" in outcome.out) == bool(status)


@pytest.mark.parametrize(
    ("name", "array", "where", "value", "words"),
    [
        ("rods", "points", slice(0, 2), [[0.2], [49.9]], "forbidden pairs"),
        ("spheres", "points", slice(0, 2), [[1, 1, 1], [1, 1, 1.3]], "forbidden pairs"),
        ("strauss", "points", 5, [3.0, -0.5], "outside the window: 1; the first is point 5 of sample 0"),
        ("forest", "points", 0, np.add(ISLAND.box.origin, 7), "outside the window: 1"),
        ("forest", "points", 0, np.add(ISLAND.box.origin, (33, 25)), "where the trend is 0: 1"),
        ("strauss", "points", 0, [np.nan, -0.5], "not finite: 1"),
        ("strauss", "points", slice(0, 9), [2, -1], "repeat"),
        ("forest", "marks", 3, 4, "marks that the model cannot give: 1"),
        ("spheres", "marks", 3, 0.1, "marks that the model cannot give: 1"),
        ("strauss", "offsets", 0, 1, "offsets"),
        ("strauss", "offsets", 2, 3, "offsets"),
        ("strauss", "offsets", -1, 10**9, "offsets"),
        ("counted", "offsets", 1, 39, "sample 0 has 39 points, not 40"),
        ("gas", "states", (3, 0, slice(0, 2)), 1, "forbidden pairs"),
        ("cube", "states", (1, 0, 0, 1), 2, "site 1 of sample 1"),
    ],
)
def test_a_wrong_value_is_a_fault(name, array, where, value, words, copied, command):
    path = copied(name)
    with h5py.File(path, "r+") as file:
        file[array][where] = value
    assert_fault(command("check", path), words)


@pytest.mark.parametrize(
    ("name", "array", "change"),
    [
        ("strauss", "points", lambda values: values.astype("f4")),
        ("strauss", "points", lambda values: values[:, :1]),
        ("strauss", "points", lambda values: values.ravel()),
        ("strauss", "points", None),
        ("strauss", "offsets", lambda values: values.astype(float)),
        ("strauss", "offsets", lambda values: values[:0]),
        ("strauss", "offsets", lambda values: values[None]),
        ("strauss", "stats/points_generated", lambda values: values[1:]),
        ("spheres", "marks", lambda values: values[1:]),
        ("spheres", "marks", None),
        ("gas", "states", lambda values: values[:, 1:]),
    ],
)
def test_a_wrong_array_is_a_fault(name, array, change, copied, command):
    path = copied(name)
    with h5py.File(path, "r+") as file:
        values = file[array][:]
        del file[array]
        if change:
            file[array] = change(values)
    assert_fault(command("check", path), array)


def test_a_repeated_sample_is_a_fault(copied, command):
    path = copied("counted")
    with h5py.File(path, "r+") as file:
        file["points"][40:80] = file["points"][:40]
    assert_fault(command("check", path), "copies      FAULT")


def test_one_disc_in_a_crowded_square_passes(tmp_path, command):
    job = "sample hardcore --activity 1000 --range 2 --box 1 1 --samples 200 --seed 1"
    assert command(*job.split(), "--out", tmp_path / "a.h5").status == 0
    assert command("check", tmp_path / "a.h5").status == 0


def test_a_stopped_run_is_checked_as_far_as_it_got(tmp_path, command):
    path, job = tmp_path / "a.h5", "sample hardcore --activity 100 --range 0.05 --box 1 1 --samples 1000000"
    assert command(*job.split(), "--seed", 1, "--max-seconds", 0.3, "--out", path).status == 75
    outcome = command("check", path)
    assert (outcome.status, "unfinished" in outcome.out) == (0, True)


def test_a_file_that_is_no_archive_is_bad_input(tmp_path, command):
    (tmp_path / "notes.h5").write_text("x,y\n")
    assert command("check", tmp_path / "notes.h5").status == 2
    assert command("check", tmp_path / "absent.h5").status == 2


def test_check_and_text_export_need_no_extras_and_no_kernels(drawn, tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "shapely", "matplotlib", "gsd", "numba", "mpi4py"]))
from mpi_gibbs.cli import main
path = sys.argv[1]
sys.exit(main(["check", path]) or any(main(["export", path, "--out", out]) for out in ["a.csv", "a.geojson"]))
"""
    subprocess.run([sys.executable, "-c", script, drawn("forest")], cwd=tmp_path, check=True)
