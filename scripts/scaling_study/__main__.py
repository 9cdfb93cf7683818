"""Run a strong or weak scaling study, and write OUT.csv and OUT.png.

examples:
  scripts/scaling strong --method dcftp --ranks 1 2 4
  scripts/scaling weak --method point-prs --ranks 1 4 16 64 --points 1e7 --slurm
  scripts/scaling docs        regenerate the tables and the figure of docs/scaling.md

The launcher is $MPI_GIBBS_MPIRUN, else the mpirun beside this Python, else that on the PATH.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.page import cores

from mpi_gibbs import GibbsError, InputError, validate
from scaling_study import tables
from scaling_study.measure import Bench, Measurement, fastest, read_csv, write_csv
from scaling_study.problems import PROBLEMS
from scaling_study.projection import METHODS, Projection


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scaling", description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    add = parser.add_argument
    add("study", choices=("strong", "weak", "docs"))
    add("--method", choices=PROBLEMS, default="dcftp", metavar="METHOD", help=", ".join(PROBLEMS))
    add("--ranks", type=int, nargs="+", metavar="N", help="default: 1, 2, 4, ... up to the cores")
    add("--points", type=float, metavar="N", help="roughly how many; in a weak study, for each rank")
    add("--repeats", type=int, default=3, metavar="N", help="the fastest is plotted (default 3)")
    add("--shared", action="store_true", help="all ranks share each sample, even a small one")
    add(
        "--cores", type=int, default=cores(), metavar="N", help="runs on more ranks are marked oversubscribed"
    )
    add("--out", metavar="OUT", help="default: STUDY-METHOD. Its folder takes the archives meanwhile")
    add("--slurm", action="store_true", help="submit the study with sbatch, and wait for it")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="keep the runs that OUT.csv holds")
    earlier.add_argument("--overwrite", action="store_true", help="discard them")
    return parser.parse_args()


def earlier_runs(args: argparse.Namespace, table: Path) -> list[Measurement]:
    if args.overwrite:
        table.unlink(missing_ok=True)
    if not table.exists():
        return []
    if not args.resume:
        raise InputError(f"{table} exists; add --resume or --overwrite, or choose another --out")
    runs, together = read_csv(table), args.shared or PROBLEMS[args.method].side is None
    for run in runs:
        wanted = args.study, args.method, args.points, run.ranks if together else 1
        if (run.study, run.method, run.points_asked, run.ranks_per_sample) != wanted:
            raise InputError(f"{table} holds a different study; choose another --out")
    return runs


def queued(job: str) -> bool:
    answer = subprocess.run(["squeue", "--noheader", "--jobs", job], capture_output=True, text=True)
    return "Invalid job id" not in answer.stderr if answer.returncode else bool(answer.stdout)


def through_slurm(args: argparse.Namespace) -> str:
    """Submit the study, wait until it has left the queue, and return the job's id."""
    if args.ranks is None:
        raise InputError("--slurm needs --ranks, since the largest is the size of the job")
    script = Path(__file__).resolve().parents[2] / "slurm" / f"{args.study}-scaling.sbatch"
    words = ["--method", args.method, "--points", args.points, "--repeats", args.repeats, f"--out={args.out}"]
    words += ["--ranks", *args.ranks, *["--shared"] * args.shared]
    command = list(map(str, ["sbatch", "--parsable", f"--ntasks={max(args.ranks)}", script, *words]))
    answer = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"PYTHON": sys.executable}
    )
    if answer.returncode:
        raise GibbsError("sbatch refused the job")
    job, pause = answer.stdout.strip().partition(";")[0], 0.5
    print(f"waiting for job {job}, which goes on if you interrupt this", file=sys.stderr, flush=True)
    while queued(job):
        time.sleep(pause := min(1.1 * pause, 60))
    return job


def still_to_run(args: argparse.Namespace, runs: list[Measurement]) -> list[int]:
    """The ranks of each missing run."""
    ranks = sorted(set(args.ranks or [args.cores, *(2**power for power in range(args.cores.bit_length()))]))
    done = Counter(run.ranks for run in runs)
    return [count for repeat in range(args.repeats) for count in ranks if repeat >= done[count]]


def report(runs: list[Measurement], out: str) -> None:
    print(tables.timings([runs]))
    projections = [Projection(runs)] if runs[0].method in METHODS and runs[-1].ranks > 1 else []
    if projections:
        print(f"\nA projection, on the assumptions in docs/scaling.md:\n\n{tables.projected(projections)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise GibbsError(f'wrote {out}.csv; for the plot, pip install ".[plot]" and run again with --resume')
    from scaling_study import figures

    figures.plot_study(runs, Path(f"{out}.png"))
    print(f"\nwrote {out}.csv and {out}.png")


def study(args: argparse.Namespace) -> int:
    args.out = args.out or f"{args.study}-{args.method}"
    args.points = PROBLEMS[args.method].points if args.points is None else args.points
    validate.number("points", args.points, 100)
    for name, values in (("ranks", args.ranks or []), ("repeats", [args.repeats]), ("cores", [args.cores])):
        for value in values:
            validate.integer(name, value, 1, 2**31)
    table = Path(f"{args.out}.csv")
    if not table.parent.is_dir():
        raise InputError(f"cannot write {table}: its folder does not exist")
    runs = earlier_runs(args, table)
    if args.slurm:
        job = through_slurm(args)
        runs = read_csv(table) if table.exists() else []
        if still_to_run(args, runs):
            raise GibbsError(f"job {job} did not finish the study; see slurm-{job}.out")
    bench = Bench(args.cores, table.parent)
    for count in still_to_run(args, runs):
        runs.append(bench.measure(args.study, args.method, args.points, count, args.shared))
        write_csv(table, runs)
        print(f"ranks {count}: {runs[-1].total:.3f} s", file=sys.stderr, flush=True)
    report(fastest(runs), args.out)
    return 0


def main() -> int:
    args = parse()
    try:
        if args.study != "docs":
            return study(args)
        from scaling_study.page import regenerate

        regenerate(Bench(args.cores, Path(tempfile.gettempdir())))
        return 0
    except KeyboardInterrupt:
        return 130
    except (GibbsError, OSError) as error:
        print(f"scaling: {error}", file=sys.stderr)
        return error.status if isinstance(error, GibbsError) else 1


if __name__ == "__main__":
    sys.exit(main())
