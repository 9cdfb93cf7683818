"""Finding the command, and turning whatever ends it into one message and an exit status."""

import argparse
import atexit
import difflib
import gc
import importlib
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from mpi_gibbs import validate
from mpi_gibbs.errors import GibbsError, InputError, Stopped
from mpi_gibbs.runs.stopping import StopRequest
from mpi_gibbs.version import VERSION

_COMMANDS = ("sample", "lattice", "estimate", "info", "check", "plot", "export", "compile")
_PARALLEL = ("sample", "lattice", "estimate")
"""These get `args.world` and `args.stop`, and run on every rank. The others run on rank 0."""

HELP = """\
usage: mpi-gibbs COMMAND [options]      (or: [mpirun -n N] python -m mpi_gibbs COMMAND ...)

Exact samples of Gibbs point processes, and with --approximate those beyond exact reach.

commands:
  sample    draw a point process into an HDF5 archive
  lattice   draw the hard-core lattice gas, or the Ising or Potts model
  estimate  estimate the insertion probability or log Z
  info      summarise an archive
  check     verify an archive against its model
  plot      draw a sample and its summary functions
  export    write samples as CSV, GeoPackage, GeoJSON or GSD
  compile   compile all kernels now, so that no later run has to

examples:
  mpi-gibbs sample strauss --activity 100 --range 0.05 --gamma 0.5 --box 1 1 --out strauss.h5
  mpirun -n 2 python -m mpi_gibbs sample hardcore --kappa0 1 --range 1 --box 500 500 --out discs.h5
  mpi-gibbs lattice ising --shape 4 4 --beta 0.3 --samples 100 --out ising.h5
  mpi-gibbs plot strauss.h5 --out strauss.png

'mpi-gibbs COMMAND --help' lists a command's options.
exit status: 0 done, 1 failure, 2 bad input, 3 beyond the method's reach, 75 stopped and resumable"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        unknown = re.match(r"unrecognized arguments: .*?(--[\w-]+)", message)
        nearest = difflib.get_close_matches(unknown[1], self._option_string_actions, n=1) if unknown else []
        raise InputError(
            f"{message}; " + (f"did you mean {nearest[0]}?" if nearest else f"see '{self.prog} --help'")
        )


def _parse(words: Sequence[str]) -> argparse.Namespace | None:
    """The arguments, or None if they only asked for a text, which has been printed."""
    if not words or words[0] in ("-h", "--help", "help", "--version"):
        print(f"mpi-gibbs {VERSION}" if "--version" in words else HELP)
        return None
    command = importlib.import_module(f"mpi_gibbs.cli.{validate.choice('command', words[0], _COMMANDS)}")
    parser = _Parser(prog=f"mpi-gibbs {words[0]}", description=command.__doc__)
    command.configure(parser)
    try:
        return parser.parse_args(words[1:])
    except SystemExit:
        return None


def _say(message: object) -> None:
    print(f"mpi-gibbs: {message}", file=sys.stderr, flush=True)


def _run(words: Sequence[str], world: Any, stop: StopRequest) -> int:
    args = world.lead(lambda: _parse(words))
    if args is None:
        return 0
    command = importlib.import_module(f"mpi_gibbs.cli.{words[0]}")
    if words[0] not in _PARALLEL:
        return world.lead(lambda: command.run(args))
    args.world, args.stop = world, stop
    return command.run(args)


def _explain(error: BaseException) -> tuple[int, str]:
    """The exit status, and what to print."""
    if isinstance(error, GibbsError):
        return error.status, f"mpi-gibbs: {'' if isinstance(error, Stopped) else 'error: '}{error}\n"
    if isinstance(error, KeyboardInterrupt):
        return 130, ""
    if isinstance(error, BrokenPipeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1, ""
    if isinstance(error, MemoryError):
        remedy = "use a smaller window or more nodes. Checkpointed work is kept for --resume"
        return _explain(GibbsError(f"out of memory; {remedy}"))
    return 1, "".join(traceback.format_exception(error))


def _report(error: BaseException, world: Any) -> int:
    """Print one message for the whole job, and end the other ranks if they know nothing of the error."""
    from mpi_gibbs.parallel import launch

    status, text = _explain(error)
    rank = launch.task_number() if world is None else world.rank
    agreed = isinstance(error, GibbsError) and (error.on_all_ranks or world is None)
    if world is None or not agreed:
        launch.let_lower_ranks_speak(rank)
    if rank == 0 or not agreed:
        with suppress(OSError):  # the job's log may be on the disk that is full
            print(text, end="", file=sys.stderr, flush=True)
    if not agreed and world is not None and world.size > 1:
        launch.abort(world, status)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if arguments is None else list(arguments)
    if arguments is None:  # the process is ours, and collecting numba's many objects is a third of start-up
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    stop, parallel = StopRequest(), bool(words) and words[0] in _PARALLEL
    if parallel:
        stop.listen()
    from mpi_gibbs.parallel import launch

    def give_up() -> None:
        rank = launch.task_number() if world is None else world.rank
        launch.let_lower_ranks_speak(rank)
        if not stop.work_at_stake:  # else the job has meanwhile begun to stop in good order
            if rank == 0 or world is not None:
                _say(f"stopped by {stop.cause} before sampling began")
            launch.abort(world, Stopped.status)

    world, stop.give_up = None, give_up
    try:
        world = launch.world()
        if parallel:
            stop.listen()  # starting MPI may have replaced the handlers
        speaks = world.rank == 0
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}") if speaks else None
        return _run(words, world, stop)
    except (Exception, KeyboardInterrupt) as error:
        return _report(error, world)
    finally:
        stop.close(exiting=arguments is None)
