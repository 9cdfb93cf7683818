"""Choosing the chain's cells, step and length, from trial chains on private streams."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from mpi_gibbs.errors import BeyondReach
from mpi_gibbs.geometry import Box, Raster, each_trend
from mpi_gibbs.kernels.streams import Purpose
from mpi_gibbs.methods.mcmc import convergence
from mpi_gibbs.methods.mcmc.chain import MOVES_PER_POINT, Chain, State, for_chain
from mpi_gibbs.methods.mcmc.layout import Census, Tuning, crowding
from mpi_gibbs.methods.mcmc.plan import ARRIVALS, ARRIVALS_TAKEN, MOMENT, STEPS, STEPS_TAKEN
from mpi_gibbs.models import ball_volume
from mpi_gibbs.models.formulas import Term
from mpi_gibbs.sampling.monitor import Monitor
from mpi_gibbs.sampling.process import Process
from mpi_gibbs.sampling.sampler import private_keys

MOST_R_HAT = 1.05
CHAINS = 4
"""From each of the two starts."""

_CELL_POINTS = 16
_MOST_CELLS = 4e6
"""A window of few points gets no more cells than this, however much empty room its bounding box has."""
_WHOLE_POINTS, _PROXY_POINTS = 2400, 1000
"""A window of more points than the first is judged by a torus that holds the second."""
_SHARE_FOR_COUNTS = 0.4
"""Both limits are lower with a given count, which is how the slowest fluids are asked for."""
_TUNING_ROUNDS = 6
_STEP_ACCEPTANCE = 0.4
_LEAST_JUMP_ACCEPTANCE = 0.005
_LEAST_WORK, _MOST_WORK = 3e6, 1.5e8
"""The trials go on for at least the first, which shows rare states of a small window, and at most the
second."""
_PACKING_WORK = 1e8
_LONGEST_RENEWAL = 50_000
_BOOST, _BOOST_SWEEPS = 30, 48
"""The over-full start is the chain at this many times the activity, for at most so many sweeps."""
_SETTLING_TIMES, _AUTOCORRELATION_TIMES, _LEAST_SWEEPS = 2, 6, 12
"""The length is a sum of multiples of both times. A slow mode decays by e in half an autocorrelation time,
so the start's trace is then below 10⁻⁵ standard deviations."""
_RENEWALS, _DIFFUSION = 5, 8
"""However soon the statistics agree, each point must also be replaced so many times, or else make steps whose
squares add up to so many squared spacings. Only the first evens out a given count over a trend or a
polygon."""


class Verdict(NamedTuple):
    tuning: Tuning
    diagnostics: dict[str, Any]
    move_work: float


def _weighted_volume(process: Process) -> float:
    """The volume of the domain, where a place counts by its likely share of the highest density."""
    cuts = [round(4096 ** (1 / process.dim))] * process.dim
    volume = process.window.volume if not process.enlarged else process.domain.volume
    shares = crowding(dataclasses.replace(process, window=process.window.box), process.domain, cuts)
    return volume * float(shares.mean())


def _limit(points: float, census: Census | None) -> float:
    return points * (_SHARE_FOR_COUNTS if census else 1)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _tuning(process: Process, density: float, step: float, jumps: bool) -> Tuning:
    """For this density of points where the trend is highest."""
    cells = max(_MOST_CELLS, density * process.window.volume)
    volume = max(_CELL_POINTS / density, process.domain.volume / cells)
    for axes_left, length in zip(range(process.dim, 0, -1), sorted(process.domain.lengths), strict=True):
        side = volume ** (1 / axes_left)
        if length >= side:
            break
        volume /= length
    margin = process.model.horizon + 6 * process.model.scale if process.boundary == "stationary" else 0.0
    return Tuning(
        _rounded(side), _rounded(MOVES_PER_POINT * density), _rounded(step), _rounded(margin), jumps
    )


def _likely_density(process: Process, census: Census | None) -> float:
    if census is not None:
        hidden = process.peak.total_activity - np.sum(process.peak.activity)
        return max(sum(census.counts), 1) / _weighted_volume(process) + hidden
    model, load = process.peak, process.load
    density = model.total_activity / (1 + load / math.log(math.e + load))
    for kind, span, strength, _ in model.terms():
        ball = ball_volume(span, process.dim)
        if kind == Term.AREA and strength < 0:
            density = max(density, min(density * math.exp(-strength * ball), 0.25 / ball))
        elif kind != Term.GEYER:
            density = min(density, 8 / ball)
    return density


