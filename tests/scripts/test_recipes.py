"""Short forms of the recipes and of the papers' experiments."""

import importlib
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mpi_gibbs as mg
from mpi_gibbs import cli
from mpi_gibbs.sampling.process import Process

SCRIPTS = Path(__file__).parents[2] / "scripts"
SHOW = 'cat(class(marks(X)), sprintf("%.17g", c(area(X), X$x, X$y)), fill = 1e5)'
HOLED = "POLYGON ((0 0, 0 4, 5 4, 5 0, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1))"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS / "figures")
    monkeypatch.syspath_prepend(SCRIPTS / "recipes")
    return importlib.import_module


@pytest.fixture(scope="module")
def r():
    present = 'quit(status = length(find.package(c("hdf5r", "spatstat.geom", "spatstat.data"))) - 3)'
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", present], check=False).returncode:
        pytest.skip("R with hdf5r, spatstat.geom and spatstat.data is not installed")


def test_r_reads_boxes_polygons_and_marks(r, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("holed.wkt").write_text(HOLED)
    cases = {
        "box.h5": ("hard-spheres --activity 2 --radii 0.1 0.2 --box 3 2 --origin -1 1e6", 6, "numeric"),
        "holed.h5": ("psm --activity 1 1 --range 0.2 --window holed.wkt", 19, "factor"),
    }
    code = f'source("{SCRIPTS}/recipes/archive.R")\n'
    for name, (line, _, _) in cases.items():
        assert cli.main(["sample", *line.split(), "--samples", "3", "--seed", "1", "--out", name]) == 0
        code += f'X <- read_ppp("{name}", 2)\n{SHOW}\n'
    lines = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True).stdout
    for line, (name, (_, area, kind)) in zip(lines.splitlines(), cases.items(), strict=True):
        found_kind, found_area, *coordinates = line.split()
        assert (found_kind, float(found_area)) == (kind, pytest.approx(area))
        with mg.open_archive(name) as archive:
            assert np.array_equal(np.array(coordinates, dtype=float), archive[2].points.T.ravel())


def test_the_envelope_rejects_poisson_but_not_strauss(r, script):
    recipe, (data, window) = script("envelope"), script("pines").swedish_pines()
    assert (len(data), window.lengths) == (71, (96, 100))
    found = {name: recipe.envelope(data, window, model, 99, seed=1) for name, model in recipe.MODELS.items()}
    assert found["Poisson"].p_value <= 0.05 < found["Strauss"].p_value
    for result in found.values():
        leaves = np.any(np.abs(result.observed - result.centre) > result.half_width * (1 + 1e-9))
        assert leaves == (result.p_value <= 0.05)


def test_the_exchange_chain_finds_the_pines_repulsion(r, script):
    """The limits are the 95 % intervals of the long run in the manual."""
    activity, gamma = script("exchange").exchange(*script("pines").swedish_pines(), 300, seed=1)[100:].T
    assert 0.0122 < activity.mean() < 0.0293
    assert 0.13 < gamma.mean() < 0.46


def test_the_papers_experiments_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["papers.py", "--quick", "--out", str(tmp_path)])
    script("papers").main()
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 9 + 2 + 3 * 8 + 6
    assert all(len(re.findall(r"\d ± \d", line)) == 2 for line in lines)
    assert [Image.open(path).format for path in tmp_path.iterdir()] == ["PNG"] * 4


def test_a_curve_ends_where_its_budget_does(script):
    curves = script("experiments.curves")
    processes = {z: Process(mg.HardCore(activity=z, range=0.15), mg.Box([1, 1])) for z in (5, 25, 6)}
    curve = curves.Trial("attempts", 100, 1e6, curves.FULL).curve("naive", processes, "rejection")
    assert ([x for x, _, _ in curve.rows], curve.cut_at) == ([5], 25)
