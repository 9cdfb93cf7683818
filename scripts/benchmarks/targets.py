"""The sections that compare a figure with its target."""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial

import mpi_gibbs as mg
from scripts.benchmarks.measure import (
    ACTIVITY,
    Run,
    kd_check,
    run_in_turn,
    run_once,
    spatstat,
    timed,
)

Rows = Iterator[tuple[str, ...]]
HEADER = ("work", "measured", "figure", "target", "met")

STRAUSS = "strauss --kappa0 0.25 --gamma 0.5 --range 1"
DISCS = "hardcore --range 1 --kappa0"
HUBER = "hardcore --range 0.15 --box 1 1 --activity"
R_WINDOW = "W=square(100), expand=FALSE"
R_STRAUSS = spatstat(f"rStrauss({ACTIVITY}, 0.5, 1, {R_WINDOW})")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _rate(points_per_second: float) -> str:
    return (
        f"{points_per_second / 1e6:.3g} M points/s"
        if points_per_second > 1e5
        else f"{points_per_second:,.0f} points/s"
    )


def at_least(work: str, measured: str, figure: float, target: float, unit: str = "×") -> tuple[str, ...]:
    return (
        work,
        measured,
        f"{_number(figure)} {unit}",
        f"≥ {_number(target)}",
        "yes" if figure >= target else "**no**",
    )


def at_most(work: str, measured: str, figure: float, target: float, unit: str = "×") -> tuple[str, ...]:
    return (
        work,
        measured,
        f"{_number(figure)} {unit}",
        f"≤ {_number(target)}",
        "yes" if figure <= target else "**no**",
    )


def finishes(work: str, run: Run) -> tuple[str, ...]:
    return work, f"{run.points:,} points by {run.method}", f"{run.seconds:.3g} s", "finishes", "yes"


def against(work: str, run: Run, yardstick: Run, target: float) -> tuple[str, ...]:
    measured = f"{_rate(run.rate)}; {yardstick.method} {_rate(yardstick.rate)}"
    return at_least(work, measured, run.rate / yardstick.rate, target)


def speed_up(work: str, one: Run, two: Run, target: float) -> tuple[str, ...]:
    return at_least(
        work,
        f"{one.seconds:.3g} s on one rank, {two.seconds:.3g} s on two",
        one.seconds / two.seconds,
        target,
    )


def cell_prs() -> Rows:
    yield HEADER
    method = "--method cell-prs"
    run_once(f"{STRAUSS} --box 9 9 {method}", 2)
    [idle], idle_pair = (
        run_in_turn(f"{STRAUSS} --box 9 9 {method}"),
        run_once(f"{STRAUSS} --box 9 9 {method}", 2),
    )
    ours, theirs = run_in_turn(f"{STRAUSS} --box 100 100 --samples 200 {method}", R_STRAUSS)
    yield against("Strauss, 100 × 100", ours, theirs, 150)
    large, tenth_line = f"{DISCS} 0.1 --box 5000 5000 {method}", f"{DISCS} 0.1 --box 1581 1581 {method}"
    one, two, tenth, check = run_in_turn(large, (large, 2), tenth_line, kd_check, repeats=5)
    yield against("hard core, κ0 = 0.1, 5000 × 5000", one, check, 0.7)
    yield speed_up("the same on two ranks", one, two, 1.6)
    shared = f"{(two.memory - idle_pair.memory) / 25e6:.1f} on each of two ranks"
    yield at_most(
        "its memory beyond the interpreter's", shared, (one.memory - idle.memory) / 25e6, 64, "bytes/cell"
    )
    yield at_most(
        "ten times the area",
        f"{tenth.seconds:.3g} s, then {one.seconds:.3g} s",
        one.seconds / tenth.seconds,
        13,
    )
    yield at_most("start-up, warm cache", "", idle.start_up, 2, "s")
    with tempfile.TemporaryDirectory() as cache:
        main = run_once(f"{STRAUSS} --box 3000 3000 {method}", 2, cache)
    yield at_most("start-up of the demo, cold cache", "", main.start_up, 45, "s")
    yield finishes("the demo: Strauss, 3000 × 3000, two ranks", main)


