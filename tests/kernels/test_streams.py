import numba
import numpy as np
import pytest
from scipy import stats

from mpi_gibbs.kernels.streams import Purpose, bits, exponential, open_stream, pair_word, to_unit, uniform
from mpi_gibbs.sampling.sampler import derived

KEY = np.uint64(7), np.uint64(11)


@numba.njit
def draws(count):
    stream, gaps, units = open_stream(KEY, Purpose.PILOT, 0, 0, 0), np.empty(count), np.empty(count)
    for i in range(count):
        stream, gaps[i] = exponential(stream)
        stream, units[i] = uniform(stream)
    return gaps, units


@numba.njit
def pair_uniforms(tags):
    out = np.empty((len(tags), len(tags)))
    for i in range(len(tags)):
        for j in range(len(tags)):
            out[i, j] = to_unit(pair_word(tags[i], tags[j]))
    return out


@numba.njit
def words(stream, out):
    for i in range(len(out)):
        stream, out[i] = bits(stream)


@pytest.mark.parametrize("key", [(0, 0), (1, 2), (2**64 - 1, 2**63 + 5)])
def test_philox_is_numpy_s(key):
    keys = np.array([key], np.uint64)
    counter = np.array([Purpose.STITCH_HALF - 1, 123456789, 1, 0], np.uint64)  # numpy steps before it draws
    expected = np.random.Philox(counter=counter, key=keys[0]).random_raw(2)
    assert np.array_equal(derived(keys, Purpose.STITCH_HALF, np.array([123456789]), 1)[0], expected)


def test_xoshiro_gives_the_known_sequence_of_the_state_1_2_3_4():
    out = np.empty(4, np.uint64)
    words(tuple(np.array([1, 2, 3, 4], np.uint64)), out)
    assert out.tolist() == [41943041, 58720359, 3588806011781223, 3591011842654386]


def test_exponentials_and_uniforms_have_their_laws_tail_included():
    gaps, units = draws(10_000_000)
    edges = np.append(np.linspace(0, 11, 221), np.inf)
    expected = -np.diff(np.exp(-edges)) * len(gaps)
    assert stats.chisquare(np.histogram(gaps, edges)[0], expected).pvalue > 1e-4
    assert stats.chisquare(np.bincount((units * 1000).astype(int))).pvalue > 1e-4


@pytest.mark.parametrize("kind", ["uniform", "times of death"])
def test_pair_uniforms_are_symmetric_and_independent_round_triangles_and_squares(kind):
    gaps, units = draws(1500)
    u = pair_uniforms(units if kind == "uniform" else 1 - np.cumsum(gaps) / 5)
    assert np.array_equal(u, u.T)
    assert stats.kstest(u[np.triu_indices(len(u), 1)], "uniform").pvalue > 1e-4
    # The spectrum of a symmetric matrix of independent signs ends at 2 √n; any such structure sticks out.
    assert np.abs(np.linalg.eigvalsh(np.sign(u - 0.5))).max() < 2.05 * np.sqrt(len(u))
