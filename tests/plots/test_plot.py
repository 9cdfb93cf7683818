import sys

import numpy as np
import pytest

from mpi_gibbs.archive import open_archive
from tests.cases import TYPE_NAMES

figure = pytest.importorskip("mpi_gibbs.plots.figure")


def panels(path, k=0, **options):
    with open_archive(path) as archive:
        return figure.figure_of(archive, k, **options).axes, archive[k]


@pytest.mark.parametrize(
    ("name", "out", "options", "start"),
    [
        ("strauss", "a.png", [], b"\x89PNG"),
        ("rods", "a.pdf", ["--show", "pattern", "density", "K"], b"%PDF"),
        ("spheres", "a.svg", ["--slice", 0.1, "--r-max", 2], b"<?xml"),
        ("sparse", "a.jpg", ["--zoom", 0, 0.01], b"\xff\xd8"),
        ("forest", "a.png", ["--sample", 19], b"\x89PNG"),
        ("gas", "a.png", ["--zoom", 5, 10, 5, 10], b"\x89PNG"),
        ("cube", "a.png", [], b"\x89PNG"),
        ("graph", "a.png", [], b"\x89PNG"),
        ("chain", "a.png", [], b"\x89PNG"),
    ],
)
def test_every_kind_of_archive_is_drawn(name, out, options, start, drawn, command, tmp_path):
    assert command("plot", drawn(name), "--out", tmp_path / out, "--dpi", 40, *options).status == 0
    assert (tmp_path / out).read_bytes().startswith(start)


def test_discs_are_to_scale(drawn):
    (axes,), pattern = panels(drawn("strauss"), 3, show=["pattern"])
    assert np.array_equal(axes.collections[0].get_offsets(), pattern.points)
    assert axes.collections[0].get_widths() == pytest.approx(0.05)


def test_a_slice_shows_sections_of_the_spheres(drawn):
    (axes,), pattern = panels(drawn("spheres"), show=["pattern"], height=4.0)
    squared = pattern.marks**2 - (pattern.points[:, 2] - 4) ** 2
    sections = 2 * np.sqrt(squared[squared > 0])
    assert axes.collections[0].get_widths()[: len(sections)] == pytest.approx(sections)


def test_type_names_are_plain_text(drawn):
    (axes,), _ = panels(drawn("forest"), show=["pattern"])
    texts = axes.get_legend().get_texts()
    assert [text.get_text() for text in texts] == TYPE_NAMES
    assert not any(text.get_parse_math() for text in texts)


def test_a_huge_sample_gets_a_density_image_and_a_detail(drawn):
    (density, detail), pattern = panels(drawn("million"), show=["density", "pattern"])
    assert density.images[0].get_array().mean() == pytest.approx(len(pattern) / 2320**2)
    assert 1000 < len(detail.collections[0].get_offsets()) < 2000


def test_a_layer_of_a_lattice(drawn):
    (axes,), sample = panels(drawn("cube"), 2, height=0)
    assert np.array_equal(axes.images[0].get_array(), sample.states[:, :, 0].T)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("strauss", ["--zoom", 5, 6], "misses the window"),
        ("strauss", ["--zoom", 2, 3, 0], "pairs of limits"),
        ("strauss", ["--zoom", "nan", 3], "--zoom"),
        ("strauss", ["--slice", 0], "3 dimensions"),
        ("strauss", ["--r-max", 2], "at most 0.5"),
        ("strauss", ["--r-max", 0], "positive"),
        ("strauss", ["--sample", -1], "no sample -1"),
        ("spheres", ["--slice", 11], "between 0 and 10"),
        ("cube", ["--slice", 2], "from 0 to 1"),
        ("gas", ["--show", "K"], "lattice"),
    ],
)
def test_bad_requests_leave_nothing(name, options, words, drawn, command, tmp_path):
    outcome = command("plot", drawn(name), "--out", tmp_path / "a.png", *options)
    assert (outcome.status, words in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_missing_extra_is_named(drawn, command, tmp_path, monkeypatch):
    path = drawn("strauss")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = command("plot", path, "--out", tmp_path / "a.png")
    assert (outcome.status, "[plot]" in outcome.err) == (2, True)
