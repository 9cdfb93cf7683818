"""The command line, rigged so that a test can catch it in a known state.

    python rigged.py '{"hold": 2}' sample ...

batch     samples, or pages, in a batch
hold      each rank draws this many batches, then waits for a stop or for the file "go"
hold_copy each rank waits likewise before it copies rows into the archive
hold_sweep a long Markov chain makes this many sweeps in this run, then waits likewise
stuck     start-up never ends, as if it were compiling
endless   pilots give up early, and the clock of --max-seconds starts with sampling
hasty     a stop waits only a moment for start-up or assembly, and for a lower rank to report it
fail      {rank: name of an exception} raised in place of that rank's second batch
file_size the largest file that a rank may write, from the start of sampling

A rank that has reached its state leaves the file "held-RANK", which holds its process id.
"""

import builtins
import json
import os
import resource
import sys
import time
from pathlib import Path

from mpi_gibbs.archive.assembly import Assembly
from mpi_gibbs.cli import main
from mpi_gibbs.parallel import heartbeat, launch
from mpi_gibbs.parallel.environment import task_number
from mpi_gibbs.runs import schedule, stopping
from mpi_gibbs.runs.drawing import Sampling
from mpi_gibbs.runs.job import Job
from mpi_gibbs.runs.stopping import StopRequest
from mpi_gibbs.sampling.monitor import Monitor

RIG = json.loads(sys.argv.pop(1))
RANK = task_number()
draw, run, copy, limit = Sampling._draw, Sampling.run, Assembly._copy, StopRequest.limit


def report():
    Path(f"pid-{RANK}").write_text(str(os.getpid()))
    Path(f"pid-{RANK}").replace(f"held-{RANK}")


def hold(poll):
    poll()  # a checkpoint that is due is written before the test hears of it
    report()
    while not poll() and not Path("go").exists():
        time.sleep(0.005)


def rigged_draw(self, task, team):
    drawn = len(self.checkpointer.pieces)
    if drawn == RIG.get("hold"):
        hold(self._monitor.poll)
    if drawn == 1 and str(RANK) in RIG.get("fail", {}):
        self._monitor.poll()
        raise getattr(builtins, RIG["fail"][str(RANK)])("rigged to fail")
    return draw(self, task, team)


def rigged_run(self, tasks, team):
    if "file_size" in RIG:
        resource.setrlimit(resource.RLIMIT_FSIZE, (RIG["file_size"], RIG["file_size"]))
    if "endless" in RIG:
        self.stop.started = time.monotonic()
        limit(self.stop, self.stop.seconds)
    return run(self, tasks, team)


def rigged_copy(self, piece, runs):
    if "hold_copy" in RIG:
        hold(self.check)
    copy(self, piece, runs)


heartbeat._INTERVAL = 0.02
Sampling._draw, Sampling.run, Assembly._copy = rigged_draw, rigged_run, rigged_copy
if "batch" in RIG:
    schedule._batch_size = lambda *_: RIG["batch"]
if "hold_sweep" in RIG:
    from mpi_gibbs.methods.mcmc import sampler

    def rigged_halos(self, *arguments):
        RIG["hold_sweep"] -= 1
        if RIG["hold_sweep"] == -1:
            hold(self.store.poll)
        return with_halos(self, *arguments)

    def run_and_lend_poll(self, tasks, team):
        self.sampler.store.poll = self._monitor.poll
        return rigged_run(self, tasks, team)

    with_halos, sampler._CALL_WORK = sampler.Mcmc._with_halos, 1
    sampler.Mcmc._with_halos, Sampling.run = rigged_halos, run_and_lend_poll
if RIG.get("hasty"):
    stopping._GRACE, launch.let_lower_ranks_speak = 0.1, lambda rank: None
if "stuck" in RIG:
    Job._prepare = lambda self: hold(lambda: False)
if "endless" in RIG:
    StopRequest.limit = lambda self, seconds: setattr(self, "seconds", seconds)
    Monitor.pilot = lambda self, budget: Monitor(self.should_stop, budget=min(budget, 1e5))
sys.exit(main())