def fastest() -> Rows:
    yield HEADER
    small, yardstick = run_in_turn(f"{STRAUSS} --box 100 100 --samples 2000", R_STRAUSS)
    yield against("Strauss, 100 × 100, `auto`", small, yardstick, 1200)
    for work, line, target, target_on_two in (
        ("Strauss, 7000 × 7000, `auto`", f"{STRAUSS} --box 7000 7000", 2.5, 1.7),
        (
            "hard discs, κ0 = 1, 2000 × 2000, stationary",
            f"{DISCS} 1 --box 2000 2000 --boundary stationary",
            0.2,
            1.8,
        ),
    ):
        one, two, check = run_in_turn(line, (line, 2), kd_check, repeats=5)
        yield against(work, one, check, target)
        yield speed_up(f"the same on two ranks ({two.method})", one, two, target_on_two)
    model, square = mg.Strauss(activity=100, range=0.05, gamma=0.5), mg.Box([1, 1])
    many = partial(
        timed, lambda: sum(map(len, mg.sample_many(model, square, 30_000, seed=1))), 30_000, "auto"
    )
    runs = run_in_turn(many, spatstat("rStrauss(100, 0.5, 0.05, expand=FALSE)", 500))
    ours, theirs = (run.samples / run.seconds for run in runs)
    measured = f"{ours:,.0f} samples/s; spatstat {theirs:,.0f}"
    yield at_least("`sample_many`, Strauss, activity 100, unit square", measured, ours / theirs, 20)
    yield finishes("hard discs, κ0 = 2, 500 × 500", run_once(f"{DISCS} 2 --box 500 500"))
    yield finishes("hard spheres, κ0 = 0.5, 50 × 50 × 50", run_once(f"{DISCS} 0.5 --box 50 50 50"))
    yield finishes(
        "Widom-Rowlinson, κ0 = 1 per type, 300 × 300", run_once("psm --kappa0 1 1 --range 1 --box 300 300")
    )


def streaming() -> Rows:
    yield HEADER
    coupled = f"{STRAUSS} --method dcftp"
    million, ten = run_in_turn(f"{coupled} --box 2126 2126", f"{coupled} --box 6722 6722", repeats=2)
    yield at_most(
        "dcftp's time per point, 10⁷ over 10⁶ points",
        f"{_rate(million.rate)}, then {_rate(ten.rate)}",
        million.rate / ten.rate,
        1.2,
    )
    huge = run_once(f"{coupled} --box 21260 21260", 2)
    yield at_most(
        "dcftp's memory per rank",
        f"{huge.points:,} points on two ranks in {huge.seconds:.0f} s",
        huge.memory / 1e9,
        1,
        "GB",
    )
    for method, side in (("dcftp", 2000), ("point-prs", 5000)):
        line = f"{STRAUSS} --method {method} --box"
        one, two = run_in_turn(f"{line} {side} {side}", (f"{line} {2 * side} {side}", 2))
        measured = f"{one.seconds:.3g} s, then {two.seconds:.3g} s"
        yield at_least(
            f"weak scaling of {method} on two ranks", measured, 100 * one.seconds / two.seconds, 85, "%"
        )
    for method, samples in (("dcftp", 1200), ("point-prs", 5000)):
        line = f"{STRAUSS} --method {method} --box 100 100 --samples {samples} --checkpoint-seconds"
        never, always = run_in_turn(f"{line} 1000", f"{line} 0.5")
        measured = f"{never.seconds:.3g} s with none, {always.seconds:.3g} s with all work logged"
        yield at_most(
            f"cost of checkpoints, {method}", measured, 100 * (always.seconds / never.seconds - 1), 5, "%"
        )


