import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import mpi_gibbs as mg

MODEL, SQUARE = mg.Strauss(activity=100, range=0.05, gamma=0.5), mg.Box([1, 1])


def test_sample_many_yields_the_numbered_samples():
    many = list(mg.sample_many(MODEL, SQUARE, 5000, seed=4, index=2))
    for k in (0, 1, 4999):
        assert np.array_equal(many[k].points, mg.sample(MODEL, SQUARE, seed=4, index=k + 2).points)
    assert many[0].marks is None and many[0].points.dtype == np.float64
    assert many[0].stats.keys() == {"points_generated", "rounds"}


def test_without_a_seed_samples_differ():
    assert not np.array_equal(mg.sample(MODEL, SQUARE).points, mg.sample(MODEL, SQUARE).points)


def test_every_public_name_exists():
    assert all(getattr(mg, name) is not None for name in mg.__all__)


def test_sampling_needs_no_mpi():
    program = "import sys; sys.modules['mpi4py'] = None; import mpi_gibbs as mg; "
    program += "print(len(mg.sample(mg.HardCore(activity=1, range=1), mg.Box([5]), count=1)))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "1\n"


@pytest.mark.parametrize(
    "options", [{"seed": -1}, {"seed": 1.5}, {"index": -1}, {"method": "fast"}, {"trend": np.ones((2, 2))}]
)
def test_bad_options_are_refused_before_iterating(options):
    with pytest.raises(mg.InputError):
        mg.sample_many(MODEL, SQUARE, 3, **options)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda x, y: 2 * x, mg.InputError),
        (lambda x, y: np.nan, mg.InputError),
        (lambda x, y: 1 / 0, ZeroDivisionError),
    ],
)
def test_a_faulty_trend_function_is_reported(function, error):
    with pytest.raises(error):
        mg.sample(MODEL, SQUARE, seed=1, trend=mg.TrendFunction(function, bound=1))


def test_a_sample_too_large_for_memory_is_refused():
    with pytest.raises(mg.InputError, match="memory"):
        mg.sample(MODEL, mg.Box([1e6, 1e6]))


def test_ctrl_c_interrupts_a_kernel():
    from mpi_gibbs.methods.rejection.sampler import Rejection
    from mpi_gibbs.sampling.monitor import Monitor
    from mpi_gibbs.sampling.process import Process
    from mpi_gibbs.sampling.sampler import sample_keys

    endless = Rejection(Process(MODEL.scaled(100), SQUARE))
    endless.warm_up(False)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with (
        pytest.raises(KeyboardInterrupt),
        subprocess.Popen(["sh", "-c", f"sleep 0.3; kill -INT {os.getpid()}"]),
    ):
        endless.draw(sample_keys(1, 0, 1), Monitor())
    signal.signal(signal.SIGINT, previous)


def test_a_function_is_tabulated_and_says_so():
    with pytest.warns(UserWarning, match="tabulated"):
        model = mg.Pairwise.from_function(lambda d: np.sin(np.pi * d / 0.2) ** 2, activity=20, range=0.1)
    distances = np.linspace(0, 0.12, 999)
    assert np.allclose(model.weight(distances), mg.DGS(activity=20, range=0.1).weight(distances), atol=1e-7)
    assert len(model.to_dict()["table"]) == 4097


def test_lattice_states():
    states = [
        state.states
        for state in mg.sample_lattice(mg.Potts(beta=0.2, colours=3), mg.Grid([4, 5]), 20, seed=1)
    ]
    assert np.shape(states) == (20, 4, 5)
    assert set(np.ravel(states)) == {0, 1, 2}
