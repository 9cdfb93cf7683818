"""The commands `sample`, `lattice` and `info`, as a user meets them."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import mpi_gibbs as mg

STRAUSS = "sample strauss --activity 100 --range 0.05 --gamma 0.5 --box 1 1"
EXAMPLES = sorted((Path(__file__).parents[2] / "docs" / "examples").glob("*.toml"))


def arrays(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[:].tolist()} if hasattr(item, "shape") else {})
        )
    return found


def test_the_archive_has_the_documented_layout_and_the_api_s_samples(cli):
    status, out, err = cli(
        "sample psm --activity 30 20 --range 0.05 --box 2 1 --samples 5 --seed 3 --out a.h5"
    )
    assert (status, err) == (0, "")
    assert "point-prs" in out and "5 samples" in out
    model = mg.WidomRowlinson(activity=[30, 20], range=0.05)
    with h5py.File("a.h5") as file, mg.open_archive("a.h5") as archive:
        assert (file["points"].dtype, file["offsets"].dtype, file["marks"].dtype.kind) == ("f8", "i8", "i")
        assert file["stats/rounds"].shape == file["stats/points_generated"].shape == (5,)
        assert file.attrs["format_version"] == 1
        assert json.loads(file.attrs["provenance"]).keys() >= {
            "model",
            "window",
            "method",
            "seed",
            "versions",
            "ranks",
            "timings",
        }
        assert (len(archive), archive.model) == (5, model)
        for k, pattern in enumerate(archive):
            expected, rows = (
                mg.sample(model, mg.Box([2, 1]), seed=3, index=k),
                slice(*file["offsets"][k : k + 2]),
            )
            assert np.array_equal(file["points"][rows], expected.points)
            assert np.array_equal(archive[k - 5].marks, expected.marks)
            assert pattern.stats == expected.stats
    assert [path.name for path in Path().iterdir()] == ["a.h5"]


@pytest.mark.skipif(not shutil.which("h5dump"), reason="needs h5dump")
def test_h5dump_reads_it(cli):
    cli(f"{STRAUSS} --out a.h5")
    assert (
        'DATASET "points"'
        in subprocess.run(["h5dump", "a.h5"], capture_output=True, text=True, check=True).stdout
    )


def test_samples_without_any_points(cli):
    assert cli("sample hardcore --activity 1e-9 --range 1 --box 1 1 1 --samples 3 --out a.h5")[0] == 0
    with mg.open_archive("a.h5") as archive:
        assert [pattern.points.shape for pattern in archive] == [(0, 3)] * 3
    assert cli("info a.h5")[0] == 0


def test_a_drawn_seed_is_printed_and_stored(cli):
    seed = re.search(r"seed +(\d+)", cli(f"{STRAUSS} --out a.h5")[1])[1]
    cli(f"{STRAUSS} --seed {seed} --out b.h5")
    assert arrays("a.h5") == arrays("b.h5")
    assert seed in cli("info a.h5")[1]
    assert json.loads(cli("info a.h5 --json")[1])["seed"] == int(seed)


def test_kappa0_is_the_activity_times_a_ball_of_diameter_range(cli):
    cli("sample hardcore --kappa0 0.1 --range 2 --box 9 9 9 --origin -1e3 0 -.5 --out a.h5")
    with mg.open_archive("a.h5") as archive:
        assert archive.model.activity == pytest.approx(0.1 / (4 / 3 * np.pi))
        assert archive.window.origin == (-1000, 0, -0.5)


def test_an_existing_archive_is_replaced_only_on_request(cli):
    Path("a.h5").write_text("precious")
    assert cli(f"{STRAUSS} --out a.h5")[0] == cli(f"{STRAUSS} --out a.h5 --resume")[0] == 2
    assert Path("a.h5").read_text() == "precious"
    assert cli(f"{STRAUSS} --out a.h5 --overwrite")[0] == 0


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_each_example_runs_and_can_be_repeated_from_its_archive(cli, example):
    command = "lattice" if "shape" in example.read_text() else "sample"
    assert cli(f"{command} --config '{example}' --out a.h5")[::2] == (0, "")
    assert cli(f"{command} --repeat a.h5 --out b.h5")[::2] == (0, "")
    assert arrays("a.h5") == arrays("b.h5")
    assert cli("info b.h5")[0] == cli("check b.h5")[0] == 0


@pytest.mark.parametrize(
    "amount", ["--count 40", "--intensity 40", "--kappa0 0.2 --chain swap --boundary stationary"]
)
def test_repeating_a_fitted_or_conditioned_run(cli, amount):
    assert cli(f"sample hardcore --range 0.05 --box 1 1 {amount} --samples 3 --out a.h5")[0] == 0
    assert cli("sample --repeat a.h5 --out b.h5")[0] == 0
    assert arrays("a.h5") == arrays("b.h5")


def test_flags_win_over_the_config_file(cli):
    Path("job.toml").write_text(
        'model = "strauss"\nactivity = 50\nrange = 0.1\ngamma = 0.5\nbox = 3\nout = "a.h5"\n'
    )
    assert cli("sample --config job.toml --kappa0 0.2 --gamma 0.25")[0] == 0
    with mg.open_archive("a.h5") as archive:
        assert archive.model == mg.Strauss(activity=2, range=0.1, gamma=0.25)


HARD = "sample hardcore --range 1 --activity 0.1"
TYPED = 'model = "multitype"\ntypes = ["a", "b"]\nactivity = [1, 1]\nbox = [1, 1]\n'


@pytest.mark.parametrize(
    ("line", "config", "words"),
    [
        (f"{STRAUSS} --gamma 1.5", "", "cannot be normalised"),
        (f"{STRAUSS} --gamma nan", "", "gamma must be finite"),
        (f"{STRAUSS} --activity -1", "", "activity must be positive"),
        (f"{STRAUSS} --activity 1 2", "", "one value of --activity"),
        (f"{STRAUSS} --range inf", "", "range must be finite"),
        (f"{STRAUSS} --range x", "", "--range"),
        (f"{STRAUSS} --kappa0 1", "", "not both"),
        (f"{STRAUSS} --box 1 0", "", "side of the box"),
        (f"{STRAUSS} --box 1 1 1 1", "", "1, 2 or 3"),
        (f"{STRAUSS} --origin 1", "", "origin needs 2 values"),
        (f"{STRAUSS} --origin 1e18 0", "", "float64 cannot resolve"),
        (f"{STRAUSS} --samples 0", "", "samples must be at least 1"),
        (f"{STRAUSS} --seed -1", "", "seed must be at least 0"),
        (f"{STRAUSS} --ranks-per-sample 2", "", "ranks-per-sample"),
        (f"{STRAUSS} --max-seconds 0", "", "max-seconds"),
        (f"{STRAUSS} --method cellprs", "", "did you mean 'cell-prs'"),
        (f"{STRAUSS} --sample 3", "", "did you mean --samples"),
        (f"{STRAUSS} --method importance", "", "importance"),
        (f"{STRAUSS} --method stitch --chain swap", "", "chain is an option of the method dcftp"),
        (f"{STRAUSS} --method cell-prs --boundary stationary", "", "use dcftp"),
        (f"{STRAUSS} --chain papangelou --boundary stationary", "", "plain chain"),
        (f"{STRAUSS} --count 5 --boundary stationary", "", "count needs a free or periodic"),
        (f"{STRAUSS} --hard-core 0.01", "", "strauss does not take --hard-core"),
        (f"{STRAUSS} --out nowhere/a.h5", "", "folder does not exist"),
        (f"{STRAUSS} --out .", "", "not a regular file"),
        (f"{STRAUSS} --samples 1e15", "", "disk space"),
        (f"{HARD} --box 1e6 1e6 --method cell-prs", "", "memory"),
        (f"{HARD} --box 1e9 1e9 1e9", "", "disk space"),
        (HARD, "", "--box"),
        ("sample strauss --activity 1 --range 1 --box 1", "", "strauss needs --gamma"),
        ("sample --box 1", "", "name a model"),
        ("sample straus", "", "did you mean 'strauss'"),
        (
            "sample strauss-hardcore --activity 1 --range 1 --gamma 1 --hard-core 2 --box 1",
            "",
            "beyond the range",
        ),
        ("sample hard-spheres --activity 1 --radii 0 inf --box 1", "", "unbounded"),
        ("sample psm --activity 1 --range 1 --box 1", "", "needs 2 values"),
        ("sample --config job.toml", "gama = 0.5", "unknown key 'gama'; did you mean 'gamma'"),
        ("sample --config job.toml", "[model]\nname = 1", "flat list"),
        ("sample --config job.toml", "overwrite = 'no'", "true or false"),
        ("sample --config job.toml", TYPED + "gamma = 1\nrange = [[1, 2], [1, 1]]", "symmetric"),
        (
            "sample --config job.toml",
            TYPED + "range = 1\ngamma = [[1, 2], [2, 1]]",
            "a weight above 1 between a and b",
        ),
        ("sample --config job.toml", TYPED + "range = '1'\ngamma = 1", "must be a number"),
        ("sample pairwise --activity 1 --box 1 --config job.toml", "table = [[0, 1.2], [1, 1]]", "at most 1"),
        ("sample --config missing.toml", "", "missing.toml"),
        ("lattice ising --shape 4 4", "", "ising needs --beta"),
        ("lattice hardcore --fugacity 1", "", "--shape"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, line, config, words):
    Path("job.toml").write_text(config)
    status, out, err = cli(line if "--out" in line else f"{line} --out a.h5")
    assert (status, out, err.count("\n")) == (2, "", 1), err
    assert words in err
    assert [path.name for path in Path().iterdir()] == ["job.toml"]


def test_beyond_reach_is_status_3_and_leaves_nothing(cli):
    status, _, err = cli("sample hardcore --kappa0 0.8 --range 1 --box 500 500 --method point-prs --out a.h5")
    assert status == 3
    assert "densest setting" in err and "--insist" in err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", ["", "sample", "lattice", "estimate", "info", "check", "plot", "export"])
def test_help_loads_no_compiler(command):
    program = "import sys; from mpi_gibbs.cli import main; sys.exit(main() or 'numba' in sys.modules)"
    words = [command, "--help"] if command else []
    result = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert (result.returncode, result.stdout[:16]) == (0, "usage: mpi-gibbs")