def automatic() -> Rows:
    yield HEADER
    local, crowded = ("cell-prs", "point-prs", "dcftp"), ("dcftp", "stitch")
    for work, line, methods in (
        ("Strauss, 1500 × 1500", f"{STRAUSS} --box 1500 1500", local[1:]),
        ("hard core, κ0 = 0.1, 3000 × 3000", f"{DISCS} 0.1 --box 3000 3000", local),
        ("hard core, κ0 = 0.4, 1000 × 1000", f"{DISCS} 0.4 --box 1000 1000", local[1:]),
        ("hard core, κ0 = 0.15, 100 × 100 × 100", f"{DISCS} 0.15 --box 100 100 100", local[1:]),
        (
            "hard core, κ0 = 0.1, 5 × 5",
            f"{DISCS} 0.1 --box 5 5 --samples 500000",
            ("rejection", "point-prs", "stitch"),
        ),
        ("Huber's window, activity 200", f"{HUBER} 200 --samples 100", crowded),
        (
            "hard core, activity 30, range 0.5, unit square",
            "hardcore --activity 30 --range 0.5 --box 1 1 --samples 5000",
            (*crowded, "importance"),
        ),
    ):
        chosen, *runs = run_in_turn(line, *(f"{line} --method {method}" for method in methods), repeats=2)
        best = min(chosen, *runs)
        chosen = min(
            run for run in (chosen, *runs) if run.method == chosen.method
        )  # the same work, timed twice
        yield at_most(
            work,
            f"{chosen.method} {chosen.seconds:.3g} s; best {best.method} {best.seconds:.3g} s",
            chosen.seconds / best.seconds,
            1.5,
        )


def other_models() -> Rows:
    yield HEADER
    for options, call in (
        ("hardcore", "rHardcore({}, 1"),
        ("strauss-hardcore --gamma 0.5 --hard-core 0.5", "rStraussHard({}, 0.5, 1, 0.5"),
        ("diggle-gratton --hard-core 0.5 --exponent 1", "rDiggleGratton({}, 0.5, 1, 1"),
        ("dgs", "rDGS({}, 1"),
        ("penttinen --gamma 0.5", "rPenttinen({}, 0.5, 0.5"),
    ):
        ours = f"{options} --kappa0 0.25 --range 1 --box 100 100 --samples 1000"
        theirs = spatstat(f"{call.format(ACTIVITY)}, {R_WINDOW})")
        run, yardstick = run_in_turn(ours, theirs)
        yield against(f"`{options}`", run, yardstick, 500)


def crowded() -> Rows:
    yield HEADER
    plain = f"{HUBER} 200 --samples 200 --leaves rejection"
    chosen, one, two = run_in_turn(f"{HUBER} 200 --samples 1000", plain, (f"{plain} --ranks-per-sample 2", 2))
    each, stitched = chosen.seconds / chosen.samples, one.seconds / one.samples
    measured = f"{chosen.method} {1000 * each:.3g} ms a sample; stitching {1000 * stitched:.3g} ms"
    yield at_least("activity 200: `auto` over stitching with rejection leaves", measured, stitched / each, 5)
    yield speed_up("that stitching, two ranks sharing each sample", one, two, 1.6)
    yield finishes("activity 300, `auto`, ten samples", run_once(f"{HUBER} 300 --samples 10"))
    for activity in (50, 100, 200, 400):
        line = f"hardcore --activity {activity} --range {2 * activity**-0.25} --box 1 1 --boundary periodic"
        yield finishes(
            f"unit torus, radius activity^−0.25, activity {activity}, 1,000 samples",
            run_once(f"{line} --samples 1000 --method importance"),
        )


def highest_activity() -> Rows:
    yield "activity", "method", "mean of three samples"
    for activity in range(300, 2000, 100):
        try:
            run = run_once(f"{HUBER} {activity} --samples 3 --insist --max-seconds 200")
        except subprocess.CalledProcessError:
            yield str(activity), "", "over a minute"
            return
        yield str(activity), run.method, f"{run.seconds / 3:.3g} s"