def _stand_in(
    process: Process, census: Census | None, density: float, level: float
) -> tuple[Process, Census | None]:
    """A torus of modest size, at `level` times the highest activity or the same density."""
    proxy = process.proxy(math.inf, _limit(_PROXY_POINTS, census) * process.peak.total_activity / density)
    proxy = dataclasses.replace(proxy, model=process.peak.scaled(level))
    if process.model.hidden_type:
        proxy = dataclasses.replace(proxy, window=Box(proxy.window.box.lengths, boundary="periodic"))
    if census is not None:
        share = proxy.window.volume / _weighted_volume(process)
        census = census._replace(counts=tuple(math.ceil(count * share) for count in census.counts))
    return proxy, census


class _Trials:
    """The pilot of a process that is small enough to be run many times."""

    def __init__(self, process: Process, census: Census | None, monitor: Monitor, jumps: bool) -> None:
        self.process, self.census, self.monitor, self.must_jump = process, census, monitor, jumps
        self.keys = private_keys(Purpose.PILOT, 0, 2 * CHAINS + 1)
        self.volume = _weighted_volume(process)
        self.density = _likely_density(process, census)
        self.step, self.jumps, self.renewal = process.model.scale / 2, census is not None, 0.0

    def _chain(self, process: Process | None = None) -> Chain:
        """Its cells see all close pairs: noise from the shifting grid would hide how slowly those change."""
        tuning = _tuning(self.process, self.density, self.step, self.jumps)
        chain = Chain(process or self.process, tuning, census=self.census)
        chain.plan = chain.plan._replace(horizon=max(chain.plan.horizon, chain.plan.scale))
        return chain

    def _packed(self, chain: Chain, key: np.ndarray, state: State) -> State:
        """The first state without overlaps."""
        start = self.monitor.work
        while self.census is not None and state.counted == 0:
            state = chain.run(key, state, 1 + state.sweep // 8, self.monitor)
            if self.monitor.work - start > _PACKING_WORK:
                raise BeyondReach(
                    f"the Markov chain found no way to place {sum(self.census.counts):,} points at this "
                    f"density without breaking a hard core; ask for fewer, or use a larger window"
                )
        return state

    def tune(self) -> None:
        """Follow one chain, while its moves are fitted to the density that it reaches."""
        key, state = self.keys[-1], self._chain().start()
        for round_ in range(4 * _TUNING_ROUNDS):
            chain = self._chain()
            counts: list[int] = []
            tally, sweeps = np.zeros(9), 4 + int(2000 / chain.sweep_moves)
            for _ in range(2):
                state = chain.run(key, state, sweeps, self.monitor)
                tally, counts = tally + chain.tally(), [*counts, len(state.rows)]
            acceptance = (tally[STEPS_TAKEN] + 1) / (tally[STEPS] + 2)
            spacing = self.density ** (-1 / self.process.dim)
            self.step = min(
                self.step * np.clip(acceptance / _STEP_ACCEPTANCE, 0.4, 2),
                max(spacing, self.process.model.scale),
            )
            density = max(sum(counts) / 2, 1) / self.volume
            growing, self.density = density > 1.2 * self.density and max(counts) > 20, density
            if round_ == _TUNING_ROUNDS // 2:
                state = self._packed(self._chain(), key, state)
            if max(counts) > 10 * _WHOLE_POINTS or (round_ + 1 >= _TUNING_ROUNDS and not growing):
                break
        visits = 2 * sweeps * max(sum(counts) / 2, 1)
        self.renewal = _RENEWALS * visits / (tally[ARRIVALS_TAKEN] + 0.1)
        if not self.must_jump:
            squares = (tally[STEPS_TAKEN] + 0.1) * self.process.dim * chain.plan.step**2 / 3
            self.renewal = min(self.renewal, _DIFFUSION * spacing**2 * visits / squares)
            self.jumps &= bool(tally[ARRIVALS_TAKEN] >= _LEAST_JUMP_ACCEPTANCE * tally[ARRIVALS])
        if not any(counts):
            self.renewal = 0.0

    def _starts(self, chain: Chain) -> list[State]:
        """Empty and over-full ones; with a given count, even and independent ones, with the same marks."""
        keys = self.keys[CHAINS : 2 * CHAINS]
        if self.census is not None:
            rough = self._chain()
            rough.plan = rough.plan._replace(even=False)
            starters = [chain] * CHAINS + [rough] * CHAINS
            states = [
                one.run(key, one.start(), 1, self.monitor)
                for one, key in zip(starters, self.keys, strict=False)
            ]
            for state in states if self.census.keep_marks and not self.process.types else ():
                state.rows[:, -1], state.counted = (
                    np.random.default_rng(0).permutation(np.sort(states[0].rows[:, -1])),
                    0,
                )
            return [self._packed(chain, key, state) for key, state in zip(self.keys, states, strict=False)]
        states = [chain.start() for _ in range(CHAINS)]
        boosted, model = self._chain(self.process.scaled(_BOOST)), self.process.model
        attracts = model.attraction().any() or any(kind != Term.TRIPLETS for kind, *_ in model.terms())
        full = (2 + 6 * attracts) * self.density * self.volume + 2
        for key in keys:
            state = boosted.start()
            while state.sweep < _BOOST_SWEEPS and len(state.rows) < full:
                state = boosted.run(key, state, 1 + state.sweep // 4, self.monitor)
            states.append(state)
        return states

    def judge(self) -> tuple[dict[str, Any], float]:
        """Double the chains until they agree. Returns the diagnostics, and the work for each move."""
        chain = self._chain()
        states, start = self._starts(chain), self.monitor.work
        statistics = MOMENT + (self.census is not None and self.must_jump)
        traces, more = np.empty((statistics, 2, CHAINS, 0)), 32
        moves = sum(state.moves for state in states)
        while True:
            new = np.empty((2 * CHAINS, more, MOMENT + 1))
            states = [
                chain.run(key, state, more, self.monitor, rows)
                for key, state, rows in zip(self.keys, states, new, strict=False)
            ]
            traces = np.concatenate(
                [traces, new.transpose(2, 0, 1)[:statistics].reshape(statistics, 2, CHAINS, -1)], axis=-1
            )
            work, more = self.monitor.work - start, traces.shape[-1]
            if 2 * work < _LEAST_WORK:
                continue
            r_hat = max(map(convergence.r_hat, traces))
            if r_hat <= MOST_R_HAT or 2 * work > _MOST_WORK:
                break
        memory = max(map(convergence.autocorrelation_time, traces))
        needed = (
            _SETTLING_TIMES * max(map(convergence.settling_time, traces)) + _AUTOCORRELATION_TIMES * memory
        )
        agreed = r_hat <= MOST_R_HAT and self.renewal <= _LONGEST_RENEWAL
        self.density = max(sum(len(state.rows) for state in states) / len(states), 1) / self.volume
        diagnostics = {
            "agreed": bool(agreed),
            "r_hat": round(r_hat, 3),
            "autocorrelation_sweeps": round(memory, 1),
            "sweeps_needed": math.ceil(max(needed, self.renewal, _LEAST_SWEEPS))
            if agreed
            else max(2 * more, min(math.ceil(self.renewal), _LONGEST_RENEWAL // 10)),
            "pilot_chains": 2 * CHAINS,
            "pilot_sweeps": more,
            "pilot_counts": [round(float(start.mean()), 1) for start in traces[0, :, :, more // 2 :]],
        }
        return diagnostics, work / (sum(state.moves for state in states) - moves)


def _levels(process: Process, census: Census | None) -> list[float]:
    """Repulsion mixes slowest at the trend's peak, but attraction may do so below it."""
    rasters = [trend for trend in each_trend(process.trend) if isinstance(trend, Raster)]
    repels = not (process.model.inexact or process.model.terms())
    if process.trend is None or census is not None or repels:
        return [1.0]
    return [
        1.0,
        float(np.mean([r.values[r.values > 0].mean() / r.bound for r in rasters])) if rasters else 0.5,
    ]


def run_pilot(process: Process, census: Census | None, monitor: Monitor) -> Verdict:
    process = for_chain(process)
    uneven = census is not None and (process.trend is not None or not isinstance(process.window, Box))
    density, volume = _likely_density(process, census), _weighted_volume(process)
    trials = [_Trials(process, census, monitor, uneven)]
    whole = process.boundary != "stationary" and density * volume <= _limit(_WHOLE_POINTS, census)
    if whole:
        trials[0].tune()
        density = trials[0].density
    if not whole or density * volume > 2 * _WHOLE_POINTS:
        whole, trials = False, []
        for level in _levels(process, census):
            for _ in range(3):  # the first guess at the density may be far off
                trial = _Trials(*_stand_in(process, census, density, level), monitor, uneven)
                trial.tune()
                points, density = trial.density * trial.volume, trial.density
                if 1 / 3 < points / _limit(_PROXY_POINTS, census) < 3:
                    break
            trials.append(trial)
    judged = [trial.judge() for trial in trials]
    diagnostics, move_work = max(judged, key=lambda pair: (not pair[0]["agreed"], pair[0]["sweeps_needed"]))
    first = trials[0]
    tuning = _tuning(process, first.density, first.step, first.jumps)
    if tuning.margin:  # correlations reach about as far as the root of the time that they last
        extra = process.model.scale * min(math.sqrt(diagnostics["autocorrelation_sweeps"]), 24)
        tuning = tuning._replace(margin=_rounded(tuning.margin + extra))
    return Verdict(tuning, diagnostics | {"pilot_window": "own" if whole else "torus"}, move_work)
