"""Whatever pieces the ranks find, what they keep and what they call missing make up the job just once."""

import numpy as np
from hypothesis import given, strategies as st

from mpi_gibbs.archive.coverage import cover
from mpi_gibbs.archive.pieces import Address
from mpi_gibbs.parallel.team import Team
from scripts.cluster_tests.stand_ins import on_stand_ins

PAGES = 4


@st.composite
def addresses(draw):
    first = draw(st.integers(0, 7))
    if draw(st.booleans()):
        start = draw(st.integers(0, PAGES - 1))
        return Address(first, 1, start, draw(st.integers(start + 1, PAGES)), PAGES, True)
    parts = draw(st.integers(1, 2))
    start = draw(st.integers(0, parts - 1))
    return Address(first, draw(st.integers(1, 2)), start, start + 1, parts)


def covered(found, samples, ranks):
    table = np.array(found, np.int64).reshape(-1, 6)
    return on_stand_ins(ranks, lambda team: cover(team, table[team.rank :: ranks], samples))


@given(st.lists(addresses(), max_size=30), st.integers(0, 2), st.integers(1, 9))
def test_kept_and_missing_work_cover_each_sample_once(found, archived, ranks):
    results = covered(found, range(archived, 8), ranks)
    [alone] = covered(found, range(archived, 8), 1)
    kept, shares = np.concatenate([result.kept for result in results]), np.zeros((8, PAGES))
    for first, samples, start, stop, parts, paged in kept:
        shares[first : first + samples, slice(start, stop) if paged else slice(None)] += (
            1 if paged else 1 / parts
        )
    shares[:archived] += 1
    assert alone.finished == shares.mean(axis=1).sum()
    for start, stop in alone.missing_samples:
        shares[start:stop] += 1
    for start, stop in alone.missing_pages:
        shares.reshape(-1)[start:stop] += 1
    assert (shares == 1).all()
    np.testing.assert_array_equal(kept, alone.kept)
    for result in results:
        np.testing.assert_array_equal(result.missing_samples, alone.missing_samples)
        np.testing.assert_array_equal(result.missing_pages, alone.missing_pages)


def test_a_team_that_lost_a_fragment_does_not_displace_the_samples_drawn_since():
    lost, redrawn = Address(0, 4, 0, 1, 2), [Address(0, 2), Address(2, 2)]
    coverage = cover(Team(), np.array([lost, *redrawn, redrawn[0]]), range(4))
    assert list(map(tuple, coverage.kept)) == redrawn
    assert coverage.finished == 4
