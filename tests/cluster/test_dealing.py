"""Samples and pages are dealt just once, and so that no rank waits long. Work is counted, not timed."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import mpi_gibbs as mg
from mpi_gibbs.methods.dcftp.sampler import Dcftp
from mpi_gibbs.parallel.dealing import Gaps, WorkLine, deal_pages, deal_samples
from mpi_gibbs.runs.schedule import Schedule, best_ranks_per_sample
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import sample_keys

MODEL = mg.Strauss(activity=0.6, range=1, gamma=0.5)
GAPS = st.lists(st.integers(0, 400), unique=True).map(
    lambda ends: np.array(sorted(ends)[len(ends) % 2 :], np.int64).reshape(-1, 2) + 2**33
)


def numbers(runs):
    return [number for run in runs for number in run]


@given(GAPS, st.integers(1, 20), st.integers(1, 9))
def test_samples_are_dealt_once_and_evenly(rows, size, players):
    hands = [list(deal_samples(Gaps(rows), size, player, players)) for player in range(players)]
    assert sorted(numbers(numbers(hands))) == numbers(range(*row) for row in rows)
    assert all(0 < len(block) <= size for block in numbers(hands))
    turns = -(-Gaps(rows).total // (size * players))
    assert np.ptp([len(numbers(hand)) for hand in hands]) <= turns


@given(GAPS, st.lists(st.integers(1, 100), min_size=2, max_size=50), st.integers(1, 9))
def test_pages_are_dealt_once_and_within_a_page_of_equal_work(rows, work, ranks):
    work = np.array(work, float)
    line = WorkLine(len(work), work.__getitem__, ranks)
    hands = [numbers(deal_pages(Gaps(rows), line, rank, ranks)) for rank in range(ranks)]
    assert sorted(numbers(hands)) == numbers(range(*row) for row in rows)
    loads = np.array([sum(work[page % len(work)] for page in hand) for hand in hands])
    assert np.abs(loads - loads.mean()).max() <= work.max()


def test_a_billion_pages_are_dealt_in_groups():
    line, gaps = WorkLine(10**9, lambda pages: 1.0 + 9 * (pages < 5e8), 3), Gaps(np.array([[0, 10**9]]))
    hands = [list(deal_pages(gaps, line, rank, 3)) for rank in range(3)]
    loads = [
        sum(len(run) + 9 * len(range(run.start, min(run.stop, 5 * 10**8))) for run in hand) for hand in hands
    ]
    assert sum(map(len, numbers(hands))) == 10**9
    assert loads == pytest.approx([5.5e9 / 3] * 3, rel=1e-3)


def tasks_of_each_rank(sampler, samples, ranks):
    group, missing = best_ranks_per_sample(sampler, samples, ranks, 1e12), np.array([[0, samples]])
    for rank in range(ranks):
        team = SimpleNamespace(rank=rank % group, size=group)
        world = SimpleNamespace(rank=rank, size=ranks, split=lambda starts, team=team: team)
        yield list(Schedule(sampler, world, group).tasks(missing, missing[:0]))


def piloted(window, trend=None, model=MODEL):
    sampler = Dcftp(Process(model, window, trend))
    sampler.pilot(Monitor())
    return sampler


@pytest.mark.parametrize(
    ("window", "trend"),
    [
        (mg.Box([1000, 1000]), mg.Raster([[1, 0.02]])),
        (mg.Box([1000, 1000]), mg.Raster([[1], [0.02]])),
        (mg.Polygon([[[(0, 0), (1000, 0), (0, 1000), (0, 0)]]]), None),
    ],
    ids=["low in the east", "low in the south", "triangle"],
)
def test_two_ranks_wait_for_under_a_tenth_of_the_work(window, trend):
    sampler, loads = piloted(window, trend), []
    for tasks in tasks_of_each_rank(sampler, 1, 2):
        monitor = Monitor()
        for task in tasks:
            sampler.draw_pages(sample_keys(1, 0, 1)[0], task.start, task.stop, monitor)
        loads.append(monitor.work)
    assert 1 - np.mean(loads) / max(loads) < 0.1


def test_seventy_samples_of_four_pages_keep_128_ranks_at_work():
    sampler = piloted(mg.Box([250, 250]))
    hands = list(tasks_of_each_rank(sampler, 70, 128))
    assert sampler.pages == 4
    assert {sum(task.stop - task.start for task in tasks) for tasks in hands} == {2, 3}
    pages = [4 * task.first + page for task in numbers(hands) for page in range(task.start, task.stop)]
    assert sorted(pages) == list(range(280))


@pytest.mark.parametrize(
    ("window", "shape"),
    [(mg.Box([100_000]), (7,)), (mg.Box([600, 500]), (3, 700)), (mg.Box([80, 40, 80]), (5, 2, 3))],
    ids=["1-D", "2-D", "3-D"],
)
def test_the_estimate_follows_the_points_on_each_page(window, shape):
    trend = mg.Raster(np.random.default_rng(1).random(shape) ** 2 * np.linspace(0, 1, shape[-1]))
    sampler = piloted(window, trend, mg.HardCore(activity=0.5, range=0.05))
    key, pages = sample_keys(1, 0, 1)[0], range(sampler.pages)
    counts = [sampler.draw_pages(key, page, page + 1, Monitor()).counts[0] for page in pages]
    assert len(counts) > 2
    assert np.corrcoef(counts, sampler.page_work(np.array(pages)))[0, 1] > 0.98


def test_pages_in_the_hole_of_a_polygon_count_for_next_to_nothing():
    square, hole = (
        [(0, 0), (900, 0), (900, 900), (0, 900), (0, 0)],
        [(200, 200), (700, 200), (700, 700), (200, 700)],
    )
    sampler = piloted(mg.Polygon([[square, [*hole, hole[0]]]]))
    expected = np.ones((8, 8), bool)
    expected[2:6, 2:6] = False
    np.testing.assert_array_equal(sampler.page_work(np.arange(sampler.pages)) > 0.01, expected.ravel())
