"""A Markov chain is stopped or killed inside one sample, and goes on from there on other ranks."""

import signal

import pytest

from mpi_gibbs.methods.mcmc import sampler
from tests.cluster.harness import DURABLE, SPOOL, Run, assert_undisturbed, run_here

CHAIN = "sample dgs --activity 0.5 --range 1 --box 150 20 --boundary periodic --sweeps 30 --seed 1"


def saved_sweeps():
    return {int(path.name.split("-")[1]) for path in SPOOL.glob("*.chain")}


@pytest.fixture
def first_sweeps(monkeypatch):
    """Where each call of the chain in this process starts."""
    starts, run = [], sampler.Chain.run

    def noting(self, key, state, *others, **options):
        starts.extend([state.sweep] * ("slab" in options))
        return run(self, key, state, *others, **options)

    monkeypatch.setattr(sampler, "_CALL_WORK", 1)
    monkeypatch.setattr(sampler.Chain, "run", noting)
    return starts


def test_a_stop_and_then_a_kill(first_sweeps):
    assert Run(f"{CHAIN} --ranks-per-sample 2", 2, hold_sweep=4).held().send(signal.SIGUSR1).status == 75
    assert saved_sweeps() == {4}
    Run(f"{CHAIN} --resume --ranks-per-sample 3 {DURABLE}", 3, hold_sweep=5).held().send(
        signal.SIGKILL, rank=1
    )
    assert saved_sweeps() == {9}
    assert run_here(f"{CHAIN} --resume") == 0
    assert first_sweeps[0] == 9
    assert_undisturbed(CHAIN)


def test_a_damaged_state_is_drawn_again(first_sweeps):
    assert Run(CHAIN, hold_sweep=4).held().send(signal.SIGUSR1).status == 75
    [path] = SPOOL.glob("*.chain")
    path.write_bytes(path.read_bytes()[:-20] + bytes(20))
    assert run_here(f"{CHAIN} --resume") == 0
    assert first_sweeps[0] == 0
    assert_undisturbed(CHAIN)
